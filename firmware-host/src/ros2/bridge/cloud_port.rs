//! A DDS participant for the clouds alone. Their bursts then crowd out no pose or e-stop, and small
//! messages do not each pin one of the large blocks into which the library reads.
//!
//! A stock kernel allows a socket less buffer than one cloud needs. But that limit holds for each socket,
//! so many then share the participant's port, and the kernel deals the datagrams out among them at random.
//! The library still does the discovery, and [`Assembler`] the rest: best effort needs no answers.

use std::error::Error;
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;

use nix::libc::{self, sock_filter, sock_fprog};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{AddressFamily, SockFlag, SockType, SockaddrIn, bind, setsockopt, socket, sockopt};
use ros2_client::dds::rustdds::no_key::SimpleDataReaderCdr;
use ros2_client::dds::rustdds::{DomainParticipant, QosPolicies, Subscriber, TopicKind};

use super::super::Ros2;
use super::super::fragments::{Assembler, Sample};
use super::super::messages::PointCloud2;
use super::buffers::{Buffers, sockets_on};
use super::dds::{dds_type, participant};
use crate::config::domain::Domain;
use crate::system::{log, monotonic_ns};

/// With Linux's default limit, they hold 27 MB.
const SOCKETS: usize = 64;
/// The most datagrams read from one socket at a time.
const BURST: usize = 64;

pub(super) struct CloudPort {
    /// Empty unless the clouds are spread.
    sockets: Arc<[UdpSocket]>,
    assembler: Assembler,
    datagram: Vec<u8>,
    subscriber: Subscriber,
    participant: DomainParticipant,
}

impl CloudPort {
    pub fn open(settings: &Ros2, domain: Domain) -> Result<Self, Box<dyn Error>> {
        let participant = participant(settings, domain)?;
        let subscriber = participant.create_subscriber(&QosPolicies::default())?;
        Ok(Self {
            sockets: Arc::default(),
            assembler: Assembler::default(),
            datagram: vec![0; 1 << 16],
            subscriber,
            participant,
        })
    }

    /// Says at once if the kernel's buffer is too small for a cloud, and gets round that if it can.
    pub fn make_room(&mut self, settings: &Ros2, domain: Domain, buffers: &mut Buffers) {
        if buffers.are_ample() {
            return;
        }
        let (cause, cure) =
            (format!("DDS has a receive buffer of only {} bytes", buffers.granted()), buffers.cure());
        match self.spread(settings, domain) {
            Ok(sockets) => {
                log(format_args!(
                    "{cause}, so clouds are read as best effort through {SOCKETS} sockets; to do without, {cure}"
                ));
                (buffers.spread, self.sockets) = (Arc::clone(&sockets), sockets);
            }
            Err(error) => log(format_args!(
                "warning: {cause}, and no more sockets ({error}), so large clouds may be lost: {cure}"
            )),
        }
    }

    /// Whether the library sees the datagrams, and so can ask for lost ones again.
    pub fn can_be_reliable(&self) -> bool {
        self.sockets.is_empty()
    }

    fn spread(&self, settings: &Ros2, domain: Domain) -> Result<Arc<[UdpSocket]>, Box<dyn Error>> {
        let port = domain.data_port(self.participant.participant_id());
        let first = sockets_on(port..=port).pop().ok_or("its port was taken")?;
        setsockopt(&first, sockopt::ReusePort, &true)?;
        let join = |_| {
            let fd = socket(
                AddressFamily::Inet,
                SockType::Datagram,
                SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK,
                None,
            )?;
            setsockopt(&fd, sockopt::ReusePort, &true)?;
            setsockopt(&fd, sockopt::RcvBuf, &settings.receive_buffer)?;
            bind(fd.as_raw_fd(), &SockaddrIn::from(SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, port)))?;
            Ok(UdpSocket::from(fd))
        };
        let sockets: Arc<[_]> = (0..SOCKETS).map(join).collect::<nix::Result<_>>()?;
        // Gives 1 + random % SOCKETS, as the index of a socket. The library's own has index 0.
        let mut program = [
            (libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, (libc::SKF_AD_OFF + libc::SKF_AD_RANDOM) as u32),
            (libc::BPF_ALU | libc::BPF_MOD | libc::BPF_K, SOCKETS as u32),
            (libc::BPF_ALU | libc::BPF_ADD | libc::BPF_K, 1),
            (libc::BPF_RET | libc::BPF_A, 0),
        ]
        .map(|(code, k)| sock_filter { code: code as u16, jt: 0, jf: 0, k });
        let program = sock_fprog { len: program.len() as u16, filter: program.as_mut_ptr() };
        setsockopt(&sockets[0], sockopt::AttachReusePortCbpf, &program)?;
        Ok(sockets)
    }

    /// If the clouds are spread, the reader itself gets only those that are multicast.
    pub fn subscribe(
        &self,
        name: String,
        kind: &str,
        qos: &QosPolicies,
    ) -> Result<SimpleDataReaderCdr<PointCloud2>, Box<dyn Error>> {
        let topic = self.participant.create_topic(name, dds_type(kind), qos, TopicKind::NoKey)?;
        Ok(self.subscriber.create_simple_datareader_no_key(&topic, Some(qos.clone()))?)
    }

    /// The spread messages that are now whole, each publisher's in order, and the number of malformed datagrams.
    pub fn receive(&mut self) -> (Vec<Sample>, u64) {
        let mut waits: Vec<_> =
            self.sockets.iter().map(|socket| PollFd::new(socket.as_fd(), PollFlags::POLLIN)).collect();
        let _ = poll(&mut waits, PollTimeout::ZERO);
        let (mut samples, mut malformed, now_ns) = (Vec::new(), 0, monotonic_ns());
        for (socket, _) in self.sockets.iter().zip(&waits).filter(|(_, wait)| wait.any() == Some(true)) {
            for _ in 0..BURST {
                let Ok(length) = socket.recv(&mut self.datagram) else { break };
                malformed +=
                    u64::from(self.assembler.take(&self.datagram[..length], now_ns, &mut samples).is_none());
            }
        }
        samples.sort_by_key(|sample| sample.number);
        (samples, malformed)
    }
}
