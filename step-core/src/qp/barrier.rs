//! The inequalities of one stage, two at a time.
//!
//! Each is `v <= bound + c λ`, where v is linear in the state or control, λ is its force, and the
//! compliance c is 1 / weight. That eliminates the slack, which at the optimum is `c λ`. With the gap
//! `t = bound + c λ - v`, a Newton step towards `t λ = e · (t λ now)` is
//!
//! ```text
//! dλ / λ = (v' - bound + t (1 + e)) / (t + c λ) - 1          dt / t = e - 1 - dλ / λ
//! ```
//!
//! where v' is the value after the step. So to the Riccati recursion an inequality is a spring of
//! stiffness `λ / (t + c λ)`, at rest where `v' = bound - t (1 + e)`. Steps are kept relative, as
//! here, which spares the search for the longest one any division.

use core::array::from_fn;

use super::problem::{MAX_ROWS, NU, NX, Row, Stage};
use super::vector::{Pair, Symmetric, Vector, ZERO, sum};

/// Pairs come in this order: the upper and lower bound of each control, the states' upper bounds,
/// their lower bounds, and the rows.
const UPPER: usize = NU;
const LOWER: usize = UPPER + NX / 2;
const ROWS: usize = LOWER + NX / 2;
const PAIRS: usize = ROWS + MAX_ROWS / 2;

/// An absent bound is put this far away, where it needs no special case.
const FAR: f64 = 1e30;
/// The compliance of a hard bound. It caps the stiffness, and so the loss of digits.
const HARD: f64 = 1e-12;
/// A control with less room than this is held in place by a spring of stiffness [`PIN`] instead.
const PINNED_RANGE: f64 = 1e-9;
const PIN: f64 = 1e60;
/// A few times the rounding error of a control.
const LEAST_STRETCH: f64 = 4e-15;
/// The least gap to start from.
const START_GAP: f64 = 0.3;
/// An inequality counts as met with equality if its gap is within this.
const CONTROL_GAP_TOLERANCE: f64 = 2e-5;
const STATE_GAP_TOLERANCE: f64 = 1e-6;

const ONE: Pair = Pair::from_array([1.0; 2]);

#[derive(Clone, Copy, Debug)]
struct Inequalities {
    bound: Pair,
    compliance: Pair,
    gap: Pair,
    force: Pair,
    /// 1 / (t + c λ).
    inverse: Pair,
    /// e: what the step should make of `t λ`, as a share of its value now.
    aim: Pair,
    /// dλ / λ.
    force_step: Pair,
}

impl Inequalities {
    const EMPTY: Self = Self {
        bound: ZERO,
        compliance: ZERO,
        gap: ZERO,
        force: ZERO,
        inverse: ZERO,
        aim: ZERO,
        force_step: ZERO,
    };

    #[inline(always)]
    fn new(bound: [f64; 2], weight: [f64; 2], product: f64) -> Self {
        let (bound, weight, far) = (Pair::from_array(bound), Pair::from_array(weight), Pair::splat(FAR));
        let bound = weight.simd_gt(ZERO).select(bound.fast_min(far), far);
        let compliance = (ONE / weight.fast_max(Pair::splat(1.0 / FAR))).fast_max(Pair::splat(HARD));
        let gap = bound.fast_max(Pair::splat(START_GAP));
        Self { bound, compliance, gap, force: Pair::splat(product) / gap, ..Self::EMPTY }
    }

    #[inline(always)]
    fn stiffness(&self) -> Pair {
        self.force * self.inverse
    }

    /// The spring's force at `v' = 0`.
    #[inline(always)]
    fn preload(&self) -> Pair {
        self.stiffness() * (self.gap * (ONE + self.aim) - self.bound)
    }

    /// dt / t.
    #[inline(always)]
    fn gap_step(&self) -> Pair {
        self.aim - ONE - self.force_step
    }
}

/// What a step would do, gathered over all stages.
#[derive(Clone, Copy)]
pub(super) struct StepSummary {
    /// The largest share by which a gap or force shrinks.
    pub shrinkage: Pair,
    /// The sum of `t λ`.
    pub products: Pair,
    /// The sum of `dt dλ`.
    pub curvature: Pair,
}

