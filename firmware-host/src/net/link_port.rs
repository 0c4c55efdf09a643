//! The host's end of the link.

use std::fmt;
use std::net::{SocketAddr, UdpSocket};

use step_core::InputError;
use step_hal::link::{self, FromStack, MAX_DATAGRAM, Message, ToStack};

use super::access::{Denial, Gate, Key, Sealer};
use super::inbox::BUFFER_BYTES;
use super::link_base::LinkBase;
use super::socket::{self, Socket};
use crate::HostError;
use crate::config::Link;

/// Small enough that a flood which does not overflow it delays a stop by only about 0.1 s.
const RECEIVE_BUFFER_BYTES: usize = 1 << 20;

/// Why a message was dropped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Refusal {
    Access(Denial),
    Format(link::Error),
    Value(InputError),
    Unexpected(&'static str),
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Access(cause) => cause.fmt(f),
            Self::Format(cause) => cause.fmt(f),
            Self::Value(cause) => cause.fmt(f),
            Self::Unexpected(cause) => cause.fmt(f),
        }
    }
}

/// Where an answer goes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peer {
    address: SocketAddr,
    /// The id under which it seals its messages; 0 for the base, and without a key.
    id: u64,
}

/// A way out for the host's messages.
pub(crate) struct Outlet {
    socket: UdpSocket,
    sealer: Option<Sealer>,
}

impl Outlet {
    /// Without a message, sends only a seal. What the network will not take is lost, as on a wire.
    pub fn send(&self, message: Option<&FromStack>, peer: Peer) {
        let (mut plain, mut sealed) = ([0; MAX_DATAGRAM], [0; BUFFER_BYTES]);
        let Ok(datagram) = message.map_or(Ok(&[][..]), |message| message.encode(&mut plain)) else { return };
        let datagram =
            self.sealer.as_ref().map_or(datagram, |sealer| sealer.seal(peer.id, datagram, &mut sealed));
        let _ = self.socket.send_to(datagram, peer.address);
    }
}

pub(crate) struct LinkPort {
    socket: Socket,
    gate: Option<Gate>,
    pub outlet: Outlet,
}

impl LinkPort {
    pub fn bind(link: &Link, is_shared: bool) -> Result<Self, HostError> {
        // The fields of a config are public, so its parser's check is not enough.
        link.check().map_err(|error| HostError::new("access", error))?;
        let gate = link.key_file.as_deref().map(|file| Key::load(file).and_then(Gate::new)).transpose()?;
        let socket = Socket::bind("link.listen", link.listen, RECEIVE_BUFFER_BYTES, is_shared)?;
        let udp = socket.udp.try_clone().map_err(|error| HostError::new("link.listen", error))?;
        let outlet = Outlet { socket: udp, sealer: gate.as_ref().map(Gate::sealer) };
        Ok(Self { socket, gate, outlet })
    }

    /// The base at `address`. Its commands come from the link's own port, if that can reach it.
    pub fn base(&self, address: SocketAddr) -> Result<LinkBase, HostError> {
        let own = self.address();
        let reaches =
            own.is_ipv4() == address.is_ipv4() && (address.ip().is_loopback() || !own.ip().is_loopback());
        let socket = if reaches { self.socket.udp.try_clone() } else { socket::towards(address) }
            .and_then(|socket| socket.set_nonblocking(true).map(|()| socket))
            .map_err(|error| HostError::new("base.address", error))?;
        let outlet = Outlet { socket, sealer: self.outlet.sealer.clone() };
        Ok(LinkBase { outlet, peer: Peer { address, id: 0 } })
    }

    pub fn address(&self) -> SocketAddr {
        self.socket.address
    }

    /// Datagrams for which the kernel had no room.
    pub fn overflowed(&self) -> u64 {
        self.socket.overflowed().into()
    }

    pub fn wait(&self, timeout_ms: u16) {
        self.socket.wait(timeout_ms);
    }

    /// What the next waiting datagram holds: a message, nothing that concerns the stack, or a fault.
    pub fn poll(&mut self) -> Option<Result<Option<(ToStack, Peer)>, Refusal>> {
        let mut buffer = [0; BUFFER_BYTES];
        let datagram = self.socket.receive(&mut buffer)?;
        Some(datagram.sender.map_or(Ok(None), |sender| self.open(&buffer[..datagram.length], sender)))
    }

    fn open(&mut self, datagram: &[u8], address: SocketAddr) -> Result<Option<(ToStack, Peer)>, Refusal> {
        let (id, plain) = match self.gate.as_mut().map_or(Ok((0, datagram)), |gate| gate.admit(datagram)) {
            Ok(opened) => opened,
            Err(denial @ (Denial::Greeting(id) | Denial::Stale(id))) => {
                // The seal tells a holder of the key our session and clock.
                self.outlet.send(None, Peer { address, id });
                return if denial == Denial::Greeting(id) { Ok(None) } else { Err(Refusal::Access(denial)) };
            }
            Err(denial) => return Err(Refusal::Access(denial)),
        };
        let message = ToStack::decode(plain).map_err(Refusal::Format)?;
        Ok(message.map(|message| (message, Peer { address, id })))
    }
}
