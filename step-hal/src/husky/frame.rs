//! Horizon framing, the same in both directions. Numbers are little-endian.
//!
//! | Offset | Field |
//! |---|---|
//! | 0 | 0xAA |
//! | 1, 2 | the number of bytes after these three, and its complement |
//! | 3 | version |
//! | 4 | stamp in milliseconds, u32 |
//! | 8 | flags |
//! | 9 | message type, u16 |
//! | 11 | 0x55 |
//! | 12 | payload, then a CRC of everything before it |

use crc::{CRC_16_IBM_3740, Crc};

const START: u8 = 0xAA;
const PAYLOAD_START: u8 = 0x55;
const PREFIX_LEN: usize = 3;
const HEADER_LEN: usize = 12;
const CRC_LEN: usize = 2;
const MAX_FRAME_LEN: usize = 256;
/// Better known as CRC-16/CCITT-FALSE.
const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);

/// A frame as it goes on the wire.
pub type FrameBytes = heapless::Vec<u8, MAX_FRAME_LEN>;

/// One message, its payload not yet interpreted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    /// The MCU's clock on data. On a request, any number: its acknowledgement echoes it.
    pub stamp_ms: u32,
    /// The message type.
    pub kind: u16,
    /// At most 242 bytes.
    pub payload: &'a [u8],
}

impl Frame<'_> {
    /// `None` if the payload is too long.
    pub fn encode(&self) -> Option<FrameBytes> {
        let len = u8::try_from(HEADER_LEN - PREFIX_LEN + self.payload.len() + CRC_LEN).ok()?;
        let (stamp, kind) = (self.stamp_ms.to_le_bytes(), self.kind.to_le_bytes());
        let mut bytes = FrameBytes::new();
        for part in [&[START, len, !len, 0], &stamp[..], &[0], &kind, &[PAYLOAD_START], self.payload] {
            bytes.extend_from_slice(part).ok()?;
        }
        bytes.extend_from_slice(&CRC.checksum(&bytes).to_le_bytes()).ok()?;
        Some(bytes)
    }
}

enum Scan<'a> {
    Whole(Frame<'a>, usize),
    Partial,
    Noise,
}

fn scan(bytes: &[u8]) -> Scan<'_> {
    let len = match *bytes {
        [] | [START] | [START, _] => return Scan::Partial,
        [START, len, check, ..] if check == !len => PREFIX_LEN + usize::from(len),
        _ => return Scan::Noise,
    };
    let bad_marker = bytes.get(HEADER_LEN - 1).is_some_and(|&marker| marker != PAYLOAD_START);
    if bad_marker || !(HEADER_LEN + CRC_LEN..=MAX_FRAME_LEN).contains(&len) {
        return Scan::Noise;
    }
    let Some((body, crc)) = bytes.get(..len).and_then(<[u8]>::split_last_chunk) else { return Scan::Partial };
    match *body {
        [_, _, _, _, t0, t1, t2, t3, _, k0, k1, _, ref payload @ ..]
            if CRC.checksum(body) == u16::from_le_bytes(*crc) =>
        {
            let (stamp_ms, kind) = (u32::from_le_bytes([t0, t1, t2, t3]), u16::from_le_bytes([k0, k1]));
            Scan::Whole(Frame { stamp_ms, kind, payload }, len)
        }
        _ => Scan::Noise,
    }
}

/// Finds frames in a byte stream.
///
/// Nothing is escaped, so a start byte proves nothing. When a candidate fails a check, the search
/// goes on one byte after its start, and no whole frame behind noise is lost.
#[derive(Clone, Debug, Default)]
pub struct Deframer {
    waiting: FrameBytes,
    noise_bytes: u64,
}

impl Deframer {
    /// Takes the next bytes of the stream, and calls `on_frame` with each frame that they complete.
    pub fn feed(&mut self, bytes: &[u8], mut on_frame: impl FnMut(Frame<'_>)) {
        for &byte in bytes {
            // Only a partial frame is ever left waiting, so there is room.
            let _ = self.waiting.push(byte);
            let mut used = 0;
            loop {
                match scan(&self.waiting[used..]) {
                    Scan::Whole(frame, len) => {
                        on_frame(frame);
                        used += len;
                    }
                    Scan::Noise => {
                        self.noise_bytes += 1;
                        used += 1;
                    }
                    Scan::Partial => break,
                }
            }
            self.waiting.drain(..used);
        }
    }

    /// How many bytes have been thrown away.
    pub fn noise_bytes(&self) -> u64 {
        self.noise_bytes
    }
}
