//! The MPC's quadratic programs, solved by Mehrotra's predictor-corrector interior-point method.
//!
//! Each iteration turns the inequalities into springs (`barrier`) and minimises the resulting
//! quadratic along the dynamics (`riccati`), so time and memory are linear in the horizon. Unlike an
//! active-set or first-order method, it needs about as many iterations whatever the weights and
//! however many inequalities bind, which makes the cap on them a useful worst case.
//!
//! The MPC's problems are in deviations from a trajectory that is nearly optimal already, so few
//! inequalities change sides. The solver therefore first guesses which of them bind, with the same
//! recursion, and revises the guess a few times (a semi-smooth Newton method). That can cycle, and
//! is accepted only if it meets the conditions of optimality; but it usually does, in a quarter of the time.
//!
//! Only the controls have hard bounds, so every well-formed problem has exactly one solution.

mod barrier;
mod problem;
mod riccati;
#[cfg(test)]
mod tests;
mod vector;

use nalgebra::SVector;

use barrier::{Barrier, StepSummary};
pub use problem::{MAX_ROWS, NU, NX, Row, Stage};
use riccati::Riccati;
use vector::{Symmetric, Vector, largest, sum};

/// The most factorisations in one solve: the guesses, and 30 interior-point iterations.
pub const MAX_ITERATIONS: usize = GUESSES + 30;
/// Tries at the set of active bounds, before the interior-point method takes over.
const GUESSES: usize = 6;
/// A force counts as none if it would move the cheapest control by less than this.
const CONTROL_TOLERANCE: f64 = 2e-5;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// The controls are optimal.
    Solved,
    /// The controls are within their bounds, but may be far from optimal.
    OutOfIterations,
    /// The problem is malformed or not convex, or the workspace too short. Controls and states are zero.
    NumericalTrouble,
}

/// The quality of a solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// How the solve ended.
    pub status: Status,
    /// Factorisations made.
    pub iterations: usize,
}

/// One stage's workspace, and afterwards its solution. Nothing carries over between solves.
#[derive(Clone, Copy, Debug)]
pub struct StageWork {
    barrier: Barrier,
    riccati: Riccati,
    /// The control at the end of the whole step.
    target: [f64; NU],
    control: [f64; NU],
    state: Vector,
}

impl StageWork {
    /// A workspace before its first use.
    pub const EMPTY: Self = Self {
        barrier: Barrier::EMPTY,
        riccati: Riccati::EMPTY,
        target: [0.0; NU],
        control: [0.0; NU],
        state: Vector::ZERO,
    };

    /// The stage's control, `u[k]`.
    pub fn control(&self) -> SVector<f64, NU> {
        self.control.into()
    }

    /// The state at the stage's end, `x[k+1]`.
    pub fn state(&self) -> SVector<f64, NX> {
        self.state.to_array().into()
    }
}

/// Solves the problem, leaving the solution in the first `stages.len()` entries of `work`.
pub fn solve(stages: &[Stage], work: &mut [StageWork]) -> Outcome {
    let mut outcome = Outcome { status: Status::NumericalTrouble, iterations: 0 };
    if let Some(work) = work.get_mut(..stages.len())
        && stages.iter().all(Stage::is_well_formed)
    {
        let cheapest = stages.iter().fold(f64::MAX, |least, stage| least.min(stage.r.min()));
        let force_tolerance = CONTROL_TOLERANCE * cheapest;
        stages.iter().zip(work.iter_mut()).for_each(|(stage, work)| work.riccati.load(stage));
        outcome =
            guess(stages, work, force_tolerance).unwrap_or_else(|| iterate(stages, work, force_tolerance));
        if !roll_out(stages, work) {
            outcome.status = Status::NumericalTrouble;
        }
    }
    if outcome.status == Status::NumericalTrouble {
        work.fill(StageWork::EMPTY);
    }
    outcome
}

/// Solves the problem if a few guesses find the inequalities that bind.
fn guess(stages: &[Stage], work: &mut [StageWork], force_tolerance: f64) -> Option<Outcome> {
    for (stage, work) in stages.iter().zip(work.iter_mut()) {
        work.barrier.load(stage, 0.0);
        work.barrier.start_guessing(force_tolerance);
    }
    for iterations in 1..=GUESSES {
        let (mut state, mut is_optimal) = (Vector::ZERO, factor(stages, work));
        for (stage, work) in stages.iter().zip(work.iter_mut()) {
            work.target = work.riccati.control(state);
            work.control = work.target;
            state = riccati::advance(stage, state, work.target);
            is_optimal &= work.barrier.revise_guess(work.target, state, force_tolerance);
        }
        if is_optimal {
            return Some(Outcome { status: Status::Solved, iterations });
        }
    }
    None
}

