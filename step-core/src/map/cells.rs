//! What the map keeps for each cell. Heights are metres above the map's datum.

use bytemuck::{Pod, Zeroable};

use super::Spot;
use super::extent::Extent;
use super::frame::{MapFrame, Scroll, TILE, TileMask, set_bits};
use crate::arena::Arena;
use crate::numeric::{greater, lesser};

/// Growth of a height's variance with age, in square metres a second: the odometry's drift that
/// remains after the datum has followed it.
const AGEING: f32 = 0.006 * 0.006;

/// A look is passed over if its shared error has this many times the variance of what is known.
const OUTRANKED: f32 = 2.0;

/// The ground's height, as a Kalman filter with a random-walk model, and how the ground echoes.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Ground {
    pub height: f32,
    /// As of `stamp_ms`. Zero if the ground has not been seen.
    pub variance: f32,
    pub stamp_ms: u32,
    /// Recent reflectivity, in percent.
    pub intensity: u8,
    /// Recent rays that echoed here, and that should have but did not.
    pub echoes: u8,
    pub misses: u8,
    /// Non-zero if the cell's [`Gap`] holds anything.
    pub has_gap: u8,
}

impl Ground {
    pub fn is_seen(&self) -> bool {
        self.variance > 0.0
    }

    /// Seconds since it was last measured.
    pub fn age(&self, now_ms: u32) -> f32 {
        (now_ms.wrapping_sub(self.stamp_ms) as i32).max(0) as f32 * 1e-3
    }

    pub fn variance_at(&self, now_ms: u32) -> f32 {
        self.variance + AGEING * self.age(now_ms)
    }

    /// Takes in a height whose error has a part of its own, with variance `noise`, and a part that
    /// the whole sweep shares, with variance `shared`. No number of points averages that away.
    pub fn measure(&mut self, height: f32, noise: f32, shared: f32, now_ms: u32) {
        if self.is_seen() {
            let mut prior = self.variance_at(now_ms);
            let surprise = height - self.height;
            if self.stamp_ms != now_ms && surprise * surprise > 16.0 * (prior + noise + shared) {
                prior += surprise * surprise; // The ground has changed, or was misjudged.
            } else if shared > OUTRANKED * prior {
                // Far looks all err alike, so their number would only drag a near one to their error.
                return;
            }
            let gain = prior / (prior + noise + shared);
            self.height += gain * surprise;
            self.variance = greater(prior * (1.0 - gain), lesser(shared, prior));
        } else {
            (self.height, self.variance) = (height, noise + shared);
        }
        self.stamp_ms = now_ms;
    }

    /// Counts a ray, forgetting older ones as the counts fill.
    pub fn count_ray(&mut self, has_echo: bool) {
        if self.echoes + self.misses >= 64 {
            (self.echoes, self.misses) = (self.echoes / 2, self.misses / 2);
        }
        *(if has_echo { &mut self.echoes } else { &mut self.misses }) += 1;
    }
}

/// Something above the ground.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Solid {
    /// The lowest and highest echo.
    pub low: f32,
    pub top: f32,
    /// The ground beneath it, by the segmenter.
    pub base: f32,
    /// The first and the latest echo.
    pub since_ms: u32,
    pub stamp_ms: u32,
    pub extent: Extent,
    /// Raised by echoes, lowered by rays that pass through. Zero for an empty cell.
    pub evidence: u8,
    /// The brightest echo.
    pub intensity: u8,
    /// The distance from which it was last seen, in centimetres.
    pub reach_cm: u16,
}

impl Solid {
    pub fn lift(&mut self, by: f32) {
        (self.low, self.top, self.base) = (self.low + by, self.top + by, self.base + by);
    }

    /// Whether its echoes span more height than any ground could within one cell.
    pub fn stands(&self, max_step: f32) -> bool {
        self.top - self.low > 1.5 * max_step
    }

    /// Whether an echo at this height is from its face. One whose sector holds no other ring of
    /// the face passes for ground.
    pub fn has_on_its_face(&self, height: f32, max_step: f32) -> bool {
        self.stands(max_step) && height > self.base + 0.3 * max_step
    }
}

/// A layer of [`Solid`]s, with a mask of those that have enough evidence to count.
pub(crate) struct Solids<'a> {
    pub cells: &'a mut [Solid],
    pub confirmed: &'a mut [TileMask],
    /// A cell that is not confirmed holds nothing if it dates from before this.
    pub scrolled_ms: Option<u32>,
}

impl<'a> Solids<'a> {
    pub const fn words(cells: usize, is_kept: bool) -> usize {
        Arena::words::<Solid>(if is_kept { cells } else { 0 })
            + Arena::words::<TileMask>(cells / (TILE * TILE))
    }

    /// A layer that is not kept has no cells, and nothing in it is ever confirmed.
    pub fn new(cells: usize, is_kept: bool, arena: &mut Arena<'a>) -> Self {
        Self {
            cells: arena.take(if is_kept { cells } else { 0 }),
            confirmed: arena.take(cells / (TILE * TILE)),
            scrolled_ms: None,
        }
    }

    /// What is in a cell, if it counts.
    pub fn get(&self, frame: &MapFrame, index: usize) -> Option<&Solid> {
        self.is_confirmed(frame, &Spot::cell(index % frame.side, index / frame.side, frame.side))
            .then(|| &self.cells[index])
    }

    /// Few cells hold anything, so only the confirmed ones are moved.
    pub(super) fn scroll(&mut self, scroll: &Scroll, now_ms: u32) {
        scroll.apply_to_marked(self.cells, self.confirmed);
        self.scrolled_ms = Some(now_ms);
        scroll.apply(self.confirmed, 1, [0; TILE]);
    }

