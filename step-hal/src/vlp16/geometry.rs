//! Slots to points in the sensor's frame (x towards azimuth 0, y left, z up).
//!
//! With range r, elevation w and clockwise azimuth a, a point is
//! `(r cos w cos a, -r cos w sin a, r sin w + the laser's height)`. One sine and cosine serve a
//! whole block. Within it the head turns by under a degree, for which a second-order rotation is
//! exact to 1e-6: no table of 36 000 azimuths is needed, and the loop vectorises.

use step_core::Point;

use super::Rays;
use super::packet::{BLOCK_NS, BLOCKS, Packet, Product, SLOTS, TURN, advance};

/// The most points in one packet.
pub const MAX_POINTS: usize = BLOCKS * SLOTS;

const LASERS: usize = 16;
const LASER_NS: u32 = 2_304;
const METRES_PER_COUNT: f32 = 0.002;
const RADIANS_PER_COUNT: f32 = core::f32::consts::TAU / TURN as f32;
/// A block turns by 80 at 1200 rpm. Much more is the hole of a cropped field of view.
const MAX_BLOCK_TURN: u32 = 100;
/// A turn at the slowest spin, and so the longest that a hole can last.
const MAX_TURN_NS: u32 = 200_000_000;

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

fn distance([low, high, _]: [u8; 3]) -> u16 {
    u16::from_le_bytes([low, high])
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
    delay_ns: [u32; SLOTS],
    ring: [u8; SLOTS],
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
            delay_ns: core::array::from_fn(delay_ns),
            ring: core::array::from_fn(|slot| ring(slot) as u8),
        }
    }

    /// Writes the packet's rays in firing order, and gives their number.
    ///
    /// `delay_ns` is how much later the packet arrived than an unbroken one could have. No hole
    /// in it can have lasted longer.
    pub fn project(
        &mut self,
        packet: &Packet,
        rays: Rays,
        delay_ns: u32,
        out: &mut [Point; MAX_POINTS],
    ) -> usize {
        if self.hi_res != (packet.product() == Product::HiRes) {
            *self = Self::new(!self.hi_res);
        }
        let takes_misses = rays == Rays::All;
        let (mut count, mut turn, mut holes_ns) = (0, block_turn(packet), 0);
        for group in 0..packet.groups() {
            let next_turn = turn_after(packet, group);
            turn = next_turn.unwrap_or(turn);
            let [x, y] = self.directions(packet.group_azimuth(group), turn);
            let start_ns = group as u32 * BLOCK_NS + holes_ns;
            let mut put = |slot: usize, reading: [u8; 3]| {
                let (offset_ns, ring) = (start_ns + self.delay_ns[slot], self.ring[slot]);
                out[count] = match distance(reading) {
                    0 if takes_misses => Point::no_echo([x[slot], y[slot], self.sin[slot]], offset_ns, ring),
                    0 => return,
                    counts => {
                        let range = f32::from(counts) * METRES_PER_COUNT;
                        let position =
                            [range * x[slot], range * y[slot], range * self.sin[slot] + self.height[slot]];
                        Point::echo(position, offset_ns, reading[2], ring)
                    }
                };
                count += 1;
            };
            if packet.is_dual() {
                let (last, strongest) = (packet.slots(2 * group), packet.slots(2 * group + 1));
                for slot in 0..SLOTS {
                    let (far, near) = (distance(last[slot]), distance(strongest[slot]));
                    // A lone echo is written to both blocks.
                    if near != far && near != 0 {
                        put(slot, strongest[slot]);
                    }
                    if far != 0 || near == 0 {
                        put(slot, last[slot]);
                    }
                }
            } else if !takes_misses {
                packet.slots(group).iter().enumerate().for_each(|(slot, &reading)| put(slot, reading));
            } else if let Some(block) = out[count..].first_chunk_mut() {
                self.project_all(packet.slots(group), [&x, &y], start_ns, block);
                count += SLOTS;
            }
            if next_turn.is_none() && group + 1 < packet.groups() {
                holes_ns = (holes_ns + hole_ns(packet, group)).min(delay_ns).min(MAX_TURN_NS);
            }
        }
        count
    }

    /// A point for each slot of a block, without a branch. That is the usual case, and it vectorises.
    fn project_all(
        &self,
        readings: &[[u8; 3]; SLOTS],
        [x, y]: [&[f32; SLOTS]; 2],
        start_ns: u32,
        out: &mut [Point; SLOTS],
    ) {
        let counts = readings.map(distance);
        let mut positions = [[0.0; SLOTS]; 3];
        for slot in 0..SLOTS {
            // A ray without an echo is its unit direction.
            let echoes = f32::from(counts[slot].min(1));
            let (range, height) =
                (f32::from(counts[slot]) * METRES_PER_COUNT + (1.0 - echoes), self.height[slot] * echoes);
            (positions[0][slot], positions[1][slot]) = (range * x[slot], range * y[slot]);
            positions[2][slot] = range * self.sin[slot] + height;
        }
        for (slot, point) in out.iter_mut().enumerate() {
            let (position, has_echo) = ([0, 1, 2].map(|axis| positions[axis][slot]), counts[slot] != 0);
            let intensity = readings[slot][2] * u8::from(has_echo);
            *point = Point::echo(position, start_ns + self.delay_ns[slot], intensity, self.ring[slot]);
            point.has_echo = has_echo;
        }
    }

    /// The x and y of each slot's unit direction, in a block that starts at `azimuth`.
    fn directions(&self, azimuth: u32, turn: u32) -> [[f32; SLOTS]; 2] {
        let (sin, cos) = libm::sincosf(azimuth as f32 * RADIANS_PER_COUNT);
        let turn = turn as f32 * RADIANS_PER_COUNT;
        let (mut x, mut y) = ([0.0; SLOTS], [0.0; SLOTS]);
        for slot in 0..SLOTS {
            let across = turn * self.phase[slot];
            let along = 1.0 - 0.5 * across * across;
            x[slot] = self.cos[slot] * (cos * along - sin * across);
            y[slot] = -self.cos[slot] * (sin * along + cos * across);
        }
        [x, y]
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

/// How long the sensor stayed silent after a group, by how far the head turned meanwhile.
///
/// With a cropped field of view, it pauses in the middle of a packet, and fills the rest a turn later.
fn hole_ns(packet: &Packet, group: usize) -> u32 {
    let turns = (0..packet.groups()).filter_map(|group| turn_after(packet, group));
    let (blocks, turned) =
        turns.fold((0, 0), |(blocks, turned), turn| (blocks + 1, turned + u64::from(turn)));
    let hole = u64::from(advance(packet.group_azimuth(group), packet.group_azimuth(group + 1)));
    let elapsed_ns = (hole * blocks * u64::from(BLOCK_NS)).checked_div(turned).unwrap_or(0);
    elapsed_ns.saturating_sub(BLOCK_NS.into()).min(MAX_TURN_NS.into()) as u32
}