/// The interior-point method.
fn iterate(stages: &[Stage], work: &mut [StageWork], force_tolerance: f64) -> Outcome {
    let start = starting_product(stages);
    for (stage, work) in stages.iter().zip(work.iter_mut()) {
        work.barrier.load(stage, start);
        (work.control, work.target) = ([0.0; NU], [0.0; NU]);
    }
    let count = work.iter().map(|work| work.barrier.count()).sum::<usize>() as f64;

    let mut length = 0.0;
    for iterations in GUESSES + 1..=MAX_ITERATIONS {
        take_step(work, length);
        if !factor(stages, work) {
            return Outcome { status: Status::NumericalTrouble, iterations };
        }
        let predictor = sweep_forward(stages, work);
        if work.iter().all(|work| work.barrier.step_is_optimal(force_tolerance)) {
            work.iter_mut().for_each(|work| work.control = work.target);
            return Outcome { status: Status::Solved, iterations };
        }

        // The less the predictor would leave of the products, the less centring is needed.
        let reach = 1.0 / largest(predictor.shrinkage).max(1.0);
        let products = sum(predictor.products);
        let left = (1.0 - reach + reach * reach * sum(predictor.curvature) / products).clamp(1e-3, 1.0);
        // After a short predictor, its second-order term says little about the step to come.
        let trust = if reach < 0.3 { reach } else { 1.0 };
        aim_corrector(stages, work, left * left * left * products / count, trust);
        let corrector = sweep_forward(stages, work);
        let to_boundary = 1.0 - left.min(0.01);
        length = to_boundary / largest(corrector.shrinkage).max(to_boundary);
    }
    Outcome { status: Status::OutOfIterations, iterations: MAX_ITERATIONS }
}

/// The `t λ` to start from, in proportion to the costs so that their unit does not matter.
///
/// Forces grow only slowly from too small a start, so those that the least controls would meet count too.
fn starting_product(stages: &[Stage]) -> f64 {
    let mut state = Vector::ZERO;
    let scale = |stage: &Stage| {
        let least = core::array::from_fn(|i| nalgebra::clamp(0.0, stage.u_min[i], stage.u_max[i]));
        state = riccati::advance(stage, state, least);
        let x = SVector::from(state.to_array());
        let excess = (x - stage.x_max).sup(&(stage.x_min - x)).sup(&SVector::zeros());
        let row_force = |row: &Row| row.weight * (Vector::new(&row.normal).dot(state) - row.bound);
        let force = stage.used_rows().iter().map(row_force).fold(excess.dot(&stage.x_weight), f64::max);
        stage.q_linear.amax() + stage.r_linear.amax() + stage.r.min() + 0.1 * force
    };
    stages.iter().map(scale).sum::<f64>() / stages.len() as f64
}

fn take_step(work: &mut [StageWork], length: f64) {
    for work in work {
        work.barrier.take_step(length);
        for (control, target) in work.control.iter_mut().zip(work.target) {
            *control += length * (target - *control);
        }
    }
}

/// Factors the springs, and sweeps their linear terms backward. False if the problem is not convex.
fn factor(stages: &[Stage], work: &mut [StageWork]) -> bool {
    let (mut hessian, mut gradient, mut is_convex) = (Symmetric::ZERO, Vector::ZERO, true);
    for (stage, work) in stages.iter().zip(work).rev() {
        hessian.add(|j| Vector::new(&stage.q.data.0[j]));
        let r = work.barrier.add_stiffness(&mut hessian);
        is_convex &= work.riccati.factor(stage, r, &mut hessian);
        gradient = step_backward(stage, work, gradient);
    }
    is_convex
}

fn aim_corrector(stages: &[Stage], work: &mut [StageWork], product: f64, trust: f64) {
    let mut gradient = Vector::ZERO;
    for (stage, work) in stages.iter().zip(work).rev() {
        work.barrier.aim_at(product, trust);
        gradient = step_backward(stage, work, gradient);
    }
}

#[inline(always)]
fn step_backward(stage: &Stage, work: &mut StageWork, gradient: Vector) -> Vector {
    let (q_linear, r_linear) = work.barrier.linear_costs(stage);
    work.riccati.backward(stage, r_linear, gradient + q_linear)
}

fn sweep_forward(stages: &[Stage], work: &mut [StageWork]) -> StepSummary {
    let (mut state, mut summary) = (Vector::ZERO, StepSummary::EMPTY);
    for (stage, work) in stages.iter().zip(work) {
        work.target = work.riccati.control(state);
        state = riccati::advance(stage, state, work.target);
        work.barrier.measure(work.target, state, &mut summary);
    }
    summary
}

/// Makes the controls meet their bounds, and the states the dynamics, exactly. False if any is not finite.
fn roll_out(stages: &[Stage], work: &mut [StageWork]) -> bool {
    let mut state = Vector::ZERO;
    for (stage, work) in stages.iter().zip(work) {
        for (i, control) in work.control.iter_mut().enumerate() {
            *control = nalgebra::clamp(*control, stage.u_min[i], stage.u_max[i]);
        }
        state = riccati::advance(stage, state, work.control);
        work.state = state;
        if !work.target.iter().chain(&state.to_array()).all(|value| value.is_finite()) {
            return false;
        }
    }
    true
}