impl StepSummary {
    pub const EMPTY: Self = Self { shrinkage: ZERO, products: ZERO, curvature: ZERO };
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Barrier {
    pairs: [Inequalities; PAIRS],
    row_pairs: usize,
    /// The stage's control cost, with the springs of pinned controls.
    r: [f64; NU],
    r_linear: [f64; NU],
    /// With an odd count, the last row has an absent partner.
    normals: [[Vector; 2]; MAX_ROWS / 2],
}

impl Barrier {
    pub const EMPTY: Self = Self {
        pairs: [Inequalities::EMPTY; PAIRS],
        row_pairs: 0,
        r: [0.0; NU],
        r_linear: [0.0; NU],
        normals: [[Vector::ZERO; 2]; MAX_ROWS / 2],
    };

    /// Starts every inequality with `t λ = product`.
    pub fn load(&mut self, stage: &Stage, product: f64) {
        for i in 0..NU {
            let (min, max) = (stage.u_min[i], stage.u_max[i]);
            let is_pinned = max - min < PINNED_RANGE;
            (self.r[i], self.r_linear[i]) =
                if is_pinned { (PIN, -PIN * min) } else { (stage.r[i], stage.r_linear[i]) };
            self.pairs[i] = Inequalities::new([max, -min], [if is_pinned { 0.0 } else { FAR }; 2], product);
        }
        for pair in 0..NX / 2 {
            let (i, j) = (2 * pair, 2 * pair + 1);
            let weight = [stage.x_weight[i], stage.x_weight[j]];
            self.pairs[UPPER + pair] = Inequalities::new([stage.x_max[i], stage.x_max[j]], weight, product);
            self.pairs[LOWER + pair] = Inequalities::new([-stage.x_min[i], -stage.x_min[j]], weight, product);
        }
        self.row_pairs = stage.used_rows().len().div_ceil(2);
        for (pair, rows) in stage.used_rows().chunks(2).enumerate() {
            let rows = [&rows[0], rows.get(1).unwrap_or(&Row::EMPTY)];
            self.normals[pair] = rows.map(|row| Vector::new(&row.normal));
            self.pairs[ROWS + pair] =
                Inequalities::new(rows.map(|row| row.bound), rows.map(|row| row.weight), product);
        }
    }

    /// Guesses that the inequalities that zero violates are those that bind at the optimum. One that
    /// binds is a spring of stiffness 1 / c at its bound, and any other is none.
    pub fn start_guessing(&mut self, force_tolerance: f64) {
        // A force is read from its spring's stretch, so the least that matters must not round away.
        for pair in &mut self.pairs[..UPPER] {
            pair.compliance = Pair::splat(LEAST_STRETCH / force_tolerance);
        }
        for pair in self.used() {
            (pair.gap, pair.inverse) = (ZERO, ONE / pair.compliance);
            pair.force = pair.bound.simd_lt(ZERO) & ONE;
        }
    }

    /// Guesses again that what binds is what this solution violates. True if it was optimal.
    #[inline(always)]
    pub fn revise_guess(&mut self, control: [f64; NU], state: Vector, force_tolerance: f64) -> bool {
        let mut is_wrong = ZERO;
        self.with_values(control, state, |pair, value| {
            let excess = value - pair.bound;
            let pulls = (pair.stiffness() * excess).simd_lt(Pair::splat(-force_tolerance));
            let is_missed = ((ONE - pair.force) * excess).simd_gt(Pair::splat(STATE_GAP_TOLERANCE));
            is_wrong |= pulls | is_missed;
            pair.force = excess.simd_gt(ZERO) & ONE;
        });
        for (pair, value) in self.pairs.iter().zip(control) {
            let excess = Pair::from_array([value, -value]) - pair.bound;
            is_wrong |= excess.simd_gt(Pair::splat(CONTROL_GAP_TOLERANCE));
        }
        is_wrong.none()
    }

    /// Inequalities in the stage, absent ones included.
    pub fn count(&self) -> usize {
        2 * (ROWS + self.row_pairs)
    }

    #[inline(always)]
    fn used(&mut self) -> &mut [Inequalities] {
        &mut self.pairs[..ROWS + self.row_pairs]
    }

    #[inline(always)]
    fn rows(&self) -> impl Iterator<Item = (&Inequalities, &[Vector; 2])> {
        self.pairs[ROWS..].iter().zip(&self.normals[..self.row_pairs])
    }

