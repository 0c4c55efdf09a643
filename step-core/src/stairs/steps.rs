//! Whether a slope is made of steps: fits an ideal staircase to its cells, and tests the fit.
//!
//! With `u` up the slope and `v` across it, tread `k` of the staircase has
//!
//! ```text
//! height = level + k rise        middle at u = start + k run + skew v
//! ```
//!
//! so its treads are level, and its nosings straight, parallel and evenly spaced. The heights alone
//! give `level` and `rise`, since they crowd at the treads. Where the cells of each level lie gives
//! the rest. A cell that a riser runs through may have any height between two treads, and says
//! little. The verdict comes from the others: every tread must hold its cells, and must not lean.
//! A heap with ledges can pass the first test, but its ledges keep most of its slope.

use core::ops::Range;

use nalgebra::{Matrix3, Vector3};

use crate::geometry::Vec2;

/// The steps that are built, in metres, with room for the error of measuring them.
const RISE: Range<f64> = 0.10..0.235;
const RUN: Range<f64> = 0.21..0.44;
/// Rises are tried this many metres apart, which adds up to a centimetre over seven steps.
const RISE_STEP: f64 = 0.003;
/// A cell is on a tread within this many metres of its height: twice a poor pose's error.
const TOLERANCE: f64 = 0.035;
/// Range noise puts a riser's echoes this many metres to each side of it.
const RANGE_NOISE: f64 = 0.02;
/// No cell's height is trusted to better than this many metres.
const HEIGHT_NOISE: f64 = 0.01;
/// Heights are counted in this many bins of this many metres, about the slope's middle.
const BINS: usize = 256;
const BIN: f64 = 0.01;
/// The least mean score of the heights for lying near the levels. It is 0 on a ramp, about 0.1 on a
/// heap with ledges, 0.3 on stairs seen from below, and 0.6 from above.
const CROWDING: f32 = 0.16;
/// The treads that are judged, about the slope's middle.
const TREADS: usize = 24;
/// A verdict takes this many treads, landings included, since any two nosings are evenly spaced;
/// and this many cells on each.
const MIN_TREADS: usize = 4;
const MIN_CELLS: f32 = 5.0;
/// The share of the cells that must be on their tread: of all, and of each tread's. Walls, railings
/// and litter take the rest.
const AGREEMENT: [f32; 2] = [0.75, 0.5];
/// The share that may be a whole step off, which puts a nosing where the staircase has none.
const MISPLACED: f32 = 0.03;
/// Treads lean by a share of the slope: 0 on ideal stairs, and 1 on a ramp. Those of real stairs
/// seem to lean by up to a third, from the echoes of their risers. Between these shares lies doubt.
const LEAN: Range<f64> = 0.5..0.55;
/// The share of a tread's cells that must be observed from below. Scan lines on a smooth slope are
/// level, straight and evenly spaced too, but the ground between them is unseen.
const COVERAGE: f32 = 0.85;

/// A cell of the slope, relative to the slope's middle.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// Metres up the slope, and to its left.
    pub at: Vec2,
    /// The ground's height, where that is seen.
    pub height: Option<f64>,
    /// Whether anything has echoed here, be it only a riser.
    pub is_observed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Steps(Staircase),
    /// The cells fit no staircase, which a better view may change.
    Unproven,
    /// What would be the treads surely leans.
    Slope,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Staircase {
    pub level: f64,
    pub rise: f64,
    pub start: f64,
    pub run: f64,
    pub skew: f64,
}

/// Judges a slope of about this gradient, for a robot that is `viewpoint` metres up from its middle.
/// A cell spans `cell_length` metres of the way up.
pub(super) fn judge<Cells: Iterator<Item = Cell>>(
    cells: impl Fn() -> Cells,
    slope: f64,
    cell_length: f64,
    viewpoint: f64,
) -> Verdict {
    let Some(stairs) = Staircase::fit(&cells, slope) else { return Verdict::Unproven };
    let mut treads = [Tread::default(); TREADS];
    for cell in cells() {
        let (k, along) = stairs.place(cell.at);
        let Some(tread) = treads.get_mut((k as isize + TREADS as isize / 2) as usize) else { continue };
        let is_clear_of_risers = along.abs() < 0.5 * (stairs.run - cell_length) - RANGE_NOISE;
        let error = cell.height.map(|height| height - stairs.level - k * stairs.rise);
        tread.add(cell.is_observed, along, error.filter(|_| is_clear_of_risers), stairs.rise);
    }
    let judged = || treads.iter().filter(|tread| tread.clear >= MIN_CELLS);
    // From above, each step hides part of the next tread.
    let in_view = treads.iter().zip(-(TREADS as i32) / 2..).filter(|&(tread, k)| {
        let is_below = stairs.start + f64::from(k) * stairs.run < viewpoint;
        tread.clear >= MIN_CELLS && (is_below || tread.observed >= COVERAGE * tread.cells)
    });
    if in_view.count() < MIN_TREADS {
        return Verdict::Unproven;
    }
    let total = |count: fn(&Tread) -> f32| judged().map(count).sum::<f32>();
    let agrees = total(|tread| tread.on) >= AGREEMENT[0] * total(|tread| tread.clear)
        && total(|tread| tread.misplaced) <= MISPLACED * total(|tread| tread.clear)
        && judged().all(|tread| tread.on >= AGREEMENT[1] * tread.clear);
    // The floor at the foot of any heap is level, so no one tread may decide: each is left out in turn.
    let (mut least, mut most) = (f64::INFINITY, 0.0f64);
    for omitted in 0..judged().count() {
        let others = judged().take(omitted).chain(judged().skip(omitted + 1));
        let Some((lean, error)) = lean(others) else { return Verdict::Unproven };
        let share = |errors: f64| (lean.abs() + errors * error) * stairs.run / stairs.rise;
        (least, most) = (least.min(share(-2.0)), most.max(share(2.0)));
    }
    if least > LEAN.end {
        Verdict::Slope
    } else if most < LEAN.start && agrees {
        Verdict::Steps(stairs)
    } else {
        Verdict::Unproven
    }
}

