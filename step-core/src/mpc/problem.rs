//! The nonlinear problem of one planning step: what a trajectory costs, and whether it is safe.
//!
//! The cost tracks the reference, adds the price of risk, and penalises soft limits just as
//! the QP's slacks do. Slacks always allow some penetration, so safety is judged apart from cost.

use super::dynamics::{Control, Dynamics, HORIZON, State, Trajectory, pose_of};
use super::obstacles::Obstacles;
use super::risk_profile::RiskProfile;
use crate::config::Robot;
use crate::flight::Flight;
use crate::geometry::{Contact, Footprint, Vec2, direction, unrotate, wrap};
use crate::movers::Mover;
use crate::plan::{PLAN_TIMEOUT, Sight};
use crate::risk::RiskMap;

/// Weights of the squared errors from the reference, by state.
pub(super) const TRACKING: [f64; 6] = [20.0, 20.0, 6.0, 2.0, 2.0, 0.5];
/// The weight of the price of risk. The edge of a patch at a CVaR of 0.35 moves a plan by about 0.2 m.
pub(super) const RISK_WEIGHT: f64 = 0.25;
/// The least share of the top speed that risk leaves.
pub(crate) const SLOWEST: f64 = 0.33;
/// The weight of top speed on the worst rubble.
const SHOCK_WEIGHT: f64 = 2.0;
/// The gap that plans aim to leave to a mover, in metres.
pub(super) const MOVER_MARGIN: f64 = 0.15;
/// The weight of each control at its limit.
const EFFORT_WEIGHT: f64 = 0.3;
/// Weights of the slacks: of the margins to obstacles and to tipping, for each square metre or radian,
/// and of speeds. Both far outweigh tracking, and safety comes first.
pub(super) const SAFETY_WEIGHT: f64 = 3000.0;
pub(super) const SPEED_WEIGHT: f64 = 300.0;
/// Plans aim this many radians inside the limits of pitch and roll.
pub(super) const TILT_MARGIN: f64 = 0.03;
/// The nearest contact is kept for each corner's side, the front and the back.
pub(super) const SIDES: usize = 6;

/// The limits of speed at one planning step.
#[derive(Clone, Copy)]
pub(super) struct Limits<'p> {
    pub risk: &'p RiskMap<'p>,
    pub max_speed: f64,
    pub max_yaw_rate: f64,
    pub sight: Sight,
}

impl Limits<'_> {
    /// The share of the top speeds that the risk at a place allows: all of it on good ground,
    /// about half on unseen ground, and a third on rubble or ground that is nearly lethal.
    pub fn share_at(&self, point: Vec2) -> f64 {
        (1.25 - 2.7 * self.risk.risk_around(point))
            .min(1.0 - 0.67 * self.risk.bumpiness_at(point))
            .clamp(SLOWEST, 1.0)
    }

    pub fn speed_at(&self, point: Vec2) -> f64 {
        self.max_speed * self.share_at(point)
    }

    /// The least and the greatest vx, vy and yaw rate at a place. No direction goes unwatched.
    pub fn bounds_at(&self, point: Vec2) -> [Control; 2] {
        let share = self.share_at(point);
        let [ahead, left, behind, right] =
            self.sight.open.map(|open| if open { share * self.max_speed } else { 0.0 });
        let yaw_rate = (0.5 + 0.5 * share) * self.max_yaw_rate;
        [-Control::new(behind, right, yaw_rate), Control::new(ahead, left, yaw_rate)]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Score {
    /// How far the trajectory goes past its hard limits, summed; zero if it is safe.
    pub violation: f64,
    pub cost: f64,
}

impl Score {
    /// The paper's line-search test, but that getting out of an obstacle is worth any cost.
    pub fn beats(&self, other: &Self) -> bool {
        self.violation < other.violation || (self.violation == other.violation && self.cost < other.cost)
    }
}

pub(super) struct Problem<'p> {
    pub robot: &'p Robot,
    pub dynamics: &'p Dynamics,
    pub limits: Limits<'p>,
    pub obstacles: &'p Obstacles<'p>,
    pub flights: &'p [Flight],
    /// As of the plan's start.
    pub movers: &'p [Mover],
    /// For the state after each step: where it should be, and the gap that it should leave.
    pub reference: [State; HORIZON],
    pub margins: [f64; HORIZON],
    pub risks: [RiskProfile; HORIZON],
    /// The limits of pitch and of roll.
    pub max_tilt: [f64; 2],
    /// Their sizes at the start. A robot that is tilted too far may go on so, or it could never leave.
    pub start_tilt: [f64; 2],
    /// The limit of [`Flight::skew`], which is likewise no less than at the start.
    pub max_skew: f64,
}

