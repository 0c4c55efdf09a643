//! Ground segmentation by line fitting in polar sectors, after Himmelsbach et al. (2010).
//!
//! Each sector is cut into radial bins, whose lowest echo is a candidate for ground. A line starts
//! at the plane under the robot and follows the candidates outwards, by least squares that forgets
//! with distance. Underground, "lowest" is not enough, so a candidate above the line is refused if
//!
//! - echoes stand right above it: it is a wall, even with no floor in view;
//! - a farther echo was seen beneath it: it is a ceiling or a beam;
//! - the ground behind it returns to the line: it is a rock;
//! - it rises abruptly, among things that stand: it is one of them;
//! - rays passed it on both sides: it is dust or a plant;
//! - it is the first, and its ray rises from the robot's plane: that sensor sees no floor this way;
//! - reaching it takes a steeper climb than the robot could make.
//!
//! A candidate well below the line leaves a [`Shadow`], which the map examines for a drop.
//! Distances are horizontal from the sensor and heights are relative to it, in metres.

use super::sweep::{Kind, Label, SECTORS, SHADOWS_PER_SECTOR, Sample, Sweep};
use crate::config::Robot;
use crate::numeric::{greater, lesser, whole};

/// Bins along a sector. They reach 100 m, and the last takes all beyond.
const BINS: usize = 192;
/// The change of gradient that the ground may make between two candidates.
const BEND: f32 = 0.3;
/// The most metres for which a gradient is trusted beyond the last ground.
const EXTRAPOLATION: f32 = 3.0;
/// The most metres for which the first ground is trusted towards the sensor.
const EXTENSION: f32 = 0.6;
/// Drops and missing echoes are judged out to this many metres; farther rays graze too much to tell.
const GAP_REACH: f32 = 8.0;
/// A ray must meet the ground at this gradient or more for its lack of an echo to mean anything.
const MIN_GRAZING: f32 = 0.11;

/// Beside a wall, or on its own, an echo is ground only within this many metres of the line.
const FOOT_TOLERANCE: f32 = 0.025;

/// How far above the ground line an echo still counts as ground. Errors of attitude grow with
/// range, so this does too.
pub(crate) fn ground_tolerance(max_step: f32, reach: f32) -> f32 {
    0.6 * max_step + 0.007 * reach
}

/// A stretch of a sector where a ray dived under the expected ground.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shadow {
    /// The horizontal direction, as a unit vector.
    pub way: [f32; 2],
    /// The last ground before it: distance and height.
    pub brink: [f32; 2],
    /// Ground above this height near the brink is a rock or a bank, and the way back down from it
    /// is no drop. The brink's height is capped to it.
    pub brink_cap: f32,
    /// The gradient of the ground there, if it falls; else 0.
    pub brink_slope: f32,
    /// Where the ray ended: distance and height.
    pub landing: [f32; 2],
    /// The gradient of the ground there, if it falls no more steeply than the robot may; else 0.
    pub landing_slope: f32,
}

#[derive(Clone, Copy, Default)]
struct Bin {
    /// The lowest solid echo, or infinity.
    low: f32,
    reach: f32,
    /// That echo's x and y.
    at: [f32; 2],
    /// The highest echo that is near enough above `low` to be the same surface.
    top: f32,
    /// The least elevation (height over distance) among the candidates farther out.
    horizon: f32,
    /// The verdict: the ground's height at `reach`, and its gradient.
    ground: f32,
    slope: f32,
    is_face: bool,
}

/// A weighted least-squares line that forgets with distance.
#[derive(Clone, Copy)]
struct Line {
    weight: f32,
    mean: [f32; 2],
    spread: f32,
    covariance: f32,
    slope: f32,
    /// Distance and fitted height of the last point.
    end: [f32; 2],
}

impl Line {
    fn new(start: [f32; 2], slope: f32) -> Self {
        Self { weight: 1.0, mean: start, spread: 0.0, covariance: 0.0, slope, end: start }
    }

    fn add(&mut self, reach: f32, height: f32, max_slope: f32) {
        /// Holds the gradient steady until the points span a few decimetres; in square metres.
        const STIFFNESS: f32 = 0.05;
        let memory = 0.6 / (0.6 + reach - self.end[0]);
        self.weight = memory * self.weight + 1.0;
        let (along, up) = (reach - self.mean[0], height - self.mean[1]);
        self.mean = [self.mean[0] + along / self.weight, self.mean[1] + up / self.weight];
        self.spread = memory * self.spread + along * (reach - self.mean[0]);
        self.covariance = memory * self.covariance + up * (reach - self.mean[0]);
        let slope = (self.covariance + STIFFNESS * self.slope) / (self.spread + STIFFNESS);
        self.slope = slope.clamp(-max_slope, max_slope);
        self.end = [reach, self.mean[1] + self.slope * (reach - self.mean[0])];
    }

