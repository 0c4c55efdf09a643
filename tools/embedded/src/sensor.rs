//! A level VLP-16 at 600 rpm and full rate. For cheapness, lasers that fire together share a bearing.

use step_hal::vlp16::PACKET_BYTES;

use crate::world::{Body, reach_of_pillar};

const LASERS: usize = 16;
const BLOCKS: usize = 12;
const SEQUENCE_NS: u64 = 55_296;
const PACKET_NS: u64 = 2 * BLOCKS as u64 * SEQUENCE_NS;
const TURN_NS: u64 = 100_000_000;
const MAX_RANGE: f32 = 100.0;
const COUNTS_PER_METRE: f32 = 500.0;
const REFLECTIVITY: u8 = 40;
/// The last two bytes of a packet: strongest return, from a VLP-16.
const FACTORY_BYTES: [u8; 2] = [0x37, 0x22];

pub(crate) struct Sensor {
    /// For each laser, the range to the floor, and the range for each horizontal metre.
    lasers: [[f32; 2]; LASERS],
    /// When the next packet's first shot is fired, since the start.
    next_ns: u64,
    noise: u32,
}

impl Sensor {
    pub fn new(height: f32) -> Self {
        let lasers = core::array::from_fn(|laser| {
            let degrees = laser as f32 - if laser % 2 == 0 { 15.0 } else { 0.0 };
            let (sin, cos) = libm::sincosf(degrees.to_radians());
            [if sin < 0.0 { -height / sin } else { f32::INFINITY }, 1.0 / cos]
        });
        Self { lasers, next_ns: 0, noise: 1 }
    }

    /// The next packet, if it is complete by `now_ns`. `body_at` gives the pose at a time since the start.
    pub fn packet(&mut self, now_ns: u64, body_at: impl Fn(u64) -> Body) -> Option<[u8; PACKET_BYTES]> {
        let start_ns = self.next_ns;
        if start_ns + PACKET_NS > now_ns {
            return None;
        }
        self.next_ns += PACKET_NS;
        let body = body_at(start_ns + PACKET_NS / 2);
        let mut bytes = [0; PACKET_BYTES];
        let (blocks, tail) = bytes.as_chunks_mut::<100>();
        for (index, block) in (0..).zip(blocks) {
            let azimuth =
                |half: u64| (start_ns + (2 * index + half) * SEQUENCE_NS) % TURN_NS * 36_000 / TURN_NS;
            block[..2].copy_from_slice(&[0xFF, 0xEE]);
            block[2..4].copy_from_slice(&(azimuth(0) as u16).to_le_bytes());
            for (half, slots) in (0..).zip(block[4..].as_chunks_mut().0.chunks_mut(LASERS)) {
                let (sin, cos) = libm::sincosf(body.heading - (azimuth(half) as f32 / 100.0).to_radians());
                self.fire(reach_of_pillar(body.position, [cos, sin]), slots);
            }
        }
        tail[..4].copy_from_slice(&((start_ns / 1000) as u32).to_le_bytes());
        tail[4..].copy_from_slice(&FACTORY_BYTES);
        Some(bytes)
    }

    /// Fills one sequence's slots, given the horizontal distance to a pillar. Ranges scatter by ±16 mm.
    fn fire(&mut self, pillar: f32, slots: &mut [[u8; 3]]) {
        for (slot, [floor, slant]) in slots.iter_mut().zip(self.lasers) {
            let range = floor.min(pillar * slant);
            if range < MAX_RANGE {
                self.noise = self.noise.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                let counts = range * COUNTS_PER_METRE + (self.noise >> 28) as f32 - 7.0;
                let [low, high] = (counts as u16).to_le_bytes();
                *slot = [low, high, REFLECTIVITY];
            }
        }
    }
}
