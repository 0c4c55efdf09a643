//! The seam between file formats and the rest, and the recognition of a format by its content.

use super::error::{Cause, Fault, Losses};
use super::window::Window;
use super::{Sender, bare, pcap, pcapng};

/// A data packet as a file holds it.
pub(super) struct Record {
    pub payload: Vec<u8>,
    pub time_ns: Option<u64>,
    pub sender: Option<Sender>,
    pub offset: u64,
    /// It was captured on several interfaces at once, where a bridge or VLAN shows a packet twice.
    pub may_repeat: bool,
}

pub(super) trait Container {
    /// The next data packet. Whatever is passed over on the way is noted in `losses`.
    fn next_record(&mut self, window: &mut Window, losses: &mut Losses) -> Result<Option<Record>, Fault>;
}

/// Files that get mistaken for captures. Some hold payloads that would pass for bare ones.
const OTHER_FORMATS: [(&[u8], &str); 7] = [
    (b"\x1f\x8b", "compressed with gzip; unpack it first"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it first"),
    (b"\xfd7zXZ", "compressed with xz; unpack it first"),
    (b"PK\x03\x04", "a zip archive; unpack it first"),
    (b"\x89MCAP", "an MCAP file, not a packet capture"),
    (b"#ROSBAG", "a ROS 1 bag, not a packet capture"),
    (b"SQLite format 3", "an SQLite database, not a packet capture"),
];

pub(super) fn recognise(window: &mut Window) -> Result<Box<dyn Container>, Fault> {
    let head = window.peek(bare::SEARCH_LEN)?;
    if head.is_empty() {
        Err(Cause::Empty.into())
    } else if pcap::recognises(head) {
        Ok(Box::new(pcap::Pcap::open(window)?))
    } else if pcapng::recognises(head) {
        Ok(Box::new(pcapng::Pcapng::default()))
    } else if let Some((_, what)) = OTHER_FORMATS.iter().find(|(magic, _)| head.starts_with(magic)) {
        Err(Cause::OtherFormat(what).into())
    } else if bare::recognises(head) {
        Ok(Box::new(bare::Bare))
    } else {
        Err(Cause::UnknownFormat.at(0))
    }
}