    /// The ground at `reach` that is nearest `height`, given that a slope may go on or level off.
    fn nearest(&self, reach: f32, height: f32) -> f32 {
        let change = self.slope * lesser(reach - self.end[0], EXTRAPOLATION);
        let (least, most) = if change < 0.0 { (change, 0.0) } else { (0.0, change) };
        self.end[1] + lesser(greater(height - self.end[1], least), most)
    }
}

pub(super) struct Segmenter {
    max_step: f32,
    /// The steepest ground that is still followed: well past the robot's limit, so that the slope
    /// risk sees it, and for legs as steep as stairs.
    max_slope: f32,
    drivable_slope: f32,
    bins: [Bin; BINS],
    /// The bins in use, outwards.
    order: heapless::Vec<u8, BINS>,
    /// The accepted ground of the sector, outwards: distance and height.
    profile: heapless::Vec<[f32; 2], { BINS + 2 }>,
}

/// Bins are 0.1 m long out to 6.4 m, then 32 to each doubling of distance.
fn bin_of(reach: f32) -> usize {
    let doublings = (reach * (1.0 / 6.4)).to_bits().wrapping_sub(1f32.to_bits()) >> 18;
    (if reach < 6.41 { whole(reach * 10.0) } else { 64 + doublings as usize }).min(BINS - 1)
}

/// Whether an echo may be from the ground, or from a face on it.
fn is_firm(sample: &Sample) -> bool {
    (sample.kind == Kind::SOLID) & (sample.label != Label::PASSED)
}

fn bin_length(reach: f32) -> f32 {
    greater(reach * (1.0 / 32.0), 0.1)
}

impl Segmenter {
    pub fn new(robot: &Robot) -> Self {
        let slope = |degrees: f64| libm::tan(degrees.to_radians()) as f32;
        Self {
            max_step: robot.max_step as f32,
            max_slope: slope(robot.max_pitch_deg + if robot.is_legged() { 15.0 } else { 10.0 }),
            drivable_slope: slope(robot.max_pitch_deg),
            bins: [Bin::default(); BINS],
            order: heapless::Vec::new(),
            profile: heapless::Vec::new(),
        }
    }

    pub fn label(&mut self, sweep: &mut Sweep<'_>) {
        let (floor, gradient) = sweep.floor;
        for sector in 0..SECTORS {
            let samples =
                &mut sweep.samples[sweep.bounds[sector] as usize..sweep.bounds[sector + 1] as usize];
            let Some(middle) = samples.get(samples.len() / 2) else { continue };
            let way = [middle.at[0] / middle.reach, middle.at[1] / middle.reach];
            let start = Line::new([0.0, floor], gradient[0] * way[0] + gradient[1] * way[1]);
            let has_miss = self.fill_bins(samples);
            let farthest = self
                .bin(self.order.len().wrapping_sub(1))
                .map_or(0.0, |bin| bin.reach + bin_length(bin.reach));
            sweep.depths[sector] = (farthest, has_miss);
            let shadows = self.follow_ground(start);
            sweep.shadows.extend_from_slice(&shadows).ok();
            samples.iter_mut().for_each(|sample| self.classify(sample));
        }
    }

    /// Gives whether any ray had no echo. The loops over samples have no branches to mispredict.
    fn fill_bins(&mut self, samples: &mut [Sample]) -> bool {
        // For each bin, and a last for rays without echo: the least of height, then index.
        let mut lowest = [u64::MAX; BINS + 1];
        for (index, sample) in samples.iter_mut().enumerate() {
            let bin = if sample.kind == Kind::NO_ECHO { BINS } else { bin_of(sample.reach) };
            sample.bin = bin as u8;
            // Positive floats order as their bits do.
            let height = if is_firm(sample) { (sample.at[2] + 512.0).to_bits() } else { u32::MAX };
            lowest[bin] = lowest[bin].min(u64::from(height) << 32 | index as u64);
        }
        self.order.clear();
        // For each bin, the highest echo so far, and the height that echoes must stay under.
        let mut tops = [[0.0; 2]; BINS + 1];
        for (first, eight) in (0..BINS).step_by(8).zip(lowest.as_chunks::<8>().0) {
            if eight.iter().fold(u64::MAX, |all, key| all & key) == u64::MAX {
                continue;
            }
            for (index, &key) in (first..).zip(eight) {
                let Some(sample @ &Sample { at: [x, y, z], reach, .. }) = samples.get(key as u32 as usize)
                else {
                    continue;
                };
                let low = if is_firm(sample) { z } else { f32::INFINITY };
                (self.bins[index].low, self.bins[index].reach, self.bins[index].at) = (low, reach, [x, y]);
                tops[index] = [low, low + same_surface(reach)];
                self.order.push(index as u8).ok();
            }
        }
        for sample in samples.iter() {
            let [top, limit] = &mut tops[usize::from(sample.bin)];
            let counts = is_firm(sample) & (sample.at[2] < *limit);
            *top = greater(core::hint::select_unpredictable(counts, sample.at[2], f32::MIN), *top);
        }
        let mut horizon = f32::INFINITY;
        for &index in self.order.iter().rev() {
            let bin = &mut self.bins[usize::from(index)];
            (bin.horizon, bin.top) = (horizon, tops[usize::from(index)][0]);
            horizon = lesser(bin.low / bin.reach, horizon);
        }
        lowest[BINS] != u64::MAX
    }

