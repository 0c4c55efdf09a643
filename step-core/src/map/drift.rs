//! Follows the odometry's drift in height, so that old and new ground meet without a step.
//!
//! The median difference between a sweep's ground and the map's moves the datum. Small differences
//! are left alone: they are noise or bias, and chasing them would make unseen ground sink.

use super::Map;
use crate::perception::{Label, Sweep};

const BIN: f32 = 0.005;
const BINS: usize = 160;
/// Differences up to this many metres are not drift.
const DEAD_BAND: f32 = 0.008;
/// Farther points say more about the attitude than about the height.
const REACH: f32 = 7.0;
const MIN_POINTS: u32 = 40;

impl Map<'_> {
    pub(super) fn follow_drift(&mut self, sweep: &Sweep<'_>) {
        let eye = self.eye(sweep);
        let (mut histogram, mut count) = ([0u32; BINS], 0);
        for sample in
            sweep.samples().iter().step_by(5).filter(|s| s.label == Label::GROUND && s.reach < REACH)
        {
            let cell = eye.spot(sample.at[0], sample.at[1]).map(|spot| &self.ground[spot.index]);
            if let Some(ground) = cell.filter(|ground| ground.is_seen()) {
                let bin = (eye.height + sample.at[2] - ground.height) / BIN + 0.5 * BINS as f32;
                histogram[(bin as usize).min(BINS - 1)] += 1;
                count += 1;
            }
        }
        if count < MIN_POINTS {
            return;
        }
        let quantile = |share: f32| {
            let mut below = 0;
            let bin = histogram.iter().position(|n| {
                below += n;
                below as f32 >= share * count as f32
            });
            (bin.unwrap_or(BINS / 2) as f32 + 0.5 - 0.5 * BINS as f32) * BIN
        };
        let (median, spread) = (quantile(0.5), quantile(0.75) - quantile(0.25));
        // On slopes and rubble the differences scatter, and prove less.
        let excess = median.abs() - DEAD_BAND.max(0.5 * spread);
        if excess > 0.0 {
            let is_jump = median.abs() > 4.0 * DEAD_BAND.max(spread);
            self.datum += f64::from(if is_jump { median } else { excess.copysign(median) });
        }
    }
}
