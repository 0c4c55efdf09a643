//! Tells leaves from firm things. To a dense sensor near by, a leaf stops rays at one place too.
//!
//! But a rock, a stake or a wall rises from the ground without a break, and a rail is thin and long. A
//! leaf is neither.

use super::beams::beam_bit;
use super::ground::ground_tolerance;
use super::sweep::{SECTORS, Sample};
use super::tally::{BINS, Rays, Tally, bin_of, middle_of};
use crate::config::Robot;
use crate::numeric::{greater, lesser};

/// Among plants, it takes this many rays at one distance to show something firm.
const FIRM_RAYS: u32 = 5;
/// And they must be this share of those that got there, at that height.
const OPAQUE: f32 = 0.5;
/// And this share of those that end near it must end in one bin.
const SHARP: f32 = 0.5;
/// What rays pass this many metres beneath does not stand on the ground.
const BENEATH: f32 = 0.03;
/// The lowest echo from what does stand there is within this many radians of the ground.
const LASER_SPACING: f32 = 0.04;
/// Beyond this many metres, too few rays meet a thing on its own to show that it is soft.
const JUDGING_REACH: f32 = 10.0;
/// A rail is this many metres long. It stops this many rays in a sector with none passing, and nearly all
/// such rays within this many bins of it.
const RAIL_LENGTH: f32 = 0.5;
const RAIL_RAYS: u32 = 3;
const RAIL_BINS: usize = 8;

pub(super) struct Foliage {
    max_height: f32,
    max_step: f32,
    /// For each bin of the present sector, the beams whose echoes rise from the ground without a break.
    rooted: [u64; BINS],
    /// Whether anything there is just too tall for the robot, and so may be the top of what is lower.
    is_tall: [bool; BINS],
    /// Whether the rooted beams their rays.
    is_opaque: [bool; BINS],
    /// For each bin, the metres for which something thin has gone on, from sector to sector.
    lengths: [f32; BINS],
}

impl Foliage {
    pub fn new(robot: &Robot) -> Self {
        Self {
            max_height: robot.max_vegetation as f32,
            max_step: robot.max_step as f32,
            rooted: [0; BINS],
            is_tall: [false; BINS],
            is_opaque: [false; BINS],
            lengths: [0.0; BINS],
        }
    }

    /// Whether the robot may drive through it, if it is soft.
    pub fn is_low(&self, sample: &Sample) -> bool {
        sample.rise() < self.max_height && !self.is_tall[bin_of(sample.reach)]
    }

    /// Whether an echo is from something firm. Other rays may have passed it, and may be strewn round it.
    pub fn is_firm(&self, sample: &Sample, is_passed: bool, is_in_medium: bool) -> bool {
        let is_plain = !is_in_medium && !is_passed;
        // Far off, the ground's own error would make a step of a tuft.
        let is_too_far = !is_in_medium && sample.reach > JUDGING_REACH && sample.rise() > 2.0 * self.max_step;
        let bin = bin_of(sample.reach);
        let is_rooted = self.rooted[bin] & beam_bit(sample) != 0;
        (is_rooted && (is_plain || self.is_opaque[bin])) || self.lengths[bin] > RAIL_LENGTH || is_too_far
    }

