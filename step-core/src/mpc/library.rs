//! The trajectory library: first guesses for the SQP, and what it falls back on.
//!
//! Its five kinds of member are the last plan, a stop, route followers, set manoeuvres (arcs,
//! U-turns and V-turns), and random perturbations of the best of those.

use super::dynamics::{Control, HORIZON, State, Trajectory};
use super::problem::{Problem, Score};
use crate::geometry::Twist;
use crate::random::Random;

/// Random members in each planning step. Each costs a roll-out, and the best carries over to the next step.
const PERTURBATIONS: usize = 3;
/// Set manoeuvres, each tried to the left and to the right: speed and yaw rate as shares of their
/// limits, for the first third of the horizon and for the rest.
const MANOEUVRES: [[[f64; 2]; 2]; 7] = [
    [[0.9, 0.15], [0.9, 0.15]],
    [[0.7, 0.4], [0.7, -0.2]],
    [[0.3, 0.0], [0.3, 0.25]],
    [[0.3, 0.9], [0.3, 0.9]],  // U-turn
    [[0.0, 0.6], [0.5, 0.0]],  // turn on the spot, then go
    [[-0.4, 0.4], [0.4, 0.4]], // V-turn
    [[-0.3, 0.05], [-0.3, 0.05]],
];

/// The best member so far.
pub(super) struct Choice<'c> {
    problem: &'c Problem<'c>,
    pub trajectory: Trajectory,
    pub score: Score,
}

impl<'c> Choice<'c> {
    pub fn new(problem: &'c Problem<'c>, first: Trajectory) -> Self {
        let worst = Score { violation: f64::INFINITY, cost: f64::INFINITY };
        Self { problem, trajectory: first, score: problem.score_against(&first, &worst).unwrap_or(worst) }
    }

    /// Gives whether the offer was taken.
    pub fn offer(&mut self, trajectory: &Trajectory) -> bool {
        let score = self.problem.score_against(trajectory, &self.score);
        score.inspect(|&score| (self.trajectory, self.score) = (*trajectory, score)).is_some()
    }

    pub fn offer_policy(&mut self, policy: impl FnMut(usize, &State) -> Control) -> bool {
        self.offer(&Trajectory::roll_out(self.problem.dynamics, self.trajectory.states[0], policy))
    }

    /// The stop, and the best so far cut short by one.
    pub fn offer_stops(&mut self) {
        let (dynamics, controls) = (self.problem.dynamics, self.trajectory.controls);
        for from in [0, HORIZON / 4, HORIZON / 2] {
            self.offer_policy(
                |k, state| if k < from { controls[k] } else { dynamics.towards(state, Twist::default()) },
            );
        }
    }

    pub fn offer_manoeuvres(&mut self) {
        let (dynamics, limits) = (self.problem.dynamics, self.problem.limits);
        let top_speed = limits.speed_at(self.trajectory.states[0].xy());
        for (phases, side) in MANOEUVRES.iter().flat_map(|phases| [(phases, 1.0), (phases, -1.0)]) {
            self.offer_policy(|k, state| {
                let [speed, turn] = phases[usize::from(k > HORIZON / 3)];
                dynamics.towards(state, Twist::new(speed * top_speed, 0.0, side * turn * limits.max_yaw_rate))
            });
        }
    }

    /// Each perturbation pushes one way at first and the other way later, so speeds stay near.
    pub fn offer_perturbations(&mut self, random: &mut Random) {
        for _ in 0..PERTURBATIONS {
            let (controls, push) = (
                self.trajectory.controls,
                self.problem.dynamics.max_control.map(|max| 0.3 * max * random.signed()),
            );
            self.offer_policy(|k, _| controls[k] + push * (1.0 - 2.0 * k as f64 / HORIZON as f64));
        }
    }
}
