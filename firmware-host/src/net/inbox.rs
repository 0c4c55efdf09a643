//! Takes many datagrams from the kernel in one system call.
//!
//! nix's `recvmmsg` is not used: it keeps the lengths that the last call left in its headers, so a
//! count of drops would find no room.

use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::{mem, ptr};

use nix::libc;
use nix::sys::socket::{SockaddrLike, SockaddrStorage};
use nix::sys::time::{TimeSpec, TimeValLike};

/// Longer than any datagram that the host takes, so that one cut short is seen to be too long.
pub(super) const BUFFER_BYTES: usize = 2048;
/// More than a VLP-16 sends in 20 ms.
const SLOTS: usize = 20;

#[derive(Clone, Copy, Default)]
pub(super) struct Datagram {
    pub length: usize,
    pub sender: Option<SocketAddr>,
    /// On the wall clock.
    pub arrival_ns: u64,
}

/// Room for a timestamp and a count of drops, aligned as control messages must be.
#[derive(Clone, Copy)]
#[repr(align(8))]
struct ControlBuffer([u8; 96]);

pub(super) struct Inbox {
    payloads: [[u8; BUFFER_BYTES]; SLOTS],
    controls: [ControlBuffer; SLOTS],
    senders: [libc::sockaddr_in6; SLOTS],
    datagrams: [Datagram; SLOTS],
    /// How many the last call brought, and how many of those have been handed out.
    count: usize,
    taken: usize,
    /// Datagrams for which the kernel had no room, modulo 2^32.
    pub overflowed: u32,
}

impl Inbox {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            payloads: [[0; _]; _],
            controls: [ControlBuffer([0; _]); _],
            // SAFETY: an address holds only integers, for which zero is valid.
            senders: unsafe { mem::zeroed() },
            datagrams: [Datagram::default(); _],
            count: 0,
            taken: 0,
            overflowed: 0,
        })
    }

    /// The next datagram and its payload. Gives none, once, where the socket was last found empty.
    pub fn next(&mut self, socket: &UdpSocket) -> Option<(Datagram, &[u8])> {
        if self.taken == self.count {
            let was_emptied = (1..SLOTS).contains(&self.count);
            (self.taken, self.count) = (0, if was_emptied { 0 } else { self.fill(socket) });
        }
        let datagram = *self.datagrams[..self.count].get(self.taken)?;
        self.taken += 1;
        Some((datagram, &self.payloads[self.taken - 1][..datagram.length]))
    }

    /// Gives the number of datagrams. The socket must not block.
    fn fill(&mut self, socket: &UdpSocket) -> usize {
        let mut parts = self
            .payloads
            .each_mut()
            .map(|payload| libc::iovec { iov_base: payload.as_mut_ptr().cast(), iov_len: payload.len() });
        // SAFETY: a header holds only integers and raw pointers, for which zero is valid.
        let mut headers: [libc::mmsghdr; SLOTS] = unsafe { mem::zeroed() };
        let buffers = parts.iter_mut().zip(&mut self.controls).zip(&mut self.senders);
        for (libc::mmsghdr { msg_hdr: header, .. }, ((part, control), sender)) in
            headers.iter_mut().zip(buffers)
        {
            (header.msg_iov, header.msg_iovlen) = (part, 1);
            (header.msg_controllen, header.msg_control) =
                (control.0.len() as _, control.0.as_mut_ptr().cast());
            (header.msg_namelen, header.msg_name) = (size_of_val(sender) as _, ptr::from_mut(sender).cast());
        }
        // SAFETY: each header points to buffers of the lengths that it states, which outlive the call.
        let count = unsafe {
            libc::recvmmsg(socket.as_raw_fd(), headers.as_mut_ptr(), SLOTS as _, 0, ptr::null_mut())
        };
        let received = &headers[..usize::try_from(count).unwrap_or(0)];
        for (datagram, header) in self.datagrams.iter_mut().zip(received) {
            // SAFETY: the kernel has just filled this header in, and its buffers are untouched since.
            let (sender, (arrival_ns, drops)) = unsafe { (sender(&header.msg_hdr), notes(&header.msg_hdr)) };
            let arrival_ns = arrival_ns.unwrap_or_else(crate::system::wall_clock_ns);
            *datagram = Datagram { length: header.msg_len as usize, sender, arrival_ns };
            self.overflowed = drops.unwrap_or(self.overflowed);
        }
        received.len()
    }
}

/// # Safety
/// The kernel must have filled `header` in, and its buffers must be alive.
unsafe fn sender(header: &libc::msghdr) -> Option<SocketAddr> {
    // SAFETY: by the caller's promise. An IP socket's addresses all fit the buffer.
    let address = unsafe { SockaddrStorage::from_raw(header.msg_name.cast(), Some(header.msg_namelen)) }?;
    let v4 = address.as_sockaddr_in().map(|&v4| SocketAddr::from(v4));
    v4.or(address.as_sockaddr_in6().map(|&v6| SocketAddr::from(v6)))
}

/// The time of arrival and the count of drops, where the control messages give them.
///
/// # Safety
/// As for [`sender`].
unsafe fn notes(header: &libc::msghdr) -> (Option<u64>, Option<u32>) {
    let (mut arrival_ns, mut drops) = (None, None);
    // SAFETY: the macros stay within the buffer, which has room for both messages whole, and each type of
    // message is read as what the kernel puts in it.
    unsafe {
        let mut message = libc::CMSG_FIRSTHDR(header);
        while let Some(&libc::cmsghdr { cmsg_level, cmsg_type, .. }) = message.as_ref() {
            let data = libc::CMSG_DATA(message);
            match (cmsg_level, cmsg_type) {
                (libc::SOL_SOCKET, libc::SCM_TIMESTAMPNS) => {
                    let time = TimeSpec::from(data.cast::<libc::timespec>().read_unaligned());
                    arrival_ns = Some(time.num_nanoseconds() as u64);
                }
                (libc::SOL_SOCKET, libc::SO_RXQ_OVFL) => drops = Some(data.cast::<u32>().read_unaligned()),
                _ => {}
            }
            message = libc::CMSG_NXTHDR(header, message);
        }
    }
    (arrival_ns, drops)
}
