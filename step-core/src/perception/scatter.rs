//! An obstacle is what stops rays at one place. Dust, snow and plants stop them anywhere.
//!
//! The raised echoes of a sector are counted by distance. Where those that other rays passed are
//! strewn over a stretch, there is a medium. Something stands in it only where more rays end than
//! chance would have, as a radar finds a target in clutter. That holds for a wire fence or a stake as
//! for a wall. The rest is air if it is dim or thin, and else plants.

use super::foliage::Foliage;
use super::sweep::{Kind, Label, SECTORS, Sample, Sweep};
use super::tally::{BINS, Rays, Tally, WINDOW, bin_length, bin_of};
use crate::config::Robot;
use crate::numeric::{greater, lesser};

/// It takes this many strewn echoes to make a medium.
const MEDIUM: u32 = 2;
/// Air reflects at most this many percent, or this share of what the ground does.
const AIR_REFLECTIVITY: f32 = 6.0;
const AIR_SHARE: f32 = 0.25;
/// A brighter medium is air only if it stops less than this share of the rays in a metre.
const THIN: f32 = 0.3;

fn is_strewn(sample: &Sample) -> bool {
    (sample.label == Label::PASSED) | ((sample.label == Label::RAISED) & (sample.kind == Kind::LONE))
}

/// Gives each raised echo its last label. `ambient` is the ground's typical reflectivity to this sensor.
pub(super) fn label(sweep: &mut Sweep<'_>, robot: &Robot, ambient: f32) {
    let mut foliage = (robot.max_vegetation > 0.0).then(|| Foliage::new(robot));
    for sector in 0..SECTORS {
        let samples = sweep.sector_mut(sector);
        let strewn = samples.iter().filter(|sample| is_strewn(sample)).count();
        if strewn > MEDIUM as usize || (foliage.is_some() && !samples.is_empty()) {
            label_sector(samples, Air::new(samples, strewn, ambient, foliage.is_some()), foliage.as_mut());
        } else if strewn > 0 {
            let air = Air::new(samples, strewn, ambient, foliage.is_some());
            let strays = samples.iter_mut().filter(|sample| is_strewn(sample));
            strays.for_each(|sample| sample.label = air.label_of_stray(sample));
        }
    }
}

/// The brightest echoes that air may give in one sector.
#[derive(Clone, Copy)]
struct Air {
    /// However thick it is; none without intensities.
    thick: Option<u8>,
    /// If it is thin; none unless the medium rises above the sensor, as low plants do not.
    thin: Option<u8>,
}

impl Air {
    fn new(samples: &[Sample], strewn: usize, ambient: f32, expects_plants: bool) -> Self {
        let aloft = samples.iter().filter(|sample| is_strewn(sample) & (sample.at[2] > 0.0)).count();
        let dim = greater(AIR_SHARE * ambient, lesser(ambient, AIR_REFLECTIVITY));
        let has_intensities = ambient >= 1.0;
        // Where there are plants, only its faintness tells air from a sparse bush.
        let may_be_thin = 4 * aloft > strewn && (has_intensities || !expects_plants);
        Self {
            thick: has_intensities.then_some((dim + 0.5) as u8),
            thin: may_be_thin.then_some(ambient as u8),
        }
    }

    /// Of a raised echo that is neither shown to be air, nor to stand out.
    fn label_of_stray(&self, sample: &Sample) -> Label {
        let may_be_air = Some(sample.intensity) <= self.thick.max(self.thin).max(Some(0));
        if may_be_air { Label::STRAY } else { Label::RAISED }
    }

    /// The extinction round an echo, if it is from air.
    fn extinction(&self, sample: &Sample, tally: &Tally, bin: usize) -> Option<f32> {
        let [faint, strewn] = [Rays::Faint, Rays::Strewn].map(|rays| tally.around(rays, bin));
        // A cloud may leave out the rays that met nothing, so a few are taken as given.
        let arriving = (tally.before(Rays::All, BINS, BINS - bin) + 8) as f32;
        // By the thicker side. Over each, the mean number of rays lies between those that enter and leave.
        let extinction = |[before, behind]: [u32; 2]| {
            let [before, behind] = [before, behind].map(|echoes| echoes as f32);
            greater(before / (arriving + 0.5 * before), behind / (arriving - 0.7 * behind))
                / (WINDOW as f32 * bin_length(bin))
        };
        let intensity = Some(sample.intensity);
        let is_thin = intensity <= self.thin && is_strewn(sample) && extinction(strewn) < THIN;
        // The odd dark leaf makes no air of plants.
        let [faint_count, strewn_count] = [faint, strewn].map(|[before, behind]| before + behind);
        (faint_count >= MEDIUM && 3 * faint_count >= strewn_count && (intensity <= self.thick || is_thin))
            .then(|| extinction(faint))
    }
}

fn label_sector(samples: &mut [Sample], air: Air, mut foliage: Option<&mut Foliage>) {
    let faintest = air.thick.max(air.thin);
    let tally = Tally::of(samples, |sample| {
        [
            true,
            sample.is_raised(),
            is_strewn(sample),
            is_strewn(sample) & (Some(sample.intensity) <= faintest),
        ]
    });
    foliage.iter_mut().for_each(|foliage| foliage.take_sector(samples, &tally));
    for sample in samples.iter_mut().filter(|sample| sample.is_raised()) {
        let bin = bin_of(sample.reach);
        let is_in_medium = tally.around(Rays::Strewn, bin).iter().sum::<u32>() >= MEDIUM;
        let stands_out = tally.stands_out(bin);
        sample.label = match &foliage {
            _ if is_in_medium
                && !stands_out
                && let Some(extinction) = air.extinction(sample, &tally, bin) =>
            {
                sample.extinction = (extinction * (1.0 / Sample::EXTINCTION_UNIT) + 1.0) as u8;
                Label::AIR
            }
            Some(foliage) if foliage.is_low(sample) => {
                if foliage.is_firm(sample, is_strewn(sample), is_in_medium) {
                    Label::VEILED
                } else {
                    Label::PLANT
                }
            }
            _ if is_in_medium && stands_out && is_strewn(sample) => Label::VEILED,
            _ if stands_out => Label::RAISED,
            _ if is_in_medium || is_strewn(sample) => air.label_of_stray(sample),
            _ => Label::RAISED,
        };
    }
}