    /// Raises each solid that counts by what `by` gives for its column and row.
    pub(super) fn lift(&mut self, frame: &MapFrame, by: impl Fn(usize, usize) -> f32) {
        for (tile, mask) in self.confirmed.iter().enumerate() {
            let [left, bottom] = frame.corner_of(tile);
            for (row, &bits) in (bottom..).zip(mask) {
                set_bits(bits)
                    .for_each(|bit| self.cells[row * frame.side + left + bit].lift(by(left + bit, row)));
            }
        }
    }

    pub(super) fn is_confirmed(&self, frame: &MapFrame, spot: &Spot) -> bool {
        self.confirmed[frame.tile_of(spot.column, spot.row)][spot.row % TILE] >> (spot.column % TILE) & 1 != 0
    }

    pub(super) fn confirm(&mut self, frame: &MapFrame, spot: &Spot) {
        self.confirmed[frame.tile_of(spot.column, spot.row)][spot.row % TILE] |= 1 << (spot.column % TILE);
    }

    /// Takes evidence away. Gives true if that empties the cell.
    pub(super) fn weaken(&mut self, frame: &MapFrame, spot: &Spot, by: u8) -> bool {
        let Some(Solid { evidence, .. }) = self.cells.get_mut(spot.index) else { return false };
        *evidence = evidence.saturating_sub(by);
        if *evidence == 0 {
            self.confirmed[frame.tile_of(spot.column, spot.row)][spot.row % TILE] &=
                !(1 << (spot.column % TILE));
        }
        *evidence == 0
    }
}

/// The record of looks at a cell that found no ground: the paper's coverage test, with a running
/// variance of the viewpoints that lasts through occlusion.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Gap {
    /// The mean viewpoint relative to the cell, in centimetres.
    viewpoint_cm: [i16; 2],
    /// The viewpoints' summed squared distances from their mean, in square metres.
    scatter: f32,
    pub stamp_ms: u32,
    /// Looks from distinct places.
    pub looks: u8,
    /// Sweeps in which a ray dived through where the ground should be, and echoed below it.
    pub dives: u8,
    /// The distance of the nearest look, in centimetres.
    pub nearest_cm: u16,
}

impl Gap {
    /// Counts a look from `viewpoint`, in metres from the cell.
    pub fn look(&mut self, viewpoint: [f32; 2], reach: f32) {
        let reach_cm = (reach * 100.0) as u16;
        self.nearest_cm = if self.looks == 0 { reach_cm } else { self.nearest_cm.min(reach_cm) };
        let mean = self.viewpoint_cm.map(|v| f32::from(v) * 0.01);
        let offset = [viewpoint[0] - mean[0], viewpoint[1] - mean[1]];
        let squared = offset[0] * offset[0] + offset[1] * offset[1];
        // Staring from one place adds nothing: a mast or a smear would hide the same cell for ever.
        if (self.looks > 0 && squared < 0.05 * 0.05) || self.looks == u8::MAX {
            return;
        }
        self.looks += 1;
        let share = 1.0 / f32::from(self.looks);
        self.viewpoint_cm =
            [0, 1].map(|axis| libm::roundf((mean[axis] + share * offset[axis]) * 100.0) as i16);
        self.scatter += squared * (1.0 - share);
    }

    /// The variance of the viewpoints, in square metres.
    pub fn coverage(&self) -> f32 {
        self.scatter / f32::from(self.looks.max(1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn independent_heights_fuse_to_their_weighted_mean() {
        let mut ground = Ground::zeroed();
        let measurements = [(1.00, 4e-4), (1.03, 1e-4), (0.99, 9e-4)];
        measurements.iter().for_each(|&(height, noise)| ground.measure(height, noise, 0.0, 7));
        let information: f32 = measurements.iter().map(|(_, noise)| 1.0 / noise).sum();
        let mean = measurements.iter().map(|(height, noise)| height / noise).sum::<f32>() / information;
        assert!((ground.height - mean).abs() < 1e-6 && (ground.variance * information - 1.0).abs() < 1e-4);
    }

    #[test]
    fn variance_keeps_the_shared_error_and_grows_with_age() {
        let mut ground = Ground::zeroed();
        (0..1000).for_each(|_| ground.measure(1.0, 1e-4, 4e-4, u32::MAX));
        assert_eq!(ground.variance, 4e-4);
        assert!((ground.variance_at(9_999) - (4e-4 + 10.0 * AGEING)).abs() < 1e-7);
    }

    #[test]
    fn a_near_look_outranks_any_number_of_far_ones() {
        let mut ground = Ground::zeroed();
        ground.measure(1.0, 1e-4, 1e-4, 0);
        (0..10_000).for_each(|look| ground.measure(1.06, 1e-4, 9e-4, look / 10));
        assert_eq!(ground.height, 1.0);
    }

    #[test]
    fn coverage_is_the_variance_of_distinct_viewpoints() {
        let mut gap = Gap::zeroed();
        (0..50).for_each(|_| gap.look([3.0, 0.0], 3.0));
        assert_eq!((gap.looks, gap.coverage()), (1, 0.0));
        gap.look([1.0, 0.0], 1.0);
        gap.look([2.0, 3.0], 3.6);
        assert!((gap.coverage() - (2.0 / 3.0 + 2.0)).abs() < 1e-3);
        assert_eq!(gap.nearest_cm, 100);
    }
}
