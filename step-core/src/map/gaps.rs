//! Evidence of negative obstacles: ground that should have echoed, and did not.
//!
//! Only a ray that was fired counts, so lost packets and the gaps between rings leave a cell
//! unknown. A cell behind an obstacle or a rise is never reached by one, so it stays unknown too.

use super::{Eye, Map, Spot};
use crate::perception::{Sample, Shadow, Sweep};

/// How steeply the ground may fall away from its line unseen, as rolling ground does.
const SAG: f32 = 0.07;
/// The same if the ray passed more than `SKIM` metres above the last seen ground.
const BLIND_SAG: f32 = 0.13;
const SKIM: f32 = 0.15;
/// The gradient at a brink is taken over this many metres. One steeper than `CREST` is the rounded
/// lip of a drop, and is not carried on.
const SLOPE_BASE: f32 = 0.25;
const CREST: f32 = 0.1;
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

    pub(super) fn examine_shadows(&mut self, sweep: &Sweep<'_>) {
        let eye = self.eye(sweep);
        sweep.shadows.iter().for_each(|shadow| self.trace(&eye, shadow));
    }

    /// Follows a shadow's ray over the map, and marks the unseen cells that it passed under.
    fn trace(&mut self, eye: &Eye, shadow: &Shadow) {
        let &Shadow { way, mut brink, brink_cap, mut brink_slope, landing, .. } = shadow;
        let (first, stride) = ((brink[0] - 2.0 * SLOPE_BASE).max(0.0), 0.7 / eye.per_metre);
        // Two earlier places on seen ground; the older gives the gradient at the brink.
        let mut earlier = [None::<[f32; 2]>; 2];
        for step in 1..((landing[0] - first).min(TRACE_LENGTH) / stride) as usize {
            let reach = first + step as f32 * stride;
            let Some(spot) = eye.spot(way[0] * reach, way[1] * reach) else { return };
            let (ground, height) = (&self.ground[spot.index], landing[1] * reach / landing[0]);
            if self.blocks(&spot, eye.height + height) {
                return;
            }
            if ground.is_seen() {
                let here = [reach, ground.height - eye.height];
                if earlier[1].is_none_or(|newer| reach > newer[0] + SLOPE_BASE) {
                    earlier = [earlier[1], Some(here)];
                }
                if let Some(older) = earlier[0] {
                    brink_slope = ((here[1] - older[1]) / (reach - older[0]))
                        .clamp(shadow.brink_slope.min(-CREST), 0.0);
                }
                brink = [reach, here[1].min(brink_cap)];
            } else if reach > shadow.brink[0]
                && height < brink[1] + brink_slope * (reach - brink[0]) + 0.02
                && self.is_drop(shadow, brink, brink_slope)
                && self.look_at(&spot, way.map(|v| -v * reach), reach)
            {
                let gap = &mut self.gaps[spot.index];
                gap.dives = gap.dives.saturating_add(1);
            }
        }
    }

    /// Whether the ground falls too sharply from the last seen place to where the ray landed.
    ///
    /// A ray skims a crest at the crest's own gradient, but meets the ground before a drop at an
    /// angle. One that passed high above the brink says only how steep the fall is on average.
    fn is_drop(&self, shadow: &Shadow, brink: [f32; 2], brink_slope: f32) -> bool {
        let [reach, height] = shadow.landing;
        let (run, fall) = (reach - brink[0], brink[1] - height - self.max_step);
        let skimmed = height * brink[0] / reach < brink[1] + SKIM;
        // Ground that slopes back up to the brink is a ramp, seen at a grazing angle.
        let is_ramp = fall < -shadow.landing_slope * run;
        !is_ramp && fall > run * (if skimmed { SAG } else { BLIND_SAG } - brink_slope)
    }
}
