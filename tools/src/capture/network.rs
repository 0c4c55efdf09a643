//! Finds the data packet in a captured frame: link layer, IP, UDP.
//!
//! IP lengths and all checksums are ignored. Velodyne firmware states wrong IP lengths, and network
//! cards fill in checksums only after a packet was captured.
//!
//! Frames may be Ethernet with any VLAN tags, Linux cooked v1 or v2, BSD loopback or raw IP, over IPv4 or
//! IPv6, to any port. IP fragments are not joined.

use std::net::IpAddr;

use super::container::Record;
use super::error::Losses;
use super::{PAYLOAD_LEN, Sender, foreign, has_block_flag};

/// Link types, as tcpdump.org numbers them.
mod link {
    pub const BSD_LOOPBACK: u16 = 0;
    pub const ETHERNET: u16 = 1;
    pub const BSD_RAW_IP: u16 = 12;
    pub const RAW_IP: u16 = 101;
    pub const OPENBSD_LOOPBACK: u16 = 108;
    pub const LINUX_COOKED: u16 = 113;
    pub const IPV4: u16 = 228;
    pub const IPV6: u16 = 229;
    pub const LINUX_COOKED_V2: u16 = 276;
}

const UDP: u8 = 17;
const UDP_HEADER_LEN: usize = 8;

pub(super) struct Frame<'a> {
    pub link_type: u16,
    pub bytes: &'a [u8],
    /// Its length on the wire, of which `bytes` may be only the start.
    pub original_len: u32,
    pub time_ns: Option<u64>,
    pub offset: u64,
}

impl Frame<'_> {
    pub fn data_packet(&self, losses: &mut Losses) -> Option<Record> {
        losses.frames += 1;
        let ip = match self.link_type {
            link::ETHERNET => behind_ether_type(self.bytes, 12, 14),
            link::LINUX_COOKED => behind_ether_type(self.bytes, 14, 16),
            link::LINUX_COOKED_V2 => behind_ether_type(self.bytes, 0, 20),
            link::BSD_LOOPBACK | link::OPENBSD_LOOPBACK => self.bytes.get(4..),
            link::RAW_IP | link::BSD_RAW_IP | link::IPV4 | link::IPV6 => Some(self.bytes),
            other => {
                losses.unknown_links.note(self.offset);
                losses.unknown_link_type = other;
                return None;
            }
        };
        let Some((sender, stated_len, rest)) = ip.and_then(udp_datagram) else {
            // Cut before the end of its headers, a frame of this size may well have been one.
            if self.original_len as usize > PAYLOAD_LEN && self.bytes.len() < 64 {
                losses.snapped.note(self.offset);
            }
            return None;
        };
        if stated_len != UDP_HEADER_LEN + PAYLOAD_LEN {
            let length = stated_len.saturating_sub(UDP_HEADER_LEN);
            losses.foreign = losses.foreign.or_else(|| foreign::sensor_of_datagram(rest, length));
            return None;
        }
        let Some(payload) = rest.get(..PAYLOAD_LEN) else {
            losses.snapped.note(self.offset);
            return None;
        };
        if !has_block_flag(payload) {
            losses.unflagged.note(self.offset);
            return None;
        }
        Some(Record {
            payload: payload.to_vec(),
            time_ns: self.time_ns,
            sender: Some(sender),
            offset: self.offset,
            may_repeat: matches!(self.link_type, link::LINUX_COOKED | link::LINUX_COOKED_V2),
        })
    }
}

fn be16(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// The IP packet behind a link header and any VLAN tags.
fn behind_ether_type(frame: &[u8], type_at: usize, header_len: usize) -> Option<&[u8]> {
    let (mut ether_type, mut rest) = (be16(frame, type_at)?, frame.get(header_len..)?);
    while matches!(ether_type, 0x8100 | 0x88A8 | 0x9100) {
        (ether_type, rest) = (be16(rest, 2)?, rest.get(4..)?);
    }
    matches!(ether_type, 0x0800 | 0x86DD).then_some(rest)
}

/// A UDP datagram's sender, its stated length, and everything behind its header.
fn udp_datagram(ip: &[u8]) -> Option<(Sender, usize, &[u8])> {
    let (address, udp) = match ip.first()? >> 4 {
        // Only the first fragment of a datagram has a UDP header.
        4 if *ip.get(9)? == UDP && be16(ip, 6)? & 0x1FFF == 0 => {
            (IpAddr::from(*ip.get(12..)?.first_chunk::<4>()?), ip.get(usize::from(ip[0] & 0x0F) * 4..)?)
        }
        6 if *ip.get(6)? == UDP => (IpAddr::from(*ip.get(8..)?.first_chunk::<16>()?), ip.get(40..)?),
        _ => return None,
    };
    Some((Sender { address, port: be16(udp, 2)? }, be16(udp, 4)?.into(), udp.get(UDP_HEADER_LEN..)?))
}
