//! Sequential quadratic programming: linearise about a trajectory, solve, and search along the step.

use super::dynamics::{HORIZON, State, Trajectory};
use super::library::Choice;
use super::problem::{
    MOVER_MARGIN, Problem, RISK_WEIGHT, SAFETY_WEIGHT, SIDES, SPEED_WEIGHT, TILT_MARGIN, TRACKING,
};
use super::tilt::tilts;
use crate::geometry::{Footprint, direction};
use crate::qp::{self, MAX_ROWS, Row, Stage, StageWork, Status};

/// QPs in one refinement. Few will do, since each planning step goes on from the last one's result.
const ITERATIONS: usize = 2;
/// Steps that are tried along each QP's answer, each half of the one before.
const LINE_SEARCHES: usize = 4;
/// The trust region of x, y and heading, in metres and radians, and the weight of its slack. A control may
/// change by its own limit.
const TRUST: [f64; 3] = [0.4, 0.4, 0.5];
const TRUST_WEIGHT: f64 = 1000.0;
/// Obstacles this many metres beyond the margin get a row, since the step may bring them nearer.
const LOOKOUT: f64 = 0.2;
/// A step that saves less than this share of the cost is the last.
const CONVERGED: f64 = 0.1;

pub(super) struct Sqp {
    /// The last QP. Only benchmarks read it, and firmware has no room for it.
    #[cfg(not(target_os = "none"))]
    pub stages: [Stage; HORIZON],
    /// The line search's first step, carried from one cycle to the next.
    step: f64,
}

impl Sqp {
    pub const fn new() -> Self {
        Self {
            #[cfg(not(target_os = "none"))]
            stages: [Stage::EMPTY; HORIZON],
            step: 1.0,
        }
    }

    /// Tries to improve on the choice. Whatever the solver says, only a step that scores better
    /// when rolled out through the true model is taken.
    #[inline(never)]
    pub fn refine(&mut self, problem: &Problem<'_>, choice: &mut Choice<'_>) {
        // On the call stack, these share their memory with the other stages' temporaries.
        let mut stages = [Stage::EMPTY; HORIZON];
        let mut work = [StageWork::EMPTY; HORIZON];
        for _ in 0..ITERATIONS {
            let before = choice.score;
            for (k, stage) in stages.iter_mut().enumerate() {
                linearise(problem, &choice.trajectory, k, stage);
            }
            #[cfg(not(target_os = "none"))]
            self.stages.copy_from_slice(&stages);
            let solved = qp::solve(&stages, &mut work).status != Status::NumericalTrouble;
            let settled = |choice: &Choice<'_>| {
                before.violation == 0.0 && before.cost - choice.score.cost < CONVERGED * before.cost
            };
            if !solved || !self.search_line(&work, choice) || settled(choice) {
                return;
            }
        }
    }

    fn search_line(&mut self, work: &[StageWork; HORIZON], choice: &mut Choice<'_>) -> bool {
        let controls = choice.trajectory.controls;
        for _ in 0..LINE_SEARCHES {
            if choice.offer_policy(|k, _| controls[k] + self.step * work[k].control()) {
                self.step = (2.0 * self.step).min(1.0);
                return true;
            }
            self.step = (0.5 * self.step).max(1.0 / f64::from(1 << LINE_SEARCHES));
        }
        // A failure says that this direction was poor, not that the next will be.
        self.step = 1.0;
        false
    }
}

