//! Risk that the application supplies.

use crate::geometry::Alignment;
use crate::map::MapFrame;

/// A normally distributed risk.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Risk {
    /// From 0 to 1.
    pub mean: f32,
    /// The standard deviation.
    pub deviation: f32,
}

/// An application's own source of risk.
///
/// It is asked about each cell's middle during the planning step, so it must not block, and it
/// must give the same answers for a recording to replay. A value that is not a number is lethal.
pub trait RiskLayer: Sync {
    /// The risk at a place in the odometry frame.
    fn risk_at(&self, x: f64, y: f64) -> Risk;

    /// Changes whenever the risks do, so that the map is assessed again.
    fn revision(&self) -> u32 {
        0
    }
}

/// A layer, and where the odometry frame lay when it was last assessed.
pub(crate) struct Application<'a> {
    pub layer: &'a dyn RiskLayer,
    pub alignment: Alignment,
}

impl Application<'_> {
    /// Within this many metres of the robot, its risks are kept to half a cell.
    const EXACT_RANGE: f64 = 3.0;

    /// Gives true if the odometry frame has moved enough for the layer to be assessed again.
    pub fn follow(&mut self, alignment: Alignment, frame: &MapFrame) -> bool {
        let has_moved = alignment.distance_to(&self.alignment, Self::EXACT_RANGE) > 0.5 * frame.resolution;
        if has_moved {
            self.alignment = alignment;
        }
        has_moved
    }
}

/// Zones that the robot must keep out of: simple polygons of x, y in the odometry frame.
///
/// A zone must be wider than a map cell's diagonal everywhere.
#[derive(Clone, Copy, Debug)]
pub struct KeepOut<'a, Zone>(pub &'a [Zone]);

impl<Zone: AsRef<[[f64; 2]]> + Sync> RiskLayer for KeepOut<'_, Zone> {
    fn risk_at(&self, x: f64, y: f64) -> Risk {
        let contains = |corners: &[[f64; 2]]| {
            let edges = corners.iter().zip(corners.iter().cycle().skip(1));
            let crossed = edges.filter(|(a, b)| {
                (a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
            });
            crossed.count() % 2 == 1
        };
        Risk {
            mean: if self.0.iter().any(|zone| contains(zone.as_ref())) { 1.0 } else { 0.0 },
            deviation: 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_concave_zone_is_lethal_only_inside() {
        let zones = [[[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [1.0, 1.0], [1.0, 2.0], [0.0, 2.0]]];
        let means = [(0.5, 1.5), (1.5, 0.5), (1.5, 1.5), (-0.5, 1.0)]
            .map(|(x, y)| KeepOut(&zones).risk_at(x, y).mean);
        assert_eq!(means, [1.0, 1.0, 0.0, 0.0]);
    }
}