    /// Goes `length` along the last step, and aims the next at `t λ = 0`.
    #[inline(always)]
    pub fn take_step(&mut self, length: f64) {
        let length = Pair::splat(length);
        for pair in self.used() {
            pair.gap *= ONE + length * pair.gap_step();
            pair.force *= ONE + length * pair.force_step;
            pair.inverse = ONE / (pair.gap + pair.compliance * pair.force);
            pair.aim = ZERO;
        }
    }

    /// Aims at `t λ = product`, less `trust` times the second-order error of the step just measured.
    #[inline(always)]
    pub fn aim_at(&mut self, product: f64, trust: f64) {
        let (product, trust) = (Pair::splat(product), Pair::splat(trust));
        for pair in self.used() {
            pair.aim = product / (pair.gap * pair.force) - trust * pair.gap_step() * pair.force_step;
        }
    }

    /// Adds the springs to the state's Hessian, and returns the diagonal of the control's.
    #[inline(always)]
    pub fn add_stiffness(&self, hessian: &mut Symmetric) -> [f64; NU] {
        let stiffness = |pair: usize| self.pairs[pair].stiffness();
        hessian.add_diagonal(Vector(from_fn(|i| stiffness(UPPER + i) + stiffness(LOWER + i))));
        for (pair, normals) in self.rows() {
            let [first, second] = pair.stiffness().to_array();
            hessian.add_outer(normals[0], first);
            hessian.add_outer(normals[1], second);
        }
        from_fn(|i| self.r[i] + sum(stiffness(i)))
    }

    /// The linear costs of the state and of the control, springs included.
    #[inline(always)]
    pub fn linear_costs(&self, stage: &Stage) -> (Vector, [f64; NU]) {
        let preload = |pair: usize| self.pairs[pair].preload();
        let mut state = Vector::new(&stage.q_linear.data.0[0])
            + Vector(from_fn(|i| preload(UPPER + i) - preload(LOWER + i)));
        for (pair, normals) in self.rows() {
            let [first, second] = pair.preload().to_array();
            state = state + (normals[0] * first + normals[1] * second);
        }
        let control = from_fn(|i| {
            let [upper, lower] = preload(i).to_array();
            self.r_linear[i] + upper - lower
        });
        (state, control)
    }

    /// Finds the step of each gap and force that goes with this new control and state.
    #[inline(always)]
    pub fn measure(&mut self, control: [f64; NU], state: Vector, summary: &mut StepSummary) {
        self.with_values(control, state, |pair, value| {
            pair.force_step = (value - pair.bound + pair.gap * (ONE + pair.aim)) * pair.inverse - ONE;
            let (product, gap_step) = (pair.gap * pair.force, pair.gap_step());
            summary.shrinkage = summary.shrinkage.fast_max(-pair.force_step.fast_min(gap_step));
            summary.products += product;
            summary.curvature += product * gap_step * pair.force_step;
        });
    }

    /// Visits each pair of inequalities with its values v.
    #[inline(always)]
    fn with_values(
        &mut self,
        control: [f64; NU],
        state: Vector,
        mut visit: impl FnMut(&mut Inequalities, Pair),
    ) {
        for (pair, value) in self.pairs.iter_mut().zip(control) {
            visit(pair, Pair::from_array([value, -value]));
        }
        for (i, value) in state.0.into_iter().enumerate() {
            visit(&mut self.pairs[UPPER + i], value);
            visit(&mut self.pairs[LOWER + i], -value);
        }
        for (pair, normals) in self.pairs[ROWS..].iter_mut().zip(&self.normals[..self.row_pairs]) {
            visit(pair, Pair::from_array([normals[0].dot(state), normals[1].dot(state)]));
        }
    }

    /// Whether, after the whole step, each inequality has either no gap or no force, and neither is
    /// negative. The step meets every other condition of optimality by construction.
    pub fn step_is_optimal(&self, force_tolerance: f64) -> bool {
        self.pairs[..ROWS + self.row_pairs].iter().enumerate().all(|(index, pair)| {
            let gap_tolerance = if index < UPPER { CONTROL_GAP_TOLERANCE } else { STATE_GAP_TOLERANCE };
            let gap = pair.gap * (ONE + pair.gap_step()) * Pair::splat(1.0 / gap_tolerance);
            let force = pair.force * (ONE + pair.force_step) * Pair::splat(1.0 / force_tolerance);
            gap.fast_min(force).abs().simd_le(ONE).all()
        })
    }
}
