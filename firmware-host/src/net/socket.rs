//! A UDP socket that never blocks, and tells when the kernel took each datagram in.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::{AsFd, AsRawFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{self as unix, UnixDatagram};

use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::socket::{
    self, AddressFamily, ControlMessageOwned, MsgFlags, SockFlag, SockType, SockaddrStorage, recvmsg,
    setsockopt, sockopt,
};
use nix::sys::time::TimeValLike;

use crate::HostError;

/// Longer than any datagram that the host takes, so that one cut short is seen to be too long.
pub(super) const BUFFER_BYTES: usize = 2048;

pub(super) struct Datagram {
    pub length: usize,
    pub sender: Option<SocketAddr>,
    /// On the wall clock.
    pub arrival_ns: u64,
}

/// Room for a timestamp and a count of drops, aligned as control messages must be.
#[repr(align(8))]
struct ControlBuffer([u8; 96]);

pub(super) struct Socket {
    pub udp: UdpSocket,
    pub address: SocketAddr,
    /// Datagrams for which the kernel had no room, modulo 2^32.
    pub overflowed: u32,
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
            Ok(Self { address: udp.local_addr()?, udp, overflowed: 0, _claim })
        };
        bind().map_err(|error| HostError::new(format!("{key}: cannot listen on {address}"), error))
    }

    pub fn receive(&mut self, buffer: &mut [u8]) -> Option<Datagram> {
        let mut control = ControlBuffer([0; _]);
        let mut parts = [IoSliceMut::new(buffer)];
        let fd = self.udp.as_raw_fd();
        let message =
            recvmsg::<SockaddrStorage>(fd, &mut parts, Some(&mut control.0), MsgFlags::empty()).ok()?;
        let mut arrival_ns = None;
        for control in message.cmsgs().into_iter().flatten() {
            match control {
                ControlMessageOwned::ScmTimestampns(time) => arrival_ns = Some(time.num_nanoseconds() as u64),
                ControlMessageOwned::RxqOvfl(count) => self.overflowed = count,
                _ => {}
            }
        }
        let sender = message.address.and_then(|address| {
            let v4 = address.as_sockaddr_in().map(|&v4| SocketAddr::from(v4));
            v4.or(address.as_sockaddr_in6().map(|&v6| SocketAddr::from(v6)))
        });
        let arrival_ns = arrival_ns.unwrap_or_else(crate::system::wall_clock_ns);
        Some(Datagram { length: message.bytes, sender, arrival_ns })
    }

    /// Sleeps until a datagram waits, a signal comes, or `timeout_ms` has passed.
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