    /// The bin at `place` in the outward order.
    fn bin(&self, place: usize) -> Option<&Bin> {
        self.order.get(place).map(|&index| &self.bins[usize::from(index)])
    }

    /// The candidates beyond `place`.
    fn beyond(&self, place: usize) -> impl Iterator<Item = &Bin> {
        (place + 1..self.order.len()).filter_map(|later| self.bin(later)).filter(|bin| bin.low.is_finite())
    }

    fn follow_ground(&mut self, floor: Line) -> heapless::Vec<Shadow, SHADOWS_PER_SECTOR> {
        let (mut shadows, mut line) = (heapless::Vec::new(), floor);
        self.profile.clear();
        self.profile.push(line.end).ok();
        let mut interrupted = false;
        for place in 0..self.order.len() {
            let index = usize::from(self.order[place]);
            let bin = self.bins[index];
            let mut ground = line.nearest(bin.reach, bin.low);
            let (excess, tolerance) = (bin.low - ground, ground_tolerance(self.max_step, bin.reach));
            let is_face = self.is_face(place, &bin);
            let is_overhead = self.profile.len() == 1 && bin.low > floor.slope * bin.reach;
            let accepted = !is_face
                && !is_overhead
                && (excess <= tolerance || self.may_climb_to(place, &bin, &line, excess));
            let mut dropped = false;
            if excess < -self.max_step {
                let shadow = self.shadow(place, &bin, &line, &floor);
                dropped = shadow.landing_slope > -0.05;
                if line.end[0] < GAP_REACH {
                    shadows.push(shadow).ok();
                }
            }
            if accepted {
                if self.profile.len() == 1 {
                    self.extend_back(place, &bin);
                }
                if dropped || (interrupted && excess > tolerance) {
                    line = Line::new([bin.reach, bin.low], 0.0);
                } else {
                    line.add(bin.reach, bin.low, self.max_slope);
                }
                self.profile.push([bin.reach, bin.low]).ok();
                ground = bin.low;
            }
            if bin.low.is_finite() && excess < 3.0 * self.max_step + tolerance {
                interrupted = !accepted;
            }
            self.bins[index] = Bin { ground, slope: line.slope, is_face, ..bin };
        }
        self.profile
            .push([line.end[0] + 2.0 * GAP_REACH, line.end[1] + 2.0 * GAP_REACH * line.slope.min(0.0)])
            .ok();
        shadows
    }

    /// Echoes that rays passed just short of a sector's first ground stand on that, rather than on the
    /// robot's plane. A piece of a large cloud may start far out.
    fn extend_back(&mut self, place: usize, first: &Bin) {
        for &index in self.order[..place].iter().rev() {
            let bin = &mut self.bins[usize::from(index)];
            if bin.low.is_finite() || first.reach - bin.reach > EXTENSION {
                break;
            }
            bin.ground = greater(first.low, bin.ground);
        }
    }

    /// The spread of heights in one bin that ground cannot have.
    fn face_height(&self, bin: &Bin) -> f32 {
        self.max_step + 0.01 * bin.reach
    }

    /// Whether echoes stand above this candidate more steeply than ground could. Range noise
    /// spreads a wall over adjacent bins.
    fn is_face(&self, place: usize, bin: &Bin) -> bool {
        let step = self.face_height(bin);

        let towers = |other: &Bin| {
            let apart = (other.reach - bin.reach).abs();
            let is_face = other.top - other.low > step && other.low < bin.low - 0.5 * step;
            apart < 1.5 * bin_length(bin.reach)
                && other.low < bin.low + same_surface(bin.reach)
                && (is_face || other.top - bin.low > step + apart)
        };
        bin.top - bin.low > step
            || [place.wrapping_sub(1), place + 1].iter().filter_map(|&p| self.bin(p)).any(towers)
    }

