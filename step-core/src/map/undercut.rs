//! A ray is an upper bound on the ground beneath it. So what was taken for ground is forgotten once a ray
//! passes under it: a roof that came down to the floor's level, or dust or plants.

use super::doubt::Doubt;
use super::{Eye, Map};
use crate::perception::{Label, Sample, Sweep};

/// One ray in this many is followed back from its end, for this many metres: anywhere, and under cover.
const ANYWHERE: (usize, f32) = (29, 3.0);
const UNDER_COVER: (usize, f32) = (3, 1.0);

impl Map<'_> {
    pub(super) fn undercut(&mut self, sweep: &Sweep<'_>, doubt: &Doubt) {
        let eye = self.eye(sweep);
        for ray in sweep.samples().iter().step_by(ANYWHERE.0).filter(|ray| ray.label == Label::GROUND) {
            self.follow_back(&eye, ray, doubt, ANYWHERE.1);
        }
        if !sweep
            .samples()
            .iter()
            .step_by(UNDER_COVER.0)
            .any(|ray| matches!(ray.label, Label::AIR | Label::PLANT))
        {
            return;
        }
        for ray in sweep.samples().iter().step_by(UNDER_COVER.0) {
            let is_low = matches!(ray.label, Label::GROUND | Label::FOOT | Label::PLANT | Label::NONE);
            if is_low
                && ray.has_echo()
                && eye.spot(ray.at[0], ray.at[1]).is_some_and(|spot| self.is_covered(&spot))
            {
                self.follow_back(&eye, ray, doubt, UNDER_COVER.1);
            }
        }
    }

    fn follow_back(&mut self, eye: &Eye, ray: &Sample, doubt: &Doubt, metres: f32) {
        let stride = 1.0 / (ray.reach * eye.per_metre);
        for step in 1..(metres.min(ray.reach) * eye.per_metre) as usize {
            let [x, y, z] = ray.at.map(|v| v * (1.0 - stride * step as f32));
            let Some(spot) = eye.spot(x, y) else { continue };
            let ground = &self.ground[spot.index];
            let (height, variance) = (eye.height + z, ground.variance + doubt.variance(ray.reach));
            // A cell on a ledge has rays beside it too, so on bare ground only a roof's height counts.
            if ground.is_seen()
                && self.is_surely_lower(height, ground.height, variance)
                && (ground.height - height > self.roof_height() || self.is_covered(&spot))
            {
                self.ground[spot.index].variance = 0.0;
                self.touch(&spot);
            }
        }
    }

    /// What is this many metres above the ground in its cell is not that ground.
    pub(super) fn roof_height(&self) -> f32 {
        0.7 * self.headroom[0]
    }

    /// Whether one height is below another by more than roughness, and the `variance` of their difference, explain.
    pub(super) fn is_surely_lower(&self, low: f32, high: f32, variance: f32) -> bool {
        let excess = high - low - 0.15 * self.max_step;
        excess > 0.0 && excess * excess > 3.0 * variance
    }
}