    /// Takes the next sector.
    pub fn take_sector(&mut self, samples: &[Sample], tally: &Tally) {
        // For each bin: the lowest raised echo with its rise, and the least gradient of the rays that ended there.
        let (mut lowest, mut steepest) = ([[f32::INFINITY; 2]; BINS], [f32::INFINITY; BINS + 2]);
        (self.rooted, self.is_tall) = ([0; BINS], [false; BINS]);
        for sample in samples.iter().filter(|sample| sample.has_echo()) {
            let bin = bin_of(sample.reach);
            steepest[bin] = lesser(sample.at[2] / sample.reach, steepest[bin]);
            if sample.is_raised() {
                lowest[bin] = [lesser(sample.at[2], lowest[bin][0]), lesser(sample.rise(), lowest[bin][1])];
                self.is_tall[bin] |= (1.0..2.0).contains(&(sample.rise() / self.max_height));
                self.rooted[bin] |= beam_bit(sample);
            }
        }
        let mut horizon = f32::INFINITY;
        for bin in (0..BINS).rev() {
            horizon = lesser(steepest[bin + 2], horizon);
            if self.rooted[bin] == 0 {
                continue;
            }
            let (reach, [height, rise]) = (middle_of(bin), lowest[bin]);
            let is_floating = horizon * reach < height - BENEATH
                || rise > ground_tolerance(self.max_step, reach) + LASER_SPACING * reach;
            let beams = if is_floating { 0 } else { lowest_run(self.rooted[bin]) };
            let stands_out = beams != 0 && tally.raised_at(bin) >= FIRM_RAYS && tally.stands_out(bin);
            let fate = if stands_out { Fate::of(samples, bin, beams) } else { Fate::default() };
            (self.rooted[bin], self.is_opaque[bin]) =
                (if fate.is_ragged() { 0 } else { beams }, fate.is_opaque());
        }
        self.follow_rails(tally);
    }

    fn follow_rails(&mut self, tally: &Tally) {
        let earlier = self.lengths;
        let unpassed = |bin: usize, within: usize| {
            let [raised, strewn] =
                [Rays::Raised, Rays::Strewn].map(|rays| tally.before(rays, bin + 1 + within, 2 * within + 1));
            raised - strewn
        };
        for (bin, length) in self.lengths.iter_mut().enumerate() {
            let (arc, here) = (middle_of(bin) * (core::f32::consts::TAU / SECTORS as f32), unpassed(bin, 1));
            *length = if here >= RAIL_RAYS && 5 * here >= 4 * unpassed(bin, RAIL_BINS) {
                let beside = &earlier[bin.saturating_sub(1)..(bin + 2).min(BINS)];
                arc + beside.iter().fold(0.0, |most, &length| greater(length, most))
            } else {
                // Plants before it may hide it in a sector or two.
                greater(lesser(*length, RAIL_LENGTH) - 2.0 * arc, 0.0)
            };
        }
    }
}

/// What became of the rays of some beams that got as far as one bin.
#[derive(Default)]
struct Fate {
    arrived: u32,
    /// Those that ended in that bin, within one bin of it, and within three.
    ended: [u32; 3],
}

impl Fate {
    fn of(samples: &[Sample], bin: usize, beams: u64) -> Self {
        let mut fate = Self::default();
        for sample in samples.iter().filter(|sample| sample.has_echo() && beam_bit(sample) & beams != 0) {
            let (end, rays) = (bin_of(sample.reach), u32::from(sample.rays));
            fate.arrived += rays * u32::from(end + 1 >= bin);
            for (ended, within) in fate.ended.iter_mut().zip([0, 1, 3]) {
                *ended += rays * u32::from(sample.is_raised() && end.abs_diff(bin) <= within);
            }
        }
        fate
    }

    fn is_opaque(&self) -> bool {
        self.ended[1] >= FIRM_RAYS && self.ended[1] as f32 > OPAQUE * self.arrived as f32
    }

    /// Whether they surely end at all depths, as in a tuft.
    fn is_ragged(&self) -> bool {
        self.ended[2] >= 2 * FIRM_RAYS && (self.ended[0] as f32) < SHARP * self.ended[2] as f32
    }
}

/// The lowest run of set bits. One clear bit is no break, since a beam may lie between two lasers.
fn lowest_run(bits: u64) -> u64 {
    let bridged = bits | bits << 1;
    bits & (bridged ^ bridged.wrapping_add(bits & bits.wrapping_neg()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_run_ends_at_two_clear_bits() {
        assert_eq!([0b1100_1101_0100, 0b1, 0].map(super::lowest_run), [0b1101_0100, 0b1, 0]);
    }
}
