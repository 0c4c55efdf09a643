//! UDP payloads written back to back, with no headers.

use super::container::{Container, Record};
use super::error::{Fault, Losses};
use super::window::Window;
use super::{PAYLOAD_LEN, has_block_flag};

/// How far into a file its first packet is looked for: it may open with position packets.
pub(super) const SEARCH_LEN: usize = 4 * PAYLOAD_LEN;

const BLOCK_LEN: usize = 100;
const BLOCKS: usize = 12;

/// Every block flag that `bytes` reach is in place. The six-byte tail of a packet shifts the next
/// one's flags, so twelve in a row cannot be matched from the middle of a packet.
fn starts_packet(bytes: &[u8]) -> bool {
    has_block_flag(bytes) && bytes.chunks_exact(BLOCK_LEN).take(BLOCKS).all(has_block_flag)
}

/// More than twelve flags in step: a packet was cut between blocks, and the next one follows.
fn is_spliced(bytes: &[u8]) -> bool {
    let flag_at = |at: usize| bytes.get(at..).is_some_and(has_block_flag);
    // A stamp can look like a thirteenth flag, so what comes after it must agree.
    let ends_a_block_late = bytes.len() == PAYLOAD_LEN + BLOCK_LEN || flag_at(PAYLOAD_LEN + BLOCK_LEN);
    flag_at(BLOCKS * BLOCK_LEN)
        && !flag_at(PAYLOAD_LEN)
        && (ends_a_block_late || flag_at((BLOCKS + 1) * BLOCK_LEN))
}

pub(super) fn recognises(head: &[u8]) -> bool {
    starts_packet(head) || head.windows(PAYLOAD_LEN).any(starts_packet)
}

pub(super) struct Bare;

impl Container for Bare {
    fn next_record(&mut self, window: &mut Window, losses: &mut Losses) -> Result<Option<Record>, Fault> {
        loop {
            let offset = window.offset();
            let bytes = window.peek(PAYLOAD_LEN + 2 * BLOCK_LEN)?;
            if bytes.len() < PAYLOAD_LEN {
                losses.note_end(offset, bytes);
                return Ok(None);
            }
            if starts_packet(bytes) && !is_spliced(bytes) {
                let payload = bytes[..PAYLOAD_LEN].to_vec();
                window.advance(PAYLOAD_LEN);
                return Ok(Some(Record { payload, time_ns: None, sender: None, offset, may_repeat: false }));
            }
            losses.stray_bytes.note(offset);
            window.advance(1);
        }
    }
}
