//! The pcapng format: any number of sections and interfaces, in either byte order.

use pcap_parser::traits::PcapNGPacketBlock;
use pcap_parser::{Block, InterfaceDescriptionBlock, parse_block_be, parse_block_le};

use super::container::{Container, Record};
use super::error::{Cause, Fault, Losses};
use super::network::Frame;
use super::window::{Window, word};

const SECTION_MAGIC: [u8; 4] = [0x0A, 0x0D, 0x0D, 0x0A];
const BYTE_ORDER_MAGIC: u32 = 0x1A2B_3C4D;
/// Interface description, simple packet and enhanced packet. Other blocks are skipped unparsed.
const NEEDED_BLOCKS: [u32; 3] = [1, 3, 6];
const MIN_BLOCK_LEN: usize = 12;
const MAX_BLOCK_LEN: usize = 16 << 20;
const MAX_INTERFACES: usize = 4096;

pub(super) fn recognises(head: &[u8]) -> bool {
    head.starts_with(&SECTION_MAGIC)
}

struct Interface {
    link_type: u16,
    ticks_per_second: u128,
    offset_s: i64,
}

impl Interface {
    fn new(block: &InterfaceDescriptionBlock<'_>, big_endian: bool) -> Result<Self, &'static str> {
        let base: u128 = if block.if_tsresol & 0x80 == 0 { 10 } else { 2 };
        let ticks_per_second = base.checked_pow(u32::from(block.if_tsresol & 0x7F));
        Ok(Self {
            link_type: block.linktype.0 as u16,
            ticks_per_second: ticks_per_second.ok_or("an interface has an impossible time resolution")?,
            // The parser reads this option as little-endian in every section.
            offset_s: if big_endian { block.if_tsoffset.swap_bytes() } else { block.if_tsoffset },
        })
    }

    fn time_ns(&self, high: u32, low: u32) -> Result<u64, &'static str> {
        let ticks = u128::from(high) << 32 | u128::from(low);
        let time_ns = (ticks * 1_000_000_000 / self.ticks_per_second) as i128;
        // Kept within i64, so that whoever adds to it or takes differences cannot overflow.
        i64::try_from(time_ns + i128::from(self.offset_s) * 1_000_000_000)
            .and_then(u64::try_from)
            .map_err(|_| "a packet's time is not between 1970 and 2262")
    }
}

#[derive(Default)]
pub(super) struct Pcapng {
    big_endian: bool,
    interfaces: Vec<Interface>,
}

impl Pcapng {
    fn read_block(
        &mut self,
        bytes: &[u8],
        offset: u64,
        losses: &mut Losses,
    ) -> Result<Option<Record>, &'static str> {
        if word(bytes, bytes.len() - 4, self.big_endian) != Some(bytes.len() as u32) {
            return Err("a block's two lengths differ");
        }
        if !word(bytes, 0, self.big_endian).is_some_and(|kind| NEEDED_BLOCKS.contains(&kind)) {
            return Ok(None);
        }
        let parsed = if self.big_endian { parse_block_be(bytes) } else { parse_block_le(bytes) };
        let (_, block) = parsed.map_err(|_| "a block's content does not fit its length")?;
        let (index, ticks, packet): (u32, _, &dyn PcapNGPacketBlock) = match &block {
            Block::EnhancedPacket(packet) => (packet.if_id, Some((packet.ts_high, packet.ts_low)), packet),
            Block::SimplePacket(packet) => (0, None, packet),
            Block::InterfaceDescription(_) if self.interfaces.len() == MAX_INTERFACES => {
                return Err("a section has more than 4096 interfaces");
            }
            Block::InterfaceDescription(description) => {
                self.interfaces.push(Interface::new(description, self.big_endian)?);
                return Ok(None);
            }
            _ => return Ok(None),
        };
        let interface = self.interfaces.get(index as usize).ok_or("a packet names an unknown interface")?;
        let frame = Frame {
            link_type: interface.link_type,
            bytes: packet.packet_data(),
            original_len: packet.orig_len(),
            time_ns: ticks.map(|(high, low)| interface.time_ns(high, low)).transpose()?,
            offset,
        };
        let several = self.interfaces.len() > 1;
        Ok(frame
            .data_packet(losses)
            .map(|record| Record { may_repeat: record.may_repeat || several, ..record }))
    }
}

impl Container for Pcapng {
    fn next_record(&mut self, window: &mut Window, losses: &mut Losses) -> Result<Option<Record>, Fault> {
        loop {
            let offset = window.offset();
            let head = window.peek(MIN_BLOCK_LEN)?;
            // Zeros are what a file system leaves of the last writes before a power cut.
            if head.len() < MIN_BLOCK_LEN || head == [0; MIN_BLOCK_LEN] {
                losses.note_end(offset, head);
                return Ok(None);
            }
            if recognises(head) {
                *self = Self {
                    big_endian: word(head, 8, true) == Some(BYTE_ORDER_MAGIC),
                    interfaces: Vec::new(),
                };
            }
            let len = word(head, 4, self.big_endian).unwrap_or(0) as usize;
            if !(MIN_BLOCK_LEN..=MAX_BLOCK_LEN).contains(&len) {
                let cause = format!("a block claims {len} bytes, not {MIN_BLOCK_LEN} to {MAX_BLOCK_LEN}");
                return Err(Cause::Damaged(cause).at(offset));
            }
            let bytes = window.peek(len)?;
            if bytes.len() < len {
                losses.note_end(offset, bytes);
                return Ok(None);
            }
            let record = self
                .read_block(bytes, offset, losses)
                .map_err(|why| Cause::Damaged(why.into()).at(offset))?;
            window.advance(len);
            if record.is_some() {
                return Ok(record);
            }
        }
    }
}