impl Staircase {
    fn fit<Cells: Iterator<Item = Cell>>(cells: impl Fn() -> Cells, slope: f64) -> Option<Self> {
        let (level, rise) = levels(cells().filter_map(|cell| cell.height), slope)?;
        let on_levels = || {
            cells().filter_map(|cell| {
                let steps = (cell.height? - level) / rise;
                let k = libm::round(steps);
                ((steps - k).abs() * rise < 0.7 * TOLERANCE).then_some((cell.at, k))
            })
        };
        let through = |cells: &mut dyn Iterator<Item = (Vec2, f64)>| {
            let (mut normal, mut moments) = (Matrix3::zeros(), Vector3::zeros());
            for (at, k) in cells {
                let row = Vector3::new(1.0, k, at.y);
                (normal, moments) = (normal + row * row.transpose(), moments + row * at.x);
            }
            let fit = normal.cholesky()?.solve(&moments);
            RUN.contains(&fit.y).then_some(Self { level, rise, start: fit.x, run: fit.y, skew: fit.z })
        };
        // A landing runs on beyond where its tread would end, so the second fit leaves that out.
        let rough = through(&mut on_levels())?;
        let is_near = |&(at, k): &(Vec2, f64)| {
            let (nearest, along) = rough.place(at);
            ((nearest - k) * rough.run + along).abs() < 0.7 * rough.run
        };
        through(&mut on_levels().filter(is_near))
    }

    /// The tread that a place is over, and the metres from its middle to that place.
    fn place(&self, at: Vec2) -> (f64, f64) {
        let along = at.x - self.start - self.skew * at.y;
        let k = libm::round(along / self.run);
        (k, along - k * self.run)
    }
}

/// The evenly spaced levels at which heights crowd, if they do: one of them, and the rise to the next.
fn levels(heights: impl Iterator<Item = f64>, slope: f64) -> Option<(f64, f64)> {
    /// Offsets that are tried within one rise: a centimetre apart or less.
    const PHASES: usize = 24;
    let mut counts = [0u16; BINS];
    for bin in heights.map(|height| libm::round(height / BIN) as isize + BINS as isize / 2) {
        if let Some(count) = counts.get_mut(bin as usize) {
            *count = count.saturating_add(1);
        }
    }
    let rises =
        (0..((RISE.end - RISE.start) / RISE_STEP) as u8).map(|i| RISE.start + f64::from(i) * RISE_STEP);
    let combs = rises.filter(|rise| RUN.contains(&(rise / slope))).flat_map(|rise| {
        let (mut folded, width) = ([0.0f32; PHASES], rise / PHASES as f64);
        for (bin, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
            let phase = libm::round((bin as f64 - 0.5 * BINS as f64) * BIN / width) as isize;
            folded[phase.rem_euclid(PHASES as isize) as usize] += f32::from(count);
        }
        // Each height scores by its nearness to a level, less what it would score by chance.
        let weights: [f32; PHASES] = core::array::from_fn(|apart| {
            let nearness = 1.0 - apart.min(PHASES - apart) as f64 * width / TOLERANCE;
            (nearness.max(0.0) - TOLERANCE / rise) as f32
        });
        (0..PHASES).map(move |phase| {
            let from_phase = folded[phase..].iter().chain(&folded[..phase]);
            let score: f32 = from_phase.zip(weights).map(|(count, weight)| count * weight).sum();
            (score, phase as f64 * width, rise)
        })
    });
    let least = CROWDING * counts.iter().map(|&count| f32::from(count)).sum::<f32>();
    combs
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .filter(|best| best.0 > least)
        .map(|(_, level, rise)| (level, rise))
}

