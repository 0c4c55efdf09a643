//! A UDP socket that never blocks, and tells when the kernel took each datagram in.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::{AsFd, AsRawFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{self as unix, UnixDatagram};

use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::socket::{self, AddressFamily, SockFlag, SockType, SockaddrStorage, setsockopt, sockopt};

use super::inbox::{Datagram, Inbox};
use crate::HostError;

pub(super) struct Socket {
    pub udp: UdpSocket,
    pub address: SocketAddr,
    inbox: Box<Inbox>,
    /// Keeps a second host off a port that is shared.
    _claim: Option<UnixDatagram>,
}

impl Socket {
    /// `key` names the address in the config. The kernel may grant less than `buffer_bytes`.
    ///
    /// With `is_shared`, others may listen on the port's wildcard address, as DDS does for multicasts.
    /// What is sent to `address` itself still comes here.
    pub fn bind(
        key: &str,
        address: SocketAddr,
        buffer_bytes: usize,
        is_shared: bool,
    ) -> Result<Self, HostError> {
        let bind = || -> io::Result<Self> {
            let name = || unix::SocketAddr::from_abstract_name(format!("step-host {address}"));
            let _claim = is_shared.then(|| UnixDatagram::bind_addr(&name()?)).transpose()?;
            let udp = if is_shared { bind_shared(address)? } else { UdpSocket::bind(address)? };
            udp.set_nonblocking(true)?;
            setsockopt(&udp, sockopt::RcvBufForce, &buffer_bytes)
                .or_else(|_| setsockopt(&udp, sockopt::RcvBuf, &buffer_bytes))?;
            // User-mode emulators lack these two, and the host can do without.
            let _ = setsockopt(&udp, sockopt::ReceiveTimestampns, &true);
            let _ = setsockopt(&udp, sockopt::RxqOvfl, &1);
            Ok(Self { address: udp.local_addr()?, udp, inbox: Inbox::new(), _claim })
        };
        bind().map_err(|error| HostError::new(format!("{key}: cannot listen on {address}"), error))
    }

    /// What does not fit `buffer` is cut off.
    pub fn receive(&mut self, buffer: &mut [u8]) -> Option<Datagram> {
        let (datagram, payload) = self.inbox.next(&self.udp)?;
        let length = payload.len().min(buffer.len());
        buffer[..length].copy_from_slice(&payload[..length]);
        Some(Datagram { length, ..datagram })
    }

    /// Datagrams for which the kernel had no room, modulo 2^32.
    pub fn overflowed(&self) -> u32 {
        self.inbox.overflowed
    }

    /// Sleeps until a datagram waits, a signal comes, or `timeout_ms` has passed. Call it only once
    /// `receive` has given none.
    pub fn wait(&self, timeout_ms: u16) {
        let _ = poll(&mut [PollFd::new(self.udp.as_fd(), PollFlags::POLLIN)], timeout_ms);
    }
}

fn bind_shared(address: SocketAddr) -> io::Result<UdpSocket> {
    let family = if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 };
    let fd = socket::socket(family, SockType::Datagram, SockFlag::SOCK_CLOEXEC, None)?;
    setsockopt(&fd, sockopt::ReuseAddr, &true)?;
    socket::bind(fd.as_raw_fd(), &SockaddrStorage::from(address))?;
    Ok(fd.into())
}

/// A socket from which `peer` can be reached. For a peer on loopback, it is on loopback too.
pub(super) fn towards(peer: SocketAddr) -> io::Result<UdpSocket> {
    let local: IpAddr = match (peer, peer.ip().is_loopback()) {
        (SocketAddr::V4(_), true) => Ipv4Addr::LOCALHOST.into(),
        (SocketAddr::V4(_), false) => Ipv4Addr::UNSPECIFIED.into(),
        (SocketAddr::V6(_), true) => Ipv6Addr::LOCALHOST.into(),
        (SocketAddr::V6(_), false) => Ipv6Addr::UNSPECIFIED.into(),
    };
    UdpSocket::bind((local, 0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::{loopback, wall_clock_ns};

    #[test]
    fn bursts_of_any_size_keep_their_order_senders_and_stamps() {
        let mut socket = Socket::bind("test", loopback(0), 1 << 20, false).unwrap();
        let senders = [(); 2].map(|()| towards(socket.address).unwrap());
        for burst in [0, 1, 19, 20, 21, 40, 45, 3] {
            let began_ns = wall_clock_ns();
            for index in 0..burst {
                senders[index % 2].send_to(&vec![index as u8; index], socket.address).unwrap();
            }
            let mut buffer = [0; 32];
            for index in 0..burst {
                let datagram = socket.receive(&mut buffer).unwrap();
                assert_eq!(buffer[..datagram.length], vec![index as u8; index.min(32)]);
                assert_eq!(datagram.sender, senders[index % 2].local_addr().ok());
                assert!((began_ns..=wall_clock_ns()).contains(&datagram.arrival_ns));
            }
            assert!(socket.receive(&mut buffer).is_none());
        }
    }

    #[test]
    fn drops_are_counted_after_datagrams_that_told_of_none() {
        let mut socket = Socket::bind("test", loopback(0), 4096, false).unwrap();
        let (sender, mut sent, mut received) = (towards(socket.address).unwrap(), 0, 0);
        for burst in [1, 100, 1] {
            (0..burst).for_each(|_| sent += sender.send_to(&[0], socket.address).unwrap());
            received += std::iter::from_fn(|| socket.receive(&mut [0])).count();
        }
        assert!(received < sent);
        assert_eq!(socket.overflowed() as usize, sent - received);
    }
}
