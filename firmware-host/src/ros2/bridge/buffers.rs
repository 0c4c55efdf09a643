//! The kernel's receive buffers for DDS. A cloud comes as a burst of datagrams, and is lost with any of them.
//!
//! The library keeps its sockets to itself, so they are found among the process's files by their ports.

use std::net::UdpSocket;
use std::ops::RangeInclusive;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::sync::Arc;

use nix::libc;
use nix::sys::socket::{SockType, SockaddrIn, getsockname, getsockopt, setsockopt, sockopt};

use crate::config::domain::Domain;

/// The index of the count of drops in the answer to `SO_MEMINFO`.
const DROPS: usize = 8;

/// A buffer of this size holds a large cloud twice over.
const AMPLE_BYTES: usize = 4 << 20;

/// Copies of the sockets that DDS has on these ports.
pub(super) fn sockets_on(ports: RangeInclusive<u16>) -> Vec<UdpSocket> {
    let files = std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    let is_wanted = |fd: &RawFd| {
        getsockname::<SockaddrIn>(*fd).is_ok_and(|at| at.ip().is_unspecified() && ports.contains(&at.port()))
    };
    files
        .filter_map(|file| file.file_name().to_str()?.parse().ok())
        .filter(is_wanted)
        // SAFETY: a socket on one of the domain's ports is a participant's, which keeps it open.
        .filter_map(|fd| unsafe { BorrowedFd::borrow_raw(fd) }.try_clone_to_owned().ok())
        .filter(|socket| getsockopt(socket, sockopt::SockType) == Ok(SockType::Datagram))
        .map(UdpSocket::from)
        .collect()
}

pub(super) struct Buffers {
    sockets: Vec<UdpSocket>,
    /// Those over which the clouds are spread, if they are.
    pub spread: Arc<[UdpSocket]>,
    wanted: usize,
}

impl Buffers {
    /// Forces the buffers past `net.core.rmem_max`, if the process has CAP_NET_ADMIN.
    pub fn enlarge(domain: Domain, wanted: usize) -> Self {
        let sockets = sockets_on(domain.ports());
        for socket in &sockets {
            let _ = setsockopt(socket, sockopt::RcvBufForce, &wanted);
        }
        Self { sockets, spread: Arc::default(), wanted }
    }

    pub fn are_ample(&self) -> bool {
        self.granted() >= AMPLE_BYTES
    }

    /// In the terms of `net.core.rmem_max`: the kernel reports twice that.
    pub fn granted(&self) -> usize {
        let sizes = self.sockets.iter().filter_map(|socket| getsockopt(socket, sockopt::RcvBuf).ok());
        sizes.min().map_or(self.wanted, |bytes| bytes / 2)
    }

    /// Datagrams for which there was no room.
    pub fn dropped(&self) -> u64 {
        let drops = |socket: &UdpSocket| {
            let mut figures = [0u32; DROPS + 1];
            let (pointer, mut bytes) =
                (figures.as_mut_ptr().cast(), size_of_val(&figures) as libc::socklen_t);
            // SAFETY: the kernel writes at most `bytes` to `figures`. If it fails, they stay zero.
            unsafe {
                libc::getsockopt(
                    socket.as_raw_fd(),
                    libc::SOL_SOCKET,
                    libc::SO_MEMINFO,
                    pointer,
                    &raw mut bytes,
                )
            };
            u64::from(figures[DROPS])
        };
        self.sockets.iter().chain(&*self.spread).map(drops).sum()
    }

    /// How to get a larger buffer.
    pub fn cure(&self) -> String {
        let (granted, usual) = (self.granted(), crate::config::Ros2::default().receive_buffer);
        let size = usual.max(if granted < self.wanted { self.wanted } else { 2 * granted });
        let key = if size > self.wanted {
            format!("set ros2.receive_buffer = {size}, and ")
        } else {
            String::new()
        };
        format!("{key}run `sudo sysctl -w net.core.rmem_max={size}` or give step-host CAP_NET_ADMIN")
    }
}