/// What the cells over one tread add up to.
#[derive(Clone, Copy, Default)]
struct Tread {
    cells: f32,
    observed: f32,
    /// Those with a height and no riser. Some of these are on the tread, and some on the next.
    clear: f32,
    on: f32,
    misplaced: f32,
    /// Sums of 1, x, e, x², xe and e², with x along the tread and e the error of the height.
    sums: [f32; 6],
}

impl Tread {
    fn add(&mut self, is_observed: bool, along: f64, error: Option<f64>, rise: f64) {
        self.cells += 1.0;
        self.observed += f32::from(is_observed);
        let Some(error) = error else { return };
        self.clear += 1.0;
        self.on += f32::from(error.abs() < TOLERANCE);
        self.misplaced += f32::from((error.abs() - rise).abs() < TOLERANCE);
        // A ramp strays less than this within one tread. What strays more is something else.
        if error.abs() < 2.0 * TOLERANCE {
            let (x, e) = (along as f32, error as f32);
            self.sums.iter_mut().zip([1.0, x, e, x * x, x * e, e * e]).for_each(|(sum, term)| *sum += term);
        }
    }
}

/// The gradient that the treads share, each about its own mean height, and its standard error.
fn lean<'t>(treads: impl Iterator<Item = &'t Tread>) -> Option<(f64, f64)> {
    let (mut freedom, mut xx, mut xe, mut ee) = (-1.0, 0.0, 0.0, 0.0);
    for [n, x, e, x2, cross, e2] in treads.map(|tread| tread.sums.map(f64::from)).filter(|sums| sums[0] > 0.0)
    {
        freedom += n - 1.0;
        (xx, xe, ee) = (xx + x2 - x * x / n, xe + cross - x * e / n, ee + e2 - e * e / n);
    }
    (freedom > 0.0 && xx > 0.0).then(|| {
        let variance = ((ee - xe * xe / xx) / freedom).max(HEIGHT_NOISE * HEIGHT_NOISE);
        (xe / xx, libm::sqrt(variance / xx))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{direction, rotate};
    use crate::random::Random;

    const SLOPE: f64 = 0.6;

    fn steps(u: f64) -> f64 {
        0.17 * libm::round(u / 0.29)
    }

    /// How many of 50 maps of a surface, each on another grid and with 2 cm of noise, show steps.
    fn found(surface: impl Fn(Vec2) -> Option<f64>) -> usize {
        let mut random = Random::new();
        let mut is_found = || {
            let (axis, offset) = (direction(3.0 * random.signed()), 0.05 * random.signed());
            let grid =
                (0..900).map(|i| Vec2::new(f64::from(i % 30), f64::from(i / 30)).add_scalar(-15.0) * 0.1);
            let cells: std::vec::Vec<_> = (grid.map(|at| rotate(at.add_scalar(offset), axis)))
                .filter(|at| at.x.abs() < 0.8 && at.y.abs() < 0.7)
                .map(|at| {
                    let height = surface(at).map(|height| height + 0.03 * random.signed());
                    Cell { at, height, is_observed: height.is_some() }
                })
                .collect();
            matches!(judge(|| cells.iter().copied(), SLOPE, 0.1, -2.0), Verdict::Steps(_))
        };
        (0..50).filter(|_| is_found()).count()
    }

    #[test]
    fn noisy_stairs_are_found_even_if_the_slope_was_taken_askew() {
        for skew in [0.0, 0.15] {
            let count = found(|at| Some(steps(at.x + skew * at.y)));
            assert!(count >= 45, "{count} of 50 at a skew of {skew}");
        }
    }

    #[test]
    fn treads_must_be_level() {
        assert_eq!(found(|at| Some(SLOPE * at.x)), 0);
        assert_eq!(found(|at| Some(0.6 * SLOPE * at.x + 0.4 * steps(at.x))), 0);
    }

    #[test]
    fn nosings_must_be_straight_parallel_and_evenly_spaced() {
        assert_eq!(found(|at| Some(steps(at.x + 0.15 * libm::sin(6.0 * at.y)))), 0);
        let stack = |nosings: [(f64, f64); 5]| {
            found(|at| {
                Some(0.17 * nosings.iter().filter(|(u, skew)| at.x > u + skew * at.y).count() as f64 - 0.4)
            })
        };
        assert_eq!(stack([(-0.58, 0.4), (-0.29, -0.4), (0.0, 0.4), (0.29, -0.4), (0.58, 0.4)]), 0);
        assert_eq!(stack([-0.6, -0.5, 0.05, 0.15, 0.65].map(|u| (u, 0.0))), 0);
    }

    #[test]
    fn scan_lines_on_a_ramp_are_not_treads() {
        assert_eq!(found(|at| ((steps(at.x) / 0.17 * 0.29 - at.x).abs() < 0.08).then(|| steps(at.x))), 0);
    }
}