    /// Whether a candidate `excess` above the line is ground that has bent upwards.
    fn may_climb_to(&self, place: usize, bin: &Bin, line: &Line, excess: f32) -> bool {
        let (run, tolerance) = (bin.reach - line.end[0], ground_tolerance(self.max_step, bin.reach));
        let reachable = excess < tolerance + lesser(BEND * run, 0.6 + 0.03 * run)
            && bin.low - line.end[1] < tolerance + self.max_slope * run;
        let seen_beneath = bin.low > (bin.horizon + 0.01) * bin.reach;
        // Amid bushes or rubble, a sudden rise is more of the same.
        let mut around = (place.saturating_sub(3)..=place + 3).filter_map(|near| self.bin(near));
        let stands = |other: &Bin| {
            (other.reach - bin.reach).abs() < 1.0 + 0.05 * bin.reach
                && other.top - other.low > self.face_height(other)
        };
        // Rolling ground comes down again too, but only as fast as its curvature allows.
        let comes_back = |later: &Bin| {
            let sag = 0.03 * run * (later.reach - bin.reach);
            (later.low - line.nearest(later.reach, later.low)).abs() < excess - self.max_step - sag
        };
        reachable
            && !seen_beneath
            && !around.any(stands)
            && !self
                .beyond(place)
                .enumerate()
                .take_while(|(nth, later)| *nth == 0 || later.reach < bin.reach + 2.5)
                .any(|(_, later)| comes_back(later))
    }

    fn shadow(&self, place: usize, bin: &Bin, line: &Line, floor: &Line) -> Shadow {
        let approach = self.profile.iter().rposition(|p| p[0] < line.end[0] - 2.0).unwrap_or(0);
        let lowest = self.profile[approach..].iter().fold(line.end[1], |lowest, p| lowest.min(p[1]));
        // A slope that the robot is on already is no bank.
        let brink_cap = lowest.max(floor.end[1] + floor.slope * line.end[0]) + 0.3 * self.max_step;
        let next = self.beyond(place).find(|later| later.reach > bin.reach + 0.25);
        let onward = next.map_or(0.0, |next| (next.low - bin.low) / (next.reach - bin.reach));
        Shadow {
            way: bin.at.map(|v| v / bin.reach),
            brink: [line.end[0], line.end[1].min(brink_cap)],
            brink_cap,
            brink_slope: line.slope.min(0.0),
            landing: [bin.reach, bin.low],
            landing_slope: if (-self.drivable_slope..0.0).contains(&onward) { onward } else { 0.0 },
        }
    }

    fn classify(&self, sample: &mut Sample) {
        if sample.kind == Kind::NO_ECHO {
            if let Some(reach) = self.meets_ground(sample.at[2] / sample.reach) {
                sample.at = sample.at.map(|v| v * reach / sample.reach);
                (sample.reach, sample.label) = (reach, Label::MISSING);
            }
            return;
        }
        let bin = &self.bins[usize::from(sample.bin)];
        let rise = sample.at[2] - bin.ground - bin.slope * (sample.reach - bin.reach);
        let tolerance = ground_tolerance(self.max_step, sample.reach);
        sample.label = if rise > tolerance {
            // What the rays passed is told apart later, by what lies round it.
            if sample.label == Label::PASSED { Label::PASSED } else { Label::RAISED }
        } else if rise < -tolerance {
            Label::NONE
        } else if !bin.is_face && is_firm(sample) {
            Label::GROUND
        } else if rise.abs() < FOOT_TOLERANCE {
            Label::FOOT
        } else {
            Label::NONE
        };
        sample.set_rise(rise);
    }

    /// How far out a ray of this gradient meets the sector's ground, if steeply enough to echo.
    fn meets_ground(&self, gradient: f32) -> Option<f32> {
        if gradient > -MIN_GRAZING {
            return None;
        }
        let above = |p: &[f32; 2]| gradient * p[0] - p[1];
        let pair = self.profile.windows(2).find(|pair| above(&pair[0]) > 0.0 && above(&pair[1]) <= 0.0)?;
        let closing = (above(&pair[0]) - above(&pair[1])) / (pair[1][0] - pair[0][0]);
        let reach = pair[0][0] + above(&pair[0]) / closing;
        // The ray may have been lost on something dark that stands in the way.
        let hides = |bin: &Bin| {
            (bin.is_face || bin.low > bin.ground) && bin.low < 0.0 && bin.top > (gradient - 0.04) * bin.reach
        };
        let mut nearer =
            (0..self.order.len()).filter_map(|place| self.bin(place)).take_while(|bin| bin.reach < reach);
        (closing > MIN_GRAZING && reach < GAP_REACH && !nearer.any(hides)).then_some(reach)
    }
}

/// Echoes up to this far above another may be the next scan line on the same surface. A ceiling
/// that the robot fits under is higher.
fn same_surface(reach: f32) -> f32 {
    0.3 + 0.04 * reach
}
