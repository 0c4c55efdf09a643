//! The rays of one sector, counted by the distance at which they ended.

use super::sweep::Sample;

/// Bins are 5 cm long in the first half, and 10 cm in the second.
pub(super) const BINS: usize = 256;
const FINE: f32 = 0.05;
/// A medium is measured over this many bins on each side of an echo, after a gap for its own surface.
pub(super) const WINDOW: usize = 20;
const GAP: usize = 3;
/// Deviations by which a count must exceed the medium's. Chance does that once in some thousands.
const SIGNIFICANCE: f32 = 3.5;
/// No medium is even, so however many rays there are, it must also be this many times the medium's.
const CONTRAST: f32 = 3.5;

pub(super) fn bin_of(reach: f32) -> usize {
    let fine = (reach * (1.0 / FINE)) as i32 as usize;
    (if fine < BINS / 2 { fine } else { BINS / 4 + fine / 2 }).min(BINS - 1)
}

pub(super) fn bin_length(bin: usize) -> f32 {
    if bin < BINS / 2 { FINE } else { 2.0 * FINE }
}

pub(super) fn middle_of(bin: usize) -> f32 {
    FINE * (bin + bin.saturating_sub(BINS / 2)) as f32 + 0.5 * bin_length(bin)
}

/// Which rays are meant.
#[derive(Clone, Copy)]
pub(super) enum Rays {
    All,
    /// Echoes from above the ground.
    Raised,
    /// Those of them that other rays passed, or that stand alone.
    Strewn,
    /// Those of them that are faint enough for air.
    Faint,
}

/// For each kind of [`Rays`], their number summed outwards. Those without an echo are in the last bin.
pub(super) struct Tally([[u32; 4]; BINS + 1]);

impl Tally {
    /// `kinds` says which of the kinds a ray is, in their order.
    pub fn of(samples: &[Sample], kinds: impl Fn(&Sample) -> [bool; 4]) -> Self {
        let add = |a: [u32; 4], b: [u32; 4]| core::array::from_fn(|kind| a[kind] + b[kind]);
        let mut sums = [[0; 4]; BINS + 1];
        for sample in samples {
            let bin = if sample.has_echo() { bin_of(sample.reach) } else { BINS - 1 };
            sums[bin + 1] =
                add(sums[bin + 1], kinds(sample).map(|is| u32::from(is) * u32::from(sample.rays)));
        }
        let mut total = [0; 4];
        for sum in &mut sums {
            total = add(total, *sum);
            *sum = total;
        }
        Self(sums)
    }

    /// Those in `bins` bins before `end`.
    pub fn before(&self, rays: Rays, end: usize, bins: usize) -> u32 {
        self.0[end.min(BINS)][rays as usize] - self.0[end.saturating_sub(bins).min(BINS)][rays as usize]
    }

    /// Those in the windows before and behind a bin.
    pub fn around(&self, rays: Rays, bin: usize) -> [u32; 2] {
        [bin.saturating_sub(GAP), bin + 1 + GAP + WINDOW].map(|end| self.before(rays, end, WINDOW))
    }

    /// Whether more rays end at a bin than the medium round it would stop by chance. That goes by the
    /// densest stretch near by, so that the edge of a cloud is no wall.
    pub fn stands_out(&self, bin: usize) -> bool {
        let [before, behind] = self.around(Rays::Strewn, bin);
        // A cloud may be small, and thick dust stops most rays soon.
        let short = WINDOW / 4;
        let [just_before, just_behind] = [bin.saturating_sub(GAP), bin + 1 + GAP + short]
            .map(|end| 4 * self.before(Rays::Strewn, end, short));
        let expected = before.max(behind).max(just_before).max(just_behind) as f32 * (2.0 / WINDOW as f32);
        let chance = expected + SIGNIFICANCE * libm::sqrtf(expected);
        self.raised_at(bin) as f32 > chance.max(CONTRAST * expected) + 2.5
    }

    /// The most raised echoes in two adjacent bins, one of them this.
    pub fn raised_at(&self, bin: usize) -> u32 {
        self.before(Rays::Raised, bin + 1, 2).max(self.before(Rays::Raised, bin + 2, 2))
    }
}
