//! Evidence of negative obstacles: ground that should have echoed, and did not.
//!
//! Only a ray that was fired counts, so lost packets and the gaps between rings leave a cell
//! unknown. A cell behind an obstacle or a rise is never reached by one, so it stays unknown too.

use super::{Eye, Map, Spot};
use crate::perception::{Sample, Shadow, Sweep};

/// How steeply the ground may fall away from its line unseen, as rolling ground does.
const SAG: f32 = 0.07;
/// A shadow is traced this far past its brink. What lies farther is behind the drop anyway.
const TRACE_LENGTH: f32 = 6.0;

impl Map<'_> {
    /// A ray without an echo met the expected ground here.
    pub(super) fn note_missing(&mut self, eye: &Eye, spot: &Spot, sample: &Sample) {
        let ground = &mut self.ground[spot.index];
        ground.count_ray(false);
        if ground.misses > ground.echoes && self.gaps[spot.index].stamp_ms != self.now_ms {
            if self.is_occluded(eye, sample) {
                self.gaps[spot.index].stamp_ms = self.now_ms;
            } else {
                self.look_at(spot, [-sample.at[0], -sample.at[1]], sample.reach);
            }
        }
    }

    /// The paper's 2-D ray tracing: whether the map has anything in the way of this ray.
    fn is_occluded(&self, eye: &Eye, ray: &Sample) -> bool {
        let steps = (ray.reach * eye.per_metre) as usize;
        (1..steps).any(|step| {
            let [x, y, z] = ray.at.map(|v| v * step as f32 / steps as f32);
            eye.spot(x, y).is_some_and(|spot| self.blocks(&spot, eye.height + z))
        })
    }

    /// Whether a ray at this height would be stopped in this cell.
    fn blocks(&self, spot: &Spot, height: f32) -> bool {
        let ground = &self.ground[spot.index];
        (ground.is_seen() && ground.height > height + self.max_step)
            || (self.body.is_confirmed(&self.frame, spot) && self.body.cells[spot.index].top > height)
    }

    /// Counts one look a sweep. Gives whether this was it.
    fn look_at(&mut self, spot: &Spot, viewpoint: [f32; 2], reach: f32) -> bool {
        let gap = &mut self.gaps[spot.index];
        let is_new = gap.stamp_ms != self.now_ms || gap.looks == 0;
        if is_new {
            gap.stamp_ms = self.now_ms;
            gap.look(viewpoint, reach);
            self.ground[spot.index].has_gap = 1;
            self.touch(spot);
        }
        is_new
    }

    /// Traces each shadow's ray over the map, and marks the unseen cells that it passed under.
    pub(super) fn examine_shadows(&mut self, sweep: &Sweep<'_>) {
        let (eye, stride) = (self.eye(sweep), 0.7 * self.frame.resolution as f32);
        for &Shadow { way, mut brink, brink_cap, brink_slope, landing, landing_slope } in &sweep.shadows {
            let first = brink[0];
            for step in 1..((landing[0] - first).min(TRACE_LENGTH) / stride) as usize {
                let reach = first + step as f32 * stride;
                let Some(spot) = eye.spot(way[0] * reach, way[1] * reach) else { break };
                let (ground, height) = (&self.ground[spot.index], landing[1] * reach / landing[0]);
                if self.blocks(&spot, eye.height + height) {
                    break;
                }
                if ground.is_seen() {
                    brink = [reach, (ground.height - eye.height).min(brink_cap)];
                    continue;
                }
                let expected = |reach: f32| brink[1] + brink_slope * (reach - brink[0]);
                let run = landing[0] - brink[0];
                let is_under = height < expected(reach) + 0.02;
                let is_deep = expected(landing[0]) - landing[1] > self.max_step + SAG * run;
                // Ground that slopes back up to the brink is a ramp, seen at a grazing angle.
                let is_ramp = landing[1] - landing_slope * run > brink[1] - self.max_step;
                if is_under && is_deep && !is_ramp && self.look_at(&spot, way.map(|v| -v * reach), reach) {
                    let gap = &mut self.gaps[spot.index];
                    gap.dives = gap.dives.saturating_add(1);
                }
            }
        }
    }
}
