//! Slots to points in the sensor's frame (x towards azimuth 0, y left, z up).
//!
//! With range r, elevation w and clockwise azimuth a, a point is
//! `(r cos w cos a, -r cos w sin a, r sin w + the laser's height)`. One sine and cosine serve a
//! whole block. Within it the head turns by under a degree, for which a second-order rotation is
//! exact to 1e-6: no table of 36 000 azimuths is needed, and the loop vectorises.

use step_core::Point;

use super::packet::{BLOCK_NS, BLOCKS, Packet, Product, SLOTS, TURN, advance};

/// The most points in one packet.
pub const MAX_POINTS: usize = BLOCKS * SLOTS;

const LASERS: usize = 16;
const LASER_NS: u32 = 2_304;
const METRES_PER_COUNT: f32 = 0.002;
const RADIANS_PER_COUNT: f32 = core::f32::consts::TAU / TURN as f32;
/// A block turns by 80 at 1200 rpm. Much more is the hole of a cropped field of view.
const MAX_BLOCK_TURN: u32 = 100;

/// Heights of the lasers above the sensor's origin, from the lowest ring up.
const PUCK_HEIGHTS_MM: [f32; LASERS] =
    [11.2, 9.7, 8.1, 6.6, 5.1, 3.7, 2.2, 0.7, -0.7, -2.2, -3.7, -5.1, -6.6, -8.1, -9.7, -11.2];
const HI_RES_HEIGHTS_MM: [f32; LASERS] =
    [7.4, 6.5, 5.5, 4.6, 3.7, 2.7, 1.8, 0.9, -0.9, -1.8, -2.7, -3.7, -4.6, -5.5, -6.5, -7.4];

/// Lasers fire alternately from the lower and the upper half of the fan.
const fn ring(slot: usize) -> usize {
    slot % LASERS / 2 + slot % 2 * (LASERS / 2)
}

/// When a slot fires after the first of its block.
const fn delay_ns(slot: usize) -> u32 {
    (slot / LASERS) as u32 * (BLOCK_NS / 2) + (slot % LASERS) as u32 * LASER_NS
}

/// One model's lasers, by slot.
#[derive(Clone, Debug)]
pub(super) struct Lasers {
    hi_res: bool,
    cos: [f32; SLOTS],
    sin: [f32; SLOTS],
    height: [f32; SLOTS],
    /// The share of the block's turn that has passed when the slot fires.
    phase: [f32; SLOTS],
}

impl Lasers {
    pub fn new(hi_res: bool) -> Self {
        let (fan_deg, heights_mm) = if hi_res { (20.0, HI_RES_HEIGHTS_MM) } else { (30.0, PUCK_HEIGHTS_MM) };
        let elevation = |slot| (fan_deg * (ring(slot) as f32 / 15.0 - 0.5)).to_radians();
        Self {
            hi_res,
            cos: core::array::from_fn(|slot| libm::cosf(elevation(slot))),
            sin: core::array::from_fn(|slot| libm::sinf(elevation(slot))),
            height: core::array::from_fn(|slot| heights_mm[ring(slot)] / 1000.0),
            phase: core::array::from_fn(|slot| delay_ns(slot) as f32 / BLOCK_NS as f32),
        }
    }

    /// Writes the packet's rays in firing order, and gives their number.
    pub fn project(&mut self, packet: &Packet, no_echo_rays: bool, out: &mut [Point; MAX_POINTS]) -> usize {
        if self.hi_res != (packet.product() == Product::HiRes) {
            *self = Self::new(!self.hi_res);
        }
        let mut count = 0;
        let mut turn = block_turn(packet);
        for group in 0..packet.groups() {
            turn = turn_after(packet, group).unwrap_or(turn);
            let (x, y) = self.directions(packet.group_azimuth(group), turn);
            let mut put = |slot: usize, [low, high, intensity]: [u8; 3], is_wanted: bool| {
                let distance = u16::from_le_bytes([low, high]);
                let has_echo = distance != 0;
                // Echoes come and go unpredictably, so this selects by arithmetic, not by branches.
                let range = f32::from(distance) * METRES_PER_COUNT + f32::from(u8::from(!has_echo));
                let height = self.height[slot] * f32::from(u8::from(has_echo));
                let mut point = Point::echo(
                    [range * x[slot], range * y[slot], range * self.sin[slot] + height],
                    group as u32 * BLOCK_NS + delay_ns(slot),
                    intensity * u8::from(has_echo),
                    ring(slot) as u8,
                );
                point.has_echo = has_echo;
                out[count] = point;
                count += usize::from(is_wanted);
            };
            let distance = |slot: [u8; 3]| u16::from_le_bytes([slot[0], slot[1]]);
            if packet.is_dual() {
                let (last, strongest) = (packet.slots(2 * group), packet.slots(2 * group + 1));
                for slot in 0..SLOTS {
                    let (far, near) = (distance(last[slot]), distance(strongest[slot]));
                    // A lone echo is written to both blocks.
                    if near != far && near != 0 {
                        put(slot, strongest[slot], true);
                    }
                    put(slot, last[slot], (far != 0) | (no_echo_rays & (near == 0)));
                }
            } else {
                let slots = packet.slots(group);
                (0..SLOTS)
                    .for_each(|slot| put(slot, slots[slot], no_echo_rays | (distance(slots[slot]) != 0)));
            }
        }
        count
    }

    /// The x and y of each slot's unit direction, in a block that starts at `azimuth`.
    fn directions(&self, azimuth: u32, turn: u32) -> ([f32; SLOTS], [f32; SLOTS]) {
        let (sin, cos) = libm::sincosf(azimuth as f32 * RADIANS_PER_COUNT);
        let turn = turn as f32 * RADIANS_PER_COUNT;
        let (mut x, mut y) = ([0.0; SLOTS], [0.0; SLOTS]);
        for slot in 0..SLOTS {
            let across = turn * self.phase[slot];
            let along = 1.0 - 0.5 * across * across;
            x[slot] = self.cos[slot] * (cos * along - sin * across);
            y[slot] = -self.cos[slot] * (sin * along + cos * across);
        }
        (x, y)
    }
}

/// How far the head turns during a group, unless it is the last or a hole follows it.
fn turn_after(packet: &Packet, group: usize) -> Option<u32> {
    let next = Some(group + 1).filter(|&next| next < packet.groups())?;
    Some(advance(packet.group_azimuth(group), packet.group_azimuth(next))).filter(|&t| t <= MAX_BLOCK_TURN)
}

/// How far the head turns in one block's time, by the packet's first good pair of azimuths.
pub(super) fn block_turn(packet: &Packet) -> u32 {
    (0..packet.groups()).find_map(|group| turn_after(packet, group)).unwrap_or(0)
}
