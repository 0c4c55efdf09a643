//! How wrongly each sensor's rays are placed, measured by how its far looks differ from the map.
//!
//! A shaking mast or a laser out of true shows here, whatever the estimator believes.

use super::cells::Ground;
use crate::input::PoseDeviation;
use crate::numeric::greater;

/// The least standard deviation of the attitude, in radians, and of the sensor's height, in metres.
const ATTITUDE_ERROR: f32 = 0.002;
const HEIGHT_ERROR: f32 = 0.007;
/// Beyond this many radians, differences are the ground's roughness, or the sensor is not calibrated.
const MAX_ATTITUDE_ERROR: f32 = 0.012;
/// Nearer than this, in metres, the attitude hardly shows.
const FAR: f32 = 4.0;
/// Half of all squared errors are above this many variances.
const MEDIAN: f32 = 0.455;
/// The most that one sweep changes the deviation by, as a share of it, and the looks that takes.
const RATE: f32 = 0.1;
const LOOKS: f32 = 100.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Doubt {
    /// Of the present sweep.
    deviation: PoseDeviation,
    /// The attitude's deviation by the differences alone.
    measured: f32,
    /// This sweep's far looks at known ground: those that differed by less than expected, and by more.
    counts: [f32; 2],
}

impl Doubt {
    /// Starts a sweep whose pose is said to have this deviation.
    pub fn begin(&mut self, stated: PoseDeviation) {
        let [fewer, more] = core::mem::take(&mut self.counts);
        let factor = 1.0 + RATE * (more - fewer) / (more + fewer + LOOKS);
        self.measured = (self.measured * factor).clamp(ATTITUDE_ERROR, MAX_ATTITUDE_ERROR);
        self.deviation = PoseDeviation {
            height: greater(stated.height, HEIGHT_ERROR),
            attitude: greater(stated.attitude, self.measured),
        };
    }

    /// The variance that the pose's error gives to a height seen from `reach` metres.
    pub fn variance(&self, reach: f32) -> f32 {
        let (height, tilt) = (self.deviation.height, self.deviation.attitude * reach);
        height * height + tilt * tilt
    }

    /// Takes a look at ground that an earlier sweep has seen. `variance` is the look's.
    pub fn compare(&mut self, ground: &Ground, height: f32, reach: f32, variance: f32) {
        if reach > FAR {
            let difference = height - ground.height;
            self.counts[usize::from(difference * difference > MEDIAN * (ground.variance + variance))] += 1.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use bytemuck::Zeroable;

    use super::*;

    /// The attitude's deviation after many sweeps whose looks from 10 m miss by up to `miss` metres.
    fn learned(miss: f32) -> f32 {
        let mut doubt = Doubt::default();
        for _ in 0..100 {
            doubt.begin(PoseDeviation::default());
            for look in 0..500 {
                doubt.compare(&Ground::zeroed(), miss * look as f32 / 500.0, 10.0, doubt.variance(10.0));
            }
        }
        doubt.deviation.attitude
    }

    #[test]
    fn the_deviation_follows_the_median_miss_within_its_bounds() {
        // A median miss of 0.04 m is 0.6745 deviations of 0.0593 m, of which the height's is 0.007 m.
        assert!((learned(0.08) - 0.00589).abs() < 0.0002, "{}", learned(0.08));
        assert_eq!((learned(0.001), learned(1.0)), (ATTITUDE_ERROR, MAX_ATTITUDE_ERROR));
    }
}
