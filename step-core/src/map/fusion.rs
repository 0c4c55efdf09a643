//! Puts each labelled ray into its cell.

use super::cells::Solid;
use super::doubt::Doubt;
use super::extent::Extent;
use super::{Eye, Map, Spot};
use crate::movers::Sighting;
use crate::numeric::{greater, lesser};
use crate::perception::{Kind, Label, Sample, Sweep};
use crate::sensing::REVISIT;

/// Ceilings are recorded up to this many metres above the robot, which may yet climb towards them.
const OVERHEAD_BAND: f32 = 2.0;

/// Evidence at which a solid counts: three supported echoes, more than a pair of motes gives.
const CONFIRMED: u8 = 6;
/// Evidence stops here, so that what has left is forgotten after a few looks.
const MAX_EVIDENCE: u8 = 24;
/// Echoes within this many milliseconds belong to one sighting.
const SIGHTING_MS: u32 = (REVISIT * 1e3) as u32;
/// Within this many metres, anything solid spans several rays, so a lone echo is dust.
const DUST_REACH: f32 = 2.0;
/// Near by, a cell gets hundreds of echoes, and the nearest is this many deviations short. So echoes
/// are taken as that much farther, and gradually less so between these distances.
const NOISE_PEAK: f32 = 2.5;
const MANY_ECHOES: core::ops::Range<f32> = 1.5..3.0;
/// A ray that falls more steeply than this cannot have met a roof over the robot.
const ROOF_GRADIENT: f32 = -0.15;

/// Movers are looked for this many metres out, in cells filled within this many milliseconds.
const MOVER_REACH: f32 = 9.0;
pub(super) const NEW_MS: u32 = 600;

impl Map<'_> {
    pub(super) fn fuse(&mut self, sweep: &Sweep<'_>, doubt: &mut Doubt, sighting: &mut Sighting) {
        let eye = self.eye(sweep);
        let (mut brightness, mut count) = (0u32, 0u32);
        let highest = self.headroom[1] + OVERHEAD_BAND;
        // The air goes first, since it changes what the other echoes prove.
        for sample in
            sweep.samples().iter().filter(|sample| sample.label == Label::AIR && sample.rise() < highest)
        {
            if let Some(spot) = eye.spot(sample.at[0], sample.at[1]) {
                self.note_air(&spot, sample);
            }
        }
        for sample in sweep.samples() {
            let Some(spot) = eye.spot(sample.at[0], sample.at[1]) else { continue };
            match sample.label {
                Label::GROUND | Label::FOOT
                    if sample.at[2] > ROOF_GRADIENT * sample.reach
                        && let Some(rise) = self.rise_of_roof(&spot, eye.height + sample.at[2]) =>
                {
                    self.fuse_solid(&eye, sample, rise, sweep.noise[0], sighting)
                }
                // Feet pass for ground.
                Label::GROUND | Label::FOOT if sighting.is_claimed(sample.at[0], sample.at[1]) => {}
                Label::GROUND => {
                    self.fuse_ground(&eye, &spot, sample, sweep.noise, doubt);
                    (brightness, count) = (brightness + u32::from(sample.intensity), count + 1);
                }
                Label::FOOT => self.fuse_ground(&eye, &spot, sample, sweep.noise, doubt),
                Label::RAISED | Label::VEILED | Label::STRAY if sample.rise() < highest => {
                    let rise = self.rise_of_roof(&spot, eye.height + sample.at[2]).unwrap_or(0.0);
                    self.fuse_solid(&eye, sample, greater(rise, sample.rise()), sweep.noise[0], sighting)
                }
                Label::PLANT => self.note_plant(&spot, sample),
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

    /// Where the floor falls away, the roof comes down to its level, and one sweep cannot tell them
    /// apart. Gives the echo's height over the floor, if the map has that well beneath it.
    fn rise_of_roof(&self, spot: &Spot, height: f32) -> Option<f32> {
        let ground = &self.ground[spot.index];
        Some(height - ground.height).filter(|&rise| ground.is_seen() && rise > self.roof_height())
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
        // Under dust or plants, the ground is where the lowest rays end.
        let known = &self.ground[spot.index];
        let is_higher =
            known.is_seen() && self.is_surely_lower(known.height, height, known.variance + shared);
        if is_higher && self.is_covered(spot) {
            return;
        }
        if known.stamp_ms != self.now_ms {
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

    fn fuse_solid(&mut self, eye: &Eye, sample: &Sample, rise: f32, noise: f32, sighting: &mut Sighting) {
        let nearness = (MANY_ECHOES.end - sample.reach) * (1.0 / (MANY_ECHOES.end - MANY_ECHOES.start));
        let stretch =
            1.0 + NOISE_PEAK * noise * nearness.clamp(0.0, 1.0) / (sample.reach + sample.at[2].abs());
        let Some(spot) = &eye.spot(stretch * sample.at[0], stretch * sample.at[1]) else { return };
        let is_hazy = self.covers.at(spot.column, spot.row).extinction() > 0.0;
        let is_lone = sample.kind == Kind::LONE && sample.label != Label::VEILED;
        if (is_lone && sample.reach < DUST_REACH) || (is_hazy && sample.label == Label::STRAY) {
            return;
        }
        let is_body = rise < self.headroom[0];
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
        // To a ray that falls, the nearest echo is also the highest. It would make a wall of a low rail.
        solid.top = greater(eye.height + lesser(stretch * sample.at[2], sample.at[2]), solid.top);
        solid.base = height - rise;
        solid.stamp_ms = self.now_ms;
        solid.extent = solid.extent.union(Extent::point(spot.within));
        // Echoes in a medium bunch by chance, so there it is the sweeps that count.
        if is_first_of_sweep || was_confirmed || !(is_hazy || sample.label == Label::VEILED) {
            // Near the sensor, many sectors have their chance at one cell.
            let is_weak = is_lone || (is_hazy && sample.reach < MANY_ECHOES.start);
            solid.evidence = (solid.evidence + if is_weak { 1 } else { 2 }).min(MAX_EVIDENCE);
        }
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
