//! One LiDAR's socket.

use std::net::{IpAddr, SocketAddr};

use step_hal::Lidar;

use super::socket::Socket;
use crate::HostError;
use crate::config::LidarPort;

/// Seconds of packets. Even a stock kernel's limit holds 180, six times what a 20 ms Tick brings.
const RECEIVE_BUFFER_BYTES: usize = 2 << 20;

pub(crate) struct LidarSocket {
    socket: Socket,
    sender: Option<IpAddr>,
    /// The sender of the last datagram, if that was not the one allowed.
    pub stranger: Option<IpAddr>,
}

impl LidarSocket {
    pub fn bind(port: &LidarPort) -> Result<Self, HostError> {
        let socket = Socket::bind("lidar.listen", port.listen, RECEIVE_BUFFER_BYTES, false)?;
        Ok(Self { socket, sender: port.sender.map(|address| address.to_canonical()), stranger: None })
    }

    pub fn address(&self) -> SocketAddr {
        self.socket.address
    }
}

impl Lidar for LidarSocket {
    /// A stranger's datagram is given as empty, so that it still counts against the caller's budget.
    fn poll(&mut self, buffer: &mut [u8]) -> Option<(usize, u64)> {
        let datagram = self.socket.receive(buffer)?;
        let sender = datagram.sender.map(|address| address.ip().to_canonical());
        self.stranger = sender.filter(|_| self.sender.is_some() && sender != self.sender);
        Some((if self.stranger.is_some() { 0 } else { datagram.length }, datagram.arrival_ns))
    }
}
