//! The classic pcap format, in either byte order and at either resolution.

use pcap_parser::{PcapHeader, parse_pcap_frame, parse_pcap_frame_be, parse_pcap_frame_modified};

use super::container::{Container, Record};
use super::error::{Cause, Fault, Losses};
use super::network::Frame;
use super::window::{Window, word};

const FILE_HEADER_LEN: usize = 24;
/// The largest snap length of libpcap. A longer record means that the file is damaged.
const MAX_FRAME_LEN: usize = 262_144;

pub(super) fn recognises(head: &[u8]) -> bool {
    matches!(
        head,
        [0xD4, 0xC3, 0xB2, 0xA1, ..]
            | [0x4D, 0x3C, 0xB2, 0xA1, ..]
            | [0x34, 0xCD, 0xB2, 0xA1, ..]
            | [0xA1, 0xB2, 0xC3, 0xD4, ..]
            | [0xA1, 0xB2, 0x3C, 0x4D, ..]
    )
}

pub(super) struct Pcap {
    header: PcapHeader,
}

impl Pcap {
    pub fn open(window: &mut Window) -> Result<Self, Fault> {
        let (_, header) = pcap_parser::parse_pcap_header(window.peek(FILE_HEADER_LEN)?)
            .map_err(|_| Cause::Damaged("the file ends inside its pcap header".into()).at(0))?;
        window.advance(FILE_HEADER_LEN);
        Ok(Self { header })
    }
}

impl Container for Pcap {
    fn next_record(&mut self, window: &mut Window, losses: &mut Losses) -> Result<Option<Record>, Fault> {
        let big_endian = self.header.is_bigendian();
        let header_len = if self.header.is_modified_format() { 24 } else { 16 };
        let tick_ns = if self.header.is_nanosecond_precision() { 1 } else { 1000 };
        // The upper bits only tell whether frames end in a checksum.
        let link_type = self.header.network.0 as u16;
        loop {
            let offset = window.offset();
            let frame_len = word(window.peek(header_len)?, 8, big_endian).unwrap_or(0) as usize;
            if frame_len > MAX_FRAME_LEN {
                let cause = format!("a record claims {frame_len} bytes, and the most is {MAX_FRAME_LEN}");
                return Err(Cause::Damaged(cause).at(offset));
            }
            let bytes = window.peek(header_len + frame_len)?;
            let parsed = match (self.header.is_modified_format(), big_endian) {
                (true, _) => parse_pcap_frame_modified(bytes),
                (false, true) => parse_pcap_frame_be(bytes),
                (false, false) => parse_pcap_frame(bytes),
            };
            let Ok((_, block)) = parsed else {
                losses.note_end(offset, bytes);
                return Ok(None);
            };
            let time_ns = Some(u64::from(block.ts_sec) * 1_000_000_000 + u64::from(block.ts_usec) * tick_ns);
            let frame = Frame { link_type, bytes: block.data, original_len: block.origlen, time_ns, offset };
            let record = frame.data_packet(losses);
            window.advance(header_len + frame_len);
            if record.is_some() {
                return Ok(record);
            }
        }
    }
}
