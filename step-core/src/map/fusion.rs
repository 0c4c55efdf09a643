//! Puts each labelled ray into its cell.

use super::cells::{Extent, Solid};
use super::doubt::Doubt;
use super::{Eye, Map, Spot};
use crate::movers::Sighting;
use crate::numeric::{greater, lesser};
use crate::perception::{Kind, Label, Sample, Sweep};

/// Ceilings are recorded up to this far above the robot.
const OVERHEAD_BAND: f32 = 2.0;

/// Evidence at which a solid counts: three supported echoes, more than a pair of motes gives.
const CONFIRMED: u8 = 6;
/// Evidence stops here, so that what has left is forgotten after a few looks.
const MAX_EVIDENCE: u8 = 24;
/// Echoes within this many milliseconds belong to one sighting: a turn at the slowest spin.
const SIGHTING_MS: u32 = 250;
/// Nearer than this, anything solid spans several rays, so a lone echo is dust.
const DUST_REACH: f32 = 2.0;

/// Movers are looked for this many metres out, in cells filled within this many milliseconds.
const MOVER_REACH: f32 = 9.0;
pub(super) const NEW_MS: u32 = 600;

impl Map<'_> {
    pub(super) fn fuse(&mut self, sweep: &Sweep<'_>, doubt: &mut Doubt, sighting: &mut Sighting) {
        let eye = self.eye(sweep);
        let (mut brightness, mut count) = (0u32, 0u32);
        for sample in sweep.samples() {
            let Some(spot) = eye.spot(sample.at[0], sample.at[1]) else { continue };
            match sample.label {
                // Feet pass for ground.
                Label::GROUND | Label::FOOT if sighting.is_claimed(sample.at[0], sample.at[1]) => {}
                Label::GROUND => {
                    self.fuse_ground(&eye, &spot, sample, sweep.noise, doubt);
                    (brightness, count) = (brightness + u32::from(sample.intensity), count + 1);
                }
                Label::FOOT => self.fuse_ground(&eye, &spot, sample, sweep.noise, doubt),
                Label::RAISED if sample.rise < self.headroom[1] + OVERHEAD_BAND => {
                    self.fuse_solid(&eye, &spot, sample, sighting)
                }
                Label::MISSING => self.note_missing(&eye, &spot, sample),
                _ => {}
            }
        }
        if count > 50 {
            // Slow enough that a puddle in full view does not become the norm.
            let rate = if self.ambient_intensity > 0.0 { 0.004 } else { 1.0 };
            self.ambient_intensity += rate * (brightness as f32 / count as f32 - self.ambient_intensity);
        }
    }

    fn fuse_ground(&mut self, eye: &Eye, spot: &Spot, sample: &Sample, noise: [f32; 2], doubt: &mut Doubt) {
        let (height, reach_squared) = (eye.height + sample.at[2], sample.reach * sample.reach);
        let range_squared = reach_squared + sample.at[2] * sample.at[2];
        let range_error = noise[0] + noise[1] * range_squared;
        // Range noise counts by the ray's steepness; the rest is the ground's own unevenness.
        let own = range_error * range_error * sample.at[2] * sample.at[2] / range_squared + 1e-4;
        let shared = doubt.variance(sample.reach);

        if self.body.is_confirmed(&self.frame, spot) {
            let solid = &self.body.cells[spot.index];
            if solid.has_on_its_face(height, self.max_step) {
                return;
            }
            // From nearer by, what looked like an obstacle may prove to be the ground itself.
            if !solid.stands(self.max_step)
                && sample.label == Label::GROUND
                && (height - solid.top).abs() < 0.5 * self.max_step
            {
                self.body.weaken(&self.frame, spot, 2);
            }
        }
        if self.ground[spot.index].stamp_ms != self.now_ms {
            self.touch(spot);
        }
        let ground = &mut self.ground[spot.index];
        let earlier = if ground.is_seen() { ground.intensity } else { sample.intensity };
        ground.intensity = ((3 * u16::from(earlier) + u16::from(sample.intensity) + 2) / 4) as u8;
        if ground.is_seen() && ground.stamp_ms != self.now_ms {
            doubt.compare(ground, height, sample.reach, own + shared);
        }
        ground.measure(height, own, shared, self.now_ms);
        ground.count_ray(true);
    }

    fn fuse_solid(&mut self, eye: &Eye, spot: &Spot, sample: &Sample, sighting: &mut Sighting) {
        let is_lone = sample.kind == Kind::LONE;
        if is_lone && sample.reach < DUST_REACH {
            return;
        }
        let is_body = sample.rise < self.headroom[0];
        let layer = if is_body { &mut self.body } else { &mut self.overhead };
        let was_confirmed = layer.is_confirmed(&self.frame, spot);
        let Some(solid) = layer.cells.get_mut(spot.index) else { return };
        if sample.reach < MOVER_REACH && (!was_confirmed || self.now_ms.abs_diff(solid.since_ms) < NEW_MS) {
            if is_body && !is_lone {
                sighting.blobs.add([sample.at[0], sample.at[1]]);
            }
            if sighting.is_claimed(sample.at[0], sample.at[1]) {
                return;
            }
        }
        let height = eye.height + sample.at[2];
        let is_first_of_sweep = solid.stamp_ms != self.now_ms;
        let is_left_over = !was_confirmed
            && layer.scrolled_ms.is_some_and(|ms| ms.wrapping_sub(solid.stamp_ms) <= SIGHTING_MS);
        if solid.evidence == 0 || is_left_over || self.now_ms.abs_diff(solid.stamp_ms) > SIGHTING_MS {
            if !was_confirmed {
                *solid = Solid {
                    low: height,
                    top: height,
                    since_ms: self.now_ms,
                    extent: Extent::EMPTY,
                    evidence: 0,
                    intensity: 0,
                    ..*solid
                };
            } else if height > solid.top + 0.15 && solid.top - solid.base > 1.5 * self.max_step {
                // Someone is stepping over a remembered rock. Were they merged with it, their
                // leaving would take the rock out of the map too.
                return;
            }
        }
        solid.low = lesser(height, solid.low);
        solid.top = greater(height, solid.top);
        solid.base = height - sample.rise;
        solid.stamp_ms = self.now_ms;
        solid.extent = solid.extent.union(Extent::point(spot.within));
        solid.evidence = (solid.evidence + if is_lone { 1 } else { 2 }).min(MAX_EVIDENCE);
        solid.intensity = solid.intensity.max(sample.intensity);
        solid.reach_cm = (sample.reach * 100.0) as i32 as u16;
        if !was_confirmed && solid.evidence >= CONFIRMED {
            layer.confirm(&self.frame, spot);
            self.touch(spot);
        } else if was_confirmed && is_first_of_sweep {
            // What passed for ground before the wall was known would widen it by a false step.
            let ground = &mut self.ground[spot.index];
            if is_body && solid.has_on_its_face(ground.height, self.max_step) {
                ground.variance = 0.0;
            }
            self.touch(spot);
        }
    }
}
