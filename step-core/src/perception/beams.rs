//! Which echoes the rays round them passed. A surface stops them all; dust and plants let most by.
//!
//! A beam is the part of a sector within about two degrees of elevation. It needs no ring, time or
//! order of points, so it serves any sensor.

use super::sweep::{Kind, Label, Sample};
use crate::numeric::whole;

/// Beams from straight down to straight up.
const BEAMS: usize = 64;
/// Rays within this many radians of elevation are side by side.
const BESIDE: f32 = 0.006;
/// Under dust or plants, it takes this many rays that end together to show the ground.
const GROUND_RAYS: u8 = 3;
/// This many passed echoes show plants in a sector. Only rays below this elevation get through those.
const PLANT_ECHOES: usize = 5;
const STEEP: f32 = -0.17;

#[derive(Clone, Copy, Default)]
struct Beam {
    /// Of the echo that is farthest.
    reach: f32,
    elevation: f32,
    /// The rays that ended with that one, and whether any ended short of it.
    ended: u8,
    is_scattered: bool,
}

/// From -1 to 1, and in radians near level.
fn elevation_of(sample: &Sample) -> f32 {
    sample.at[2] / (sample.reach + sample.at[2].abs())
}

/// With an empty beam below the first and above the last.
fn beam_of(elevation: f32) -> usize {
    1 + whole((elevation + 1.0) * (0.5 * BEAMS as f32)).min(BEAMS - 1)
}

/// A bit for the beam of an echo.
pub(super) fn beam_bit(sample: &Sample) -> u64 {
    1 << (beam_of(elevation_of(sample)) - 1)
}

/// Labels the echoes of one sector that rays passed both above and beneath, or beside. Those that
/// pass only above a floor, or only beneath a roof, say nothing.
pub(super) fn mark_passed(samples: &mut [Sample], expects_plants: bool, is_hazy: bool) {
    let mut beams = [Beam::default(); BEAMS + 2];
    // Dark ground swallows rays and wet ground mirrors them, and neither lets them pass.
    let is_witness = |kind: Kind| (kind == Kind::SOLID) | ((expects_plants | is_hazy) & (kind == Kind::LONE));
    for sample in samples.iter().filter(|sample| is_witness(sample.kind)) {
        let elevation = elevation_of(sample);
        let beam = &mut beams[beam_of(elevation)];
        if sample.reach > beam.reach {
            (beam.reach, beam.elevation) = (sample.reach, elevation);
        }
    }
    for sample in samples.iter_mut().filter(|sample| sample.has_echo()) {
        let (elevation, beyond) = (elevation_of(sample), 1.02 * sample.reach + 0.1);
        let index = beam_of(elevation);
        let Beam { reach, elevation: farthest, .. } = beams[index];
        let (own, offset) = (reach > beyond, farthest - elevation);
        // Most echoes are from a surface, behind which nothing was seen.
        if !(own | ((beams[index - 1].reach > beyond) & (beams[index + 1].reach > beyond))) {
            beams[index].ended = beams[index].ended.saturating_add(sample.rays);
            continue;
        }
        // Rays that graze a floor or a roof end far apart too, but at nearly one height.
        let is_level = (farthest * reach - elevation * sample.reach).abs()
            < 0.5 * elevation.abs() * (reach - sample.reach);
        let is_beside = |side: f32| (side * offset > -BESIDE) & !(is_level & (side * elevation > 0.0));
        let passes = |side: f32, next: &Beam| {
            // In haze, the edge of the view is given the benefit of the doubt.
            (next.reach > beyond) | (own & (is_beside(side) | (is_hazy & (next.reach == 0.0))))
        };
        let (beneath, above) = (passes(-1.0, &beams[index - 1]), passes(1.0, &beams[index + 1]));
        sample.label = if beneath & above { Label::PASSED } else { Label::NONE };
        let beam = &mut beams[index];
        beam.is_scattered |= beneath & above;
        beam.ended = beam.ended.saturating_add(if own { 0 } else { sample.rays });
    }
    if !(expects_plants || is_hazy) {
        return;
    }
    let passed = samples.iter().filter(|sample| sample.label == Label::PASSED);
    let has_plants = expects_plants && passed.count() >= PLANT_ECHOES;
    // Even where no ray gets through to the ground, one of them goes farthest.
    for sample in samples.iter_mut().filter(|sample| sample.has_echo()) {
        let elevation = elevation_of(sample);
        let beam = &beams[beam_of(elevation)];
        let is_unproved = match has_plants && elevation > STEEP {
            true => beam.is_scattered || beam.ended < GROUND_RAYS,
            false => (beam.is_scattered || is_hazy) && beam.ended < GROUND_RAYS,
        };
        if is_unproved {
            sample.label = Label::PASSED;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passed(places: impl Iterator<Item = [f32; 2]>) -> usize {
        let mut samples: heapless::Vec<_, 64> =
            places.map(|[reach, height]| Sample::new([reach, 0.0, height], 0, Kind::SOLID, 1)).collect();
        mark_passed(&mut samples, false, false);
        samples.iter().filter(|sample| sample.label == Label::PASSED).count()
    }

    #[test]
    fn a_grazed_floor_or_roof_is_not_passed_but_echoes_along_one_ray_are() {
        let reaches = || (0..50).map(|step| 2.5 + 0.02 * step as f32);
        for height in [-0.17, 0.17] {
            assert_eq!(passed(reaches().map(|reach| [reach, height])), 0);
            assert!(passed(reaches().map(|reach| [reach, height * reach / 3.0])) > 35);
        }
    }
}
