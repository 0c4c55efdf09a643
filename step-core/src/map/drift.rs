//! The cheap form of registration: the height alone, against the elevation map. It serves where
//! there is no storage for more, and where the points match no planes.
//!
//! The typical difference between a sweep's ground and the map's moves the datum. Cells that were
//! last seen a while ago show it best, since those in constant view drift along. While the robot
//! moves, small differences are left alone: a ring meets each cell at its far side first, and
//! chasing that bias would make unseen ground sink.

use super::Map;
use crate::perception::{Label, Sweep};

/// Differences are counted in bins of this many metres, out to 0.4 m each way.
const BIN: f32 = 0.005;
const BINS: usize = 160;
/// Differences up to this many metres are not drift: from cells in view, and from older ones.
const DEAD_BAND: f32 = 0.008;
const OLD_DEAD_BAND: f32 = 0.003;
/// Drift does not part old cells from those in view by more than this many metres.
const MAX_LAG: f32 = 0.08;
/// A cell is old after this many seconds.
const OLD: f32 = 0.4;
/// Short of a jump, one sweep moves the datum by at most this many metres.
const MAX_CREEP: f32 = 0.01;
/// Points from more metres away say more about the attitude than about the height.
const REACH: f32 = 7.0;
/// Fewer differences than this have no quartiles to trust.
const MIN_POINTS: u32 = 25;

/// A histogram of differences in height, with the sum in each bin.
struct Differences([(u32, f32); BINS]);

impl Differences {
    fn add(&mut self, difference: f32) {
        let (count, sum) = &mut self.0[((difference / BIN + 0.5 * BINS as f32) as usize).min(BINS - 1)];
        (*count, *sum) = (*count + 1, *sum + difference);
    }

    /// Their mean without the outliers, and their interquartile range.
    fn summary(&self) -> Option<(f32, f32)> {
        let total = Some(self.0.iter().map(|bin| bin.0).sum::<u32>()).filter(|&total| total >= MIN_POINTS)?;
        let quartile = |nth: u32| {
            let mut below = 0;
            self.0.iter().position(|bin| {
                below += bin.0;
                4 * below >= nth * total
            })
        };
        let (low, high) = (quartile(1)?, quartile(3)?);
        let fence = high - low + 2;
        let inliers = &self.0[low.saturating_sub(fence)..(high + fence + 1).min(BINS)];
        let (count, sum) = inliers.iter().fold((0, 0.0), |all, bin| (all.0 + bin.0, all.1 + bin.1));
        Some((sum / count as f32, (high - low) as f32 * BIN))
    }
}

impl Map<'_> {
    pub fn follow_drift(&mut self, sweep: &Sweep<'_>) {
        let (eye, now_ms) = (self.eye(sweep), super::millis(sweep.stamp_ns));
        let mut by_age = [Differences([(0, 0.0); BINS]), Differences([(0, 0.0); BINS])];
        for sample in sweep
            .samples()
            .iter()
            .step_by(3)
            .filter(|s| s.label == Label::GROUND && s.reach < REACH && s.at[2] < 0.0)
        {
            let spot = eye
                .spot(sample.at[0], sample.at[1])
                .filter(|spot| !self.body.is_confirmed(&self.frame, spot));
            let cell = spot.map(|spot| &self.ground[spot.index]);
            if let Some(ground) = cell.filter(|ground| ground.is_seen()) {
                by_age[usize::from(ground.age(now_ms) > OLD)].add(eye.height + sample.at[2] - ground.height);
            }
        }
        let (difference, spread, dead_band) = match by_age.map(|differences| differences.summary()) {
            [Some((difference, spread)), _] if sweep.is_still => (difference, spread, 0.0),
            // A jump shows in all cells alike. If only the old ones show it, they are what changed.
            [Some((fresh, spread)), Some((old, _))] if (old - fresh).abs() > MAX_LAG => {
                (fresh, spread, DEAD_BAND)
            }
            // On slopes and rubble the differences scatter, and prove less.
            [_, Some((difference, spread))] => (difference, spread, OLD_DEAD_BAND.max(0.5 * spread)),
            [Some((difference, spread)), None] => (difference, spread, DEAD_BAND.max(0.5 * spread)),
            [None, None] => return,
        };
        let is_jump = difference.abs() > 4.0 * DEAD_BAND.max(spread);
        let excess = (difference.abs() - dead_band).clamp(0.0, MAX_CREEP).copysign(difference);
        self.datum += f64::from(if is_jump { difference } else { excess });
    }
}
