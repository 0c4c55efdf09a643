//! The paper's two models, with yaw rate as a state in both.
//!
//! The state is x, y, heading, then the body's vx, vy and ω; the controls are their accelerations.
//! The heading turns at κ vx + (1 − κ) ω. Differential drive is the same model with vy held at
//! zero. Steps use the midpoint rule, which follows an arc far better than Euler's.

use nalgebra::{SMatrix, SVector};

use crate::config::{Robot, Wheels};
use crate::geometry::{Pose, Twist, Vec2, direction, rotate};
pub(super) use crate::plan::HORIZON;
use crate::qp::{NU, NX};

/// Plans use this share of the base's acceleration, leaving the rest to the tracker and to stops.
const EFFORT: f64 = 0.85;
/// Legs walk sideways at this share of their top speed.
const SIDESTEP: f64 = 0.45;

pub(crate) type State = SVector<f64, NX>;
pub(crate) type Control = SVector<f64, NU>;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Dynamics {
    /// Seconds in a step.
    pub dt: f64,
    kappa: f64,
    pub max_control: Control,
    /// Of vx, vy and ω.
    pub max_velocity: Control,
    /// For the true yaw rate, not the commanded one.
    pub wheels: Option<Wheels>,
}

pub(crate) fn pose_of(state: &State) -> Pose {
    Pose { position: state.xy(), heading: state[2] }
}

pub(super) fn velocity_of(state: &State) -> Control {
    state.fixed_rows::<NU>(3).into()
}

impl Dynamics {
    pub fn new(robot: &Robot) -> Self {
        let sideways = if robot.is_legged() { SIDESTEP } else { 0.0 };
        let stopping_time = Twist::new(robot.max_speed, 0.0, robot.max_yaw_rate)
            .stopping_time(robot.max_accel, robot.max_yaw_accel);
        Self {
            dt: ((stopping_time / EFFORT + 0.5) / HORIZON as f64).max(0.1),
            kappa: robot.kappa,
            max_control: EFFORT
                * Control::new(robot.max_accel, sideways * robot.max_accel, robot.max_yaw_accel),
            max_velocity: Control::new(robot.max_speed, sideways * robot.max_speed, robot.max_yaw_rate),
            wheels: robot.wheels,
        }
    }

    /// The model's velocities that give this motion.
    pub fn velocity_for(&self, twist: Twist) -> Control {
        let Twist { velocity, yaw_rate } = twist;
        Control::new(velocity.x, velocity.y, (yaw_rate - self.kappa * velocity.x) / (1.0 - self.kappa))
    }

    pub fn state(&self, pose: Pose, twist: Twist) -> State {
        let v = self.velocity_for(twist);
        State::new(pose.position.x, pose.position.y, pose.heading, v[0], v[1], v[2])
    }

    /// The motion that the base is asked for.
    pub fn twist(&self, state: &State) -> Twist {
        Twist::new(state[3], state[4], self.kappa * state[3] + (1.0 - self.kappa) * state[5])
    }

    /// The nearest control that keeps within the limits of acceleration and, if it can, of speed.
    pub fn admissible(&self, state: &State, control: Control) -> Control {
        let velocity = velocity_of(state);
        let mut within_speed = control
            .sup(&((-self.max_velocity - velocity) / self.dt))
            .inf(&((self.max_velocity - velocity) / self.dt));
        if self.wheels.is_some() {
            let mut next = *state;
            next.fixed_rows_mut::<NU>(3).axpy(
                self.dt,
                &within_speed.sup(&-self.max_control).inf(&self.max_control),
                1.0,
            );
            within_speed = (self.velocity_for(self.twist(&next).within(self.wheels)) - velocity) / self.dt;
        }
        within_speed.sup(&-self.max_control).inf(&self.max_control)
    }

    /// The speed of the wheels `offset` to the right of the centre, as a row on the state.
    pub fn wheel_row(&self, offset: f64) -> State {
        State::new(0.0, 0.0, 0.0, 1.0 + offset * self.kappa, 0.0, offset * (1.0 - self.kappa))
    }

    /// The control that heads for `twist` as fast as it may, all velocities arriving together.
    pub fn towards(&self, state: &State, twist: Twist) -> Control {
        let control = (self.velocity_for(twist) - velocity_of(state)) / self.dt;
        let overload = control
            .iter()
            .zip(&self.max_control)
            .filter(|(_, max)| **max > 0.0)
            .map(|(u, max)| u.abs() / max);
        control / overload.fold(1.0, f64::max)
    }

    /// The mean motion over a step, and the heading halfway through it as a unit vector.
    fn midway(&self, state: &State, control: &Control) -> (Twist, Vec2) {
        let mut middle = *state;
        middle.fixed_rows_mut::<NU>(3).axpy(0.5 * self.dt, control, 1.0);
        let twist = self.twist(&middle);
        (twist, direction(state[2] + 0.5 * self.dt * twist.yaw_rate))
    }