impl Problem<'_> {
    pub fn effort_weights(&self) -> Control {
        self.dynamics.max_control.map(|max| EFFORT_WEIGHT / (max * max).max(0.01))
    }

    /// The difference from the reference after step `k`.
    pub fn error(&self, k: usize, state: &State) -> State {
        let mut error = state - self.reference[k];
        error[2] = wrap(error[2]);
        error
    }

    /// The ground's gradient and its derivatives, where it is steep enough to matter.
    pub fn steep_gradient(&self, point: Vec2) -> Option<(Vec2, [Vec2; 2])> {
        let (gradient, changes) = self.limits.risk.gradient_at(point);
        let least = 0.6 * self.max_tilt[0].min(self.max_tilt[1]);
        let on_stairs =
            || self.flights.iter().any(|flight| flight.covers_with_run_up(point, self.robot.length));
        (gradient.norm_squared() > least * least && !on_stairs()).then_some((gradient, changes))
    }

    /// The nearest contact on each side, among those within `distance`, and the worst intrusion.
    pub fn nearest_contacts(&self, footprint: &Footprint, distance: f64) -> ([Option<Contact>; SIDES], f64) {
        let (mut nearest, mut intrusion) = ([None::<Contact>; SIDES], 0.0f64);
        for (contact, floor) in self.obstacles.contacts(footprint, distance) {
            let Contact { normal, witness, .. } = contact;
            let side = if normal.x.abs() > 0.9 {
                4 + usize::from(normal.x > 0.0)
            } else {
                2 * usize::from(normal.y > 0.0) + usize::from(witness.x > 0.0)
            };
            if nearest[side].is_none_or(|other| contact.distance < other.distance) {
                nearest[side] = Some(contact);
            }
            intrusion = intrusion.max(floor - contact.distance);
        }
        (nearest, intrusion)
    }

    /// The nearest contact after step `k` with a mover's predicted disc, if within `distance`.
    pub fn nearest_mover(&self, k: usize, state: &State, distance: f64) -> Option<Contact> {
        let time = (k + 1) as f64 * self.dynamics.dt;
        let discs = self.movers.iter().map(|mover| mover.after(time, self.limits.risk.tail_factor.into()));
        let near = discs.filter(|(centre, radius)| {
            (centre - state.xy()).norm() < radius + distance + 0.5 * (self.robot.length + self.robot.width)
        });
        let contacts = near.map(|(centre, radius)| {
            Footprint::new(self.robot, state.xy(), direction(state[2])).contact_with_disc(centre, radius)
        });
        contacts
            .min_by(|a, b| a.distance.total_cmp(&b.distance))
            .filter(|contact| contact.distance < distance)
    }

    /// The weight of speed squared at a place: a bump's shock grows with the energy that meets it.
    pub fn shock_weight(&self, point: Vec2) -> f64 {
        SHOCK_WEIGHT * self.limits.risk.bumpiness_at(point) / (self.robot.max_speed * self.robot.max_speed)
    }

    /// The part of the cost that is quick to compute; the rest only adds to it.
    pub fn tracking_cost(&self, trajectory: &Trajectory) -> f64 {
        let effort = self.effort_weights();
        let stage = |k: usize| {
            let (state, control) = (&trajectory.states[k + 1], &trajectory.controls[k]);
            let error = self.error(k, state);
            0.5 * (error.component_mul(&error).dot(&State::from(TRACKING))
                + control.component_mul(control).dot(&effort))
                + 0.5 * self.shock_weight(state.xy()) * state.fixed_rows::<2>(3).norm_squared()
                + RISK_WEIGHT * self.risks[k].price_at(state.xy())
        };
        (0..HORIZON).map(stage).sum()
    }

    /// The score, if it beats `rival`.
    pub fn score_against(&self, trajectory: &Trajectory, rival: &Score) -> Option<Score> {
        let mut score = Score { violation: 0.0, cost: self.tracking_cost(trajectory) };
        // Both parts only grow from here, so a loser is known early.
        for (k, state) in trajectory.states[1..].iter().enumerate() {
            if !score.beats(rival) {
                return None;
            }
            self.add_limits(k, state, &mut score);
        }
        score.violation += self.stopping_violation(trajectory);
        score.beats(rival).then_some(score)
    }

    fn add_limits(&self, k: usize, state: &State, score: &mut Score) {
        let mut penalise =
            |weight: f64, excess: f64| score.cost += 0.5 * weight * excess.max(0.0) * excess.max(0.0);
        let (position, axis) = (state.xy(), direction(state[2]));
        let [least, most] = self.limits.bounds_at(position);
        (0..3).for_each(|i| penalise(SPEED_WEIGHT, (state[3 + i] - most[i]).max(least[i] - state[3 + i])));
        if self.robot.is_legged() {
            penalise(SPEED_WEIGHT, state.fixed_rows::<2>(3).norm() - self.limits.speed_at(position));
        }
        let (contacts, mut violation) =
            self.nearest_contacts(&Footprint::new(self.robot, position, axis), self.margins[k]);
        contacts
            .iter()
            .flatten()
            .for_each(|contact| penalise(SAFETY_WEIGHT, self.margins[k] - contact.distance));
        if let Some(contact) = self.nearest_mover(k, state, MOVER_MARGIN) {
            penalise(SAFETY_WEIGHT, MOVER_MARGIN - contact.distance);
            // Nobody can be kept from walking into a robot that stands still.
            if self.dynamics.twist(state).pace(0.5 * self.robot.length) > 0.02 {
                violation += (-contact.distance).max(0.0);
            }
        }
        if let Some((gradient, _)) = self.steep_gradient(position) {
            for ((slope, limit), start) in
                unrotate(gradient, axis).iter().zip(self.max_tilt).zip(self.start_tilt)
            {
                let excess = libm::atan(slope.abs()) - limit;
                penalise(SAFETY_WEIGHT, excess + TILT_MARGIN);
                violation += (excess - TILT_MARGIN.max(start - limit + 1e-6)).max(0.0);
            }
        }
        for flight in self.flights {
            violation += (flight.skew(pose_of(state), self.robot.length) - self.max_skew).max(0.0);
        }
        score.violation += violation + self.obstacles.overreach(position);
    }

    /// If no further plan comes, the tracker brakes along the arc that it is on. That must be
    /// clear, from the first step and from the last at which it can happen.
    fn stopping_violation(&self, trajectory: &Trajectory) -> f64 {
        let (robot, last) = (self.robot, (PLAN_TIMEOUT / self.dynamics.dt + 0.99) as usize);
        let from = |state: &State| {
            let (pose, twist) = (pose_of(state), self.dynamics.twist(state));
            let by_wheels = twist.wheel_stopping_time(self.dynamics.wheels);
            let effective = 0.5 * twist.stopping_time(robot.max_accel, robot.max_yaw_accel).max(by_wheels);
            let intrusion = |share: f64| {
                let pose = pose.advanced(twist, share * effective);
                self.obstacles.intrusion(&Footprint::new(robot, pose.position, direction(pose.heading)))
            };
            [0.35, 0.7, 1.0].map(intrusion).into_iter().fold(0.0, f64::max)
        };
        trajectory.states[1..=last].iter().map(from).sum()
    }
}