/// The quadratic model of step `k`, in deviations from `trajectory`.
fn linearise(problem: &Problem<'_>, trajectory: &Trajectory, k: usize, stage: &mut Stage) {
    let (dynamics, control, state) = (problem.dynamics, &trajectory.controls[k], &trajectory.states[k + 1]);
    (stage.a, stage.b) = dynamics.jacobians(&trajectory.states[k], control);
    stage.r = problem.effort_weights();
    stage.r_linear = stage.r.component_mul(control);
    let trust = dynamics.max_control;
    stage.u_min = (-dynamics.max_control - control).sup(&-trust);
    stage.u_max = (dynamics.max_control - control).inf(&trust);

    let tracking = State::from(TRACKING);
    stage.q = nalgebra::SMatrix::from_diagonal(&tracking);
    stage.q_linear = tracking.component_mul(&problem.error(k, state));
    let (gradient, hessian) = problem.risks[k].quadratic_model(state.xy());
    stage.q_linear.fixed_rows_mut::<2>(0).axpy(RISK_WEIGHT, &gradient, 1.0);
    stage.q.fixed_view_mut::<2, 2>(0, 0).zip_apply(&hessian, |q, h| *q += RISK_WEIGHT * h);

    let shock = problem.shock_weight(state.xy());
    for i in [3, 4] {
        stage.q[(i, i)] += shock;
        stage.q_linear[i] += shock * state[i];
    }

    let [least, most] = problem.limits.bounds_at(state.xy());
    for i in 0..3 {
        (stage.x_min[i], stage.x_max[i], stage.x_weight[i]) = (-TRUST[i], TRUST[i], TRUST_WEIGHT);
        let (top, now) = (dynamics.max_velocity[i], state[3 + i]);
        let bounds = if top > 0.0 {
            [least[i].max(-top) - now, most[i].min(top) - now]
        } else {
            [f64::NEG_INFINITY, f64::INFINITY]
        };
        (stage.x_min[3 + i], stage.x_max[3 + i], stage.x_weight[3 + i]) =
            (bounds[0], bounds[1], SPEED_WEIGHT);
    }
    add_rows(problem, k, state, stage);
}

fn add_rows(problem: &Problem<'_>, k: usize, state: &State, stage: &mut Stage) {
    const { assert!(SIDES + 6 <= MAX_ROWS) };
    stage.row_count = 0;
    let mut add = |normal: [f64; 6], bound: f64, weight: f64| {
        stage.rows[stage.row_count] = Row { normal, bound, weight };
        stage.row_count += 1;
    };
    let on_pose = |[x, y, heading]: [f64; 3], sign: f64| [sign * x, sign * y, sign * heading, 0.0, 0.0, 0.0];
    let (position, axis) = (state.xy(), direction(state[2]));
    let footprint = Footprint::new(problem.robot, position, axis);
    for contact in problem.nearest_contacts(&footprint, problem.margins[k] + LOOKOUT).0.iter().flatten() {
        add(on_pose(footprint.gradient(contact), -1.0), contact.distance - problem.margins[k], SAFETY_WEIGHT);
    }
    if let Some(contact) = problem.nearest_mover(k, state, MOVER_MARGIN + LOOKOUT) {
        add(on_pose(footprint.gradient(&contact), -1.0), contact.distance - MOVER_MARGIN, SAFETY_WEIGHT);
    }
    if let Some((gradient, changes)) = problem.steep_gradient(position) {
        // The trust region keeps an angle from reaching its opposite limit, so one row is enough.
        for (tilt, limit) in tilts(gradient, changes, axis).into_iter().zip(problem.max_tilt) {
            add(
                on_pose(tilt.gradient, tilt.angle.signum()),
                limit - TILT_MARGIN - tilt.angle.abs(),
                SAFETY_WEIGHT,
            );
        }
    }
    if let Some(wheels) = problem.dynamics.wheels {
        for side in [-0.5, 0.5] {
            let row = problem.dynamics.wheel_row(side * wheels.track);
            let speed = row.dot(state);
            add((row * speed.signum()).into(), wheels.max_speed - speed.abs(), SPEED_WEIGHT);
        }
    }
    let speed = state.fixed_rows::<2>(3).norm();
    if problem.robot.is_legged() && speed > 0.1 {
        add(
            [0.0, 0.0, 0.0, state[3] / speed, state[4] / speed, 0.0],
            problem.limits.speed_at(position) - speed,
            SPEED_WEIGHT,
        );
    }
}