    pub fn step(&self, state: &State, control: &Control) -> State {
        let (twist, axis) = self.midway(state, control);
        let travel = rotate(twist.velocity, axis);
        state + self.dt * State::new(travel.x, travel.y, twist.yaw_rate, control[0], control[1], control[2])
    }

    /// The derivatives of [`step`](Self::step) by the state and by the control.
    pub fn jacobians(
        &self,
        state: &State,
        control: &Control,
    ) -> (SMatrix<f64, NX, NX>, SMatrix<f64, NX, NU>) {
        let (dt, (twist, axis)) = (self.dt, self.midway(state, control));
        let travel = rotate(twist.velocity, axis);
        let swing = dt * Vec2::new(-travel.y, travel.x);
        let (mut a, mut b) = (SMatrix::<f64, NX, NX>::identity(), SMatrix::<f64, NX, NU>::zeros());
        a.fixed_view_mut::<2, 1>(0, 2).copy_from(&swing);
        let effects =
            [(axis, self.kappa), (Vec2::new(-axis.y, axis.x), 0.0), (Vec2::zeros(), 1.0 - self.kappa)];
        for (i, (moves, turns)) in effects.into_iter().enumerate() {
            let on_pose = (dt * moves + 0.5 * dt * turns * swing).push(dt * turns);
            a.fixed_view_mut::<3, 1>(0, 3 + i).copy_from(&on_pose);
            b.fixed_view_mut::<3, 1>(0, i).copy_from(&(0.5 * dt * on_pose));
            b[(3 + i, i)] = dt;
        }
        (a, b)
    }
}

/// Controls, and the states that they lead to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trajectory {
    pub controls: [Control; HORIZON],
    /// The start, then the state after each control.
    pub states: [State; HORIZON + 1],
}

impl Trajectory {
    /// Asks `policy` for each step's control, given the step's number and state.
    pub fn roll_out(
        dynamics: &Dynamics,
        start: State,
        mut policy: impl FnMut(usize, &State) -> Control,
    ) -> Self {
        let mut trajectory = Self { controls: [Control::zeros(); HORIZON], states: [start; HORIZON + 1] };
        for k in 0..HORIZON {
            let state = trajectory.states[k];
            trajectory.controls[k] = dynamics.admissible(&state, policy(k, &state));
            trajectory.states[k + 1] = dynamics.step(&state, &trajectory.controls[k]);
        }
        trajectory
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn jacobians_match_finite_differences() {
        let mut random = Random::new();
        for robot in [Robot::HUSKY, Robot::SPOT, Robot { kappa: 0.3, ..Robot::SPOT }] {
            let dynamics = Dynamics::new(&robot);
            for _ in 0..200 {
                let (x, u) = (
                    State::from_fn(|_, _| 3.0 * random.signed()),
                    Control::from_fn(|_, _| 2.0 * random.signed()),
                );
                let (a, b) = dynamics.jacobians(&x, &u);
                for i in 0..NX {
                    let nudge = State::ith(i, 1e-6);
                    let numeric = (dynamics.step(&(x + nudge), &u) - dynamics.step(&(x - nudge), &u)) / 2e-6;
                    assert!((numeric - a.column(i)).amax() < 1e-7);
                }
                for i in 0..NU {
                    let nudge = Control::ith(i, 1e-6);
                    let numeric = (dynamics.step(&x, &(u + nudge)) - dynamics.step(&x, &(u - nudge))) / 2e-6;
                    assert!((numeric - b.column(i)).amax() < 1e-7);
                }
            }
        }
    }

    #[test]
    fn a_steady_turn_follows_its_circle_whatever_kappa() {
        for kappa in [0.0, 0.4] {
            let dynamics = Dynamics::new(&Robot { kappa, ..Robot::HUSKY });
            let start = dynamics.state(Pose::default(), Twist::new(1.0, 0.0, 0.5));
            let end = Trajectory::roll_out(&dynamics, start, |_, _| Control::zeros()).states[HORIZON];
            assert!((end.xy() - 2.0 * Vec2::new(libm::sin(1.0), 1.0 - libm::cos(1.0))).norm() < 1e-3);
        }
    }

    #[test]
    fn wheels_never_move_sideways_or_pass_their_limits() {
        let dynamics = Dynamics::new(&Robot::HUSKY);
        let trajectory = Trajectory::roll_out(&dynamics, State::zeros(), |_, _| Control::repeat(99.0));
        assert!((velocity_of(&trajectory.states[HORIZON]) - Control::new(1.0, 0.0, 1.5)).amax() < 1e-12);
    }
}
