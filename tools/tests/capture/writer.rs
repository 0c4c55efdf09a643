//! Writes captures byte by byte from the formats' descriptions, sharing nothing with the reader.

use std::io::Cursor;

use step_tools::capture::{Capture, CaptureError, Packet};

pub const START_NS: u64 = 1_700_000_000_000_000_000;
pub const SENSOR: [u8; 4] = [192, 168, 1, 201];

/// The `index`th packet of a VLP-16 at 600 rpm, with one return: 10 m on the lowest laser.
pub fn payload_from(first_us: u64, index: u64) -> Vec<u8> {
    let mut bytes = vec![0; 1206];
    for (block, chunk) in bytes.chunks_exact_mut(100).enumerate() {
        let azimuth = ((9000 + 40 * (12 * index + block as u64)) % 36000) as u16;
        chunk[..2].copy_from_slice(&[0xFF, 0xEE]);
        chunk[2..4].copy_from_slice(&azimuth.to_le_bytes());
    }
    bytes[4..7].copy_from_slice(&[0x88, 0x13, 100]);
    bytes[1200..1204].copy_from_slice(&(((first_us + 1327 * index) % 3_600_000_000) as u32).to_le_bytes());
    bytes[1204..].copy_from_slice(&[0x37, 0x22]);
    bytes
}

pub fn payload(index: u64) -> Vec<u8> {
    payload_from(1_000_000, index)
}

pub fn time_ns(index: usize) -> u64 {
    START_NS + 1_327_000 * index as u64
}

fn udp(port: u16, payload: &[u8]) -> Vec<u8> {
    [&[9, 64], &port.to_be_bytes()[..], &(payload.len() as u16 + 8).to_be_bytes(), &[0, 0], payload].concat()
}

pub fn ipv4(source: [u8; 4], port: u16, payload: &[u8]) -> Vec<u8> {
    let len = (payload.len() as u16 + 28).to_be_bytes();
    [&[0x45, 0], &len[..], &[0, 0, 0x40, 0, 64, 17, 0, 0], &source, &[255; 4], &udp(port, payload)].concat()
}

pub fn ipv6(payload: &[u8]) -> Vec<u8> {
    let len = (payload.len() as u16 + 8).to_be_bytes();
    [&[0x60, 0, 0, 0], &len[..], &[17, 64], &[0xFD; 16], &[0xFF; 16], &udp(2368, payload)].concat()
}

pub fn ethernet(ip: &[u8]) -> Vec<u8> {
    [&[0xFF; 12], &[0x08, 0][..], ip].concat()
}

pub fn frames(count: u64) -> Vec<Vec<u8>> {
    (0..count).map(|index| ethernet(&ipv4(SENSOR, 2368, &payload(index)))).collect()
}

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub link_type: u16,
    pub big_endian: bool,
    pub nanoseconds: bool,
    pub snap_len: usize,
}

pub const PLAIN: Style = Style { link_type: 1, big_endian: false, nanoseconds: false, snap_len: 65535 };

impl Style {
    fn words(self, words: &[u32]) -> Vec<u8> {
        words
            .iter()
            .flat_map(|word| if self.big_endian { word.to_be_bytes() } else { word.to_le_bytes() })
            .collect()
    }

    /// Two 16-bit fields as one word.
    fn pair(self, first: u16, second: u16) -> u32 {
        let (high, low) = if self.big_endian { (first, second) } else { (second, first) };
        u32::from(high) << 16 | u32::from(low)
    }

    fn tick_ns(self) -> u64 {
        if self.nanoseconds { 1 } else { 1000 }
    }

    pub fn pcap(self, frames: &[Vec<u8>]) -> Vec<u8> {
        let magic = if self.nanoseconds { 0xA1B2_3C4D } else { 0xA1B2_C3D4 };
        let mut file =
            self.words(&[magic, self.pair(2, 4), 0, 0, self.snap_len as u32, self.link_type.into()]);
        for (index, frame) in frames.iter().enumerate() {
            let kept = &frame[..frame.len().min(self.snap_len)];
            let (seconds, ticks) =
                (time_ns(index) / 1_000_000_000, time_ns(index) % 1_000_000_000 / self.tick_ns());
            file.extend(self.words(&[seconds as u32, ticks as u32, kept.len() as u32, frame.len() as u32]));
            file.extend(kept);
        }
        file
    }

    fn block(self, kind: u32, fields: &[u32], data: &[u8]) -> Vec<u8> {
        let mut body = [&self.words(fields), data].concat();
        body.resize(body.len().next_multiple_of(4), 0);
        let len = body.len() as u32 + 12;
        [self.words(&[kind, len]), body, self.words(&[len])].concat()
    }

    /// A section with an unused first interface and a block of an unknown type.
    pub fn pcapng(self, frames: &[Vec<u8>]) -> Vec<u8> {
        let mut file = self.block(0x0A0D_0D0A, &[0x1A2B_3C4D, self.pair(1, 0), u32::MAX, u32::MAX], &[]);
        file.extend(self.block(1, &[self.pair(147, 0), 0], &[]));
        let resolution = [if self.nanoseconds { 9 } else { 6 }, 0, 0, 0, 0, 0, 0, 0];
        file.extend(self.block(1, &[self.pair(self.link_type, 0), 0, self.pair(9, 1)], &resolution));
        file.extend(self.block(0x7777, &[1, 2, 3], &[]));
        for (index, frame) in frames.iter().enumerate() {
            let kept = &frame[..frame.len().min(self.snap_len)];
            let ticks = time_ns(index) / self.tick_ns();
            file.extend(self.block(
                6,
                &[1, (ticks >> 32) as u32, ticks as u32, kept.len() as u32, frame.len() as u32],
                kept,
            ));
        }
        file
    }
}

/// The packets and the warnings of a file named `test.cap`.
pub fn read(file: &[u8]) -> Result<(Vec<Packet>, String), CaptureError> {
    let mut capture = Capture::from_reader("test.cap", Cursor::new(file.to_vec()))?;
    let packets = capture.by_ref().collect::<Result<_, _>>()?;
    Ok((packets, capture.warnings().join("\n")))
}
