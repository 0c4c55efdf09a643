//! Simple feedback laws that carry out a task while ignoring obstacles. Rolled out, they give the
//! MPC its reference, and the library its route followers.

use super::dynamics::{Dynamics, HORIZON, State, pose_of};
use super::problem::Limits;
use crate::config::Robot;
use crate::flight::{Flight, Passage};
use crate::geometry::{Pose, Twist, Vec2, bearing, wrap};
use crate::route::{HARD_MARGIN, LEAD_IN, Path, Surroundings, Travel};

/// Path points for which a speed is worked out: more than the horizon covers.
const PROFILE: usize = 128;
/// The slowest that the robot is asked to move or turn while it is not there yet, in metres or
/// radians a second. Many bases ignore less.
const CREEP: f64 = 0.08;
const CREEP_TURN: f64 = 0.12;
/// The robot strays from its path by this many metres for each metre a second. So it slows down in a tight
/// place, to this speed at the least.
const STRAYING: f64 = 0.07;
const THREADING: f64 = 0.3;
/// The most metres that a turn on the spot moves a legged robot.
const TURNING_DRIFT: f64 = 0.2;

/// How to follow a path.
#[derive(Clone, Copy)]
pub(crate) struct Course<'p> {
    pub path: Path<'p>,
    pub max_speed: f64,
    /// Backwards if the path starts behind the robot, even where there is room to turn.
    pub without_turning: bool,
    /// For legs: the heading to hold, whichever way the path goes.
    pub heading: Option<f64>,
    /// For legs: a flight on the path, to be taken square on.
    pub flight: Option<Passage>,
}

impl Course<'_> {
    /// The flight, if a point is on it or on its run-up.
    fn passage_at(&self, point: Vec2) -> Option<Passage> {
        self.flight.filter(|passage| passage.flight.covers(point, Vec2::repeat(passage.run_up)))
    }

    /// The same for a robot. It stops to turn at the run-up's very edge, so that grows as it turns: or a
    /// centimetre's drift would turn it back.
    fn passage_under(&self, pose: Pose) -> Option<Passage> {
        self.flight.filter(|passage| {
            let turned = 0.5 * (1.0 + libm::cos(pose.heading - passage.heading()));
            passage.flight.covers(pose.position, Vec2::repeat(passage.run_up + TURNING_DRIFT * turned))
        })
    }
}

/// The yaw rate that takes up a heading error without overshoot.
pub(super) fn turn_rate(error: f64, limits: &Limits<'_>, dynamics: &Dynamics) -> f64 {
    // In proportion while it is small, and else the rate that 60 % of the acceleration can still stop.
    let size = (3.0 * error.abs()).min(libm::sqrt(1.2 * dynamics.max_control[2] * error.abs()));
    size.min(limits.max_yaw_rate).copysign(error)
}

/// Turns on the spot to `heading`.
pub(super) fn face(heading: f64, state: &State, limits: &Limits<'_>, dynamics: &Dynamics) -> Twist {
    let error = wrap(heading - state[2]);
    let rate = turn_rate(error, limits, dynamics);
    Twist::new(0.0, 0.0, if error.abs() > 0.02 { rate.abs().max(CREEP_TURN).copysign(error) } else { rate })
}

/// Whether a robot of this length is lining up for a tight passage, or is in it.
fn is_threading(mouth: Option<Vec2>, length: f64, point: Vec2) -> bool {
    mouth.is_some_and(|mouth| (mouth - point).norm() < LEAD_IN[0] * length)
}

/// Pure pursuit along a course, at a speed that suits its risk, its room, its bends and its end.
pub(super) struct PurePursuit<'p> {
    course: Course<'p>,
    speeds: [f64; PROFILE],
    length: f64,
    /// That of the first tight passage.
    mouth: Option<Vec2>,
    pub is_reversing: bool,
}

impl<'p> PurePursuit<'p> {
    pub fn new(
        course: Course<'p>,
        robot: &Robot,
        limits: &Limits<'_>,
        dynamics: &Dynamics,
        surroundings: &Surroundings<'_>,
        travel: &mut Travel<'_>,
    ) -> Self {
        let (length, mouth) = (robot.length, travel.mouth);
        let path = course.path;
        let (end, chord) = (path.end(), (0.4 * robot.length / path.spacing).max(1.0));
        // What the speed squared may lose from point to point, on 60 % of the acceleration.
        let braking = 2.0 * 0.6 * dynamics.max_control[0] * path.spacing;
        let horizon = limits.max_speed * dynamics.dt * HORIZON as f64;
        let mut speeds = [CREEP; PROFILE];
        let mut next = if path.points.len() > PROFILE { course.max_speed } else { 0.0 };
        for (index, speed) in speeds.iter_mut().enumerate().take(path.points.len() - 1).rev() {
            let at = index as f64;
            let [before, here, after] = [at - chord, at, at + chord].map(|at| path.at(at.max(0.0)));
            let (inward, outward) = (here - before, after - here);
            let swerve = (outward - inward).norm() / (chord * path.spacing * chord * path.spacing);
            // Part of the yaw rate and the acceleration goes to the bend; the rest is for corrections.
            let curvature = if at >= chord && at + chord <= end { swerve.max(1e-6) } else { 1e-6 };
            let in_bend =
                (0.6 * limits.max_yaw_rate / curvature).min(libm::sqrt(0.7 * robot.max_accel / curvature));
            let on_stairs = course.passage_at(here).is_some();
            let limit = limits.speed_at(here).min(if on_stairs { Flight::SPEED } else { course.max_speed });
            let in_gap = match at * path.spacing < horizon {
                _ if is_threading(mouth, length, here) => 0.0,
                true => (travel.gap_at(surroundings, here) - HARD_MARGIN) / STRAYING,
                false => limit,
            };
            let limit = limit.min(in_gap.max(THREADING));
            let in_bend = Twist::new(in_bend, 0.0, in_bend * curvature).within(dynamics.wheels).velocity.x;
            next = limit.min(in_bend.max(0.25 * limit)).min(libm::sqrt(next * next + braking));
            *speed = next.min(CREEP + 2.0 * (end - at) * path.spacing);
        }
        Self { course, speeds, length, mouth, is_reversing: false }
    }

    /// The point to steer for. `caution` below 1 looks less far ahead.
    pub fn target(&self, state: &State, progress: f64, caution: f64) -> Vec2 {
        let caution = if is_threading(self.mouth, self.length, state.xy()) { 0.5 * caution } else { caution };
        // Most of the way to the robot's nose, and a quarter of a second's travel.
        let ahead = caution * (0.4 * self.length + 0.25 * state[3].abs());
        self.course.path.at(progress + ahead / self.course.path.spacing)
    }

    /// The motion wanted in `state`. `progress`, an index along the path, is moved on to it.
    pub fn twist(
        &self,
        state: &State,
        progress: &mut f64,
        caution: f64,
        limits: &Limits<'_>,
        dynamics: &Dynamics,
    ) -> Twist {
        let (path, pose) = (self.course.path, pose_of(state));
        *progress = path.project(pose.position, *progress);
        let target = self.target(state, *progress, caution);
        let to_target = pose.local(target);
        let distance = to_target.norm();
        if distance < 0.02 {
            return Twist::default();
        }
        // The speed one step on, since that is when this one is reached.
        let soon = *progress + state[3].abs() * dynamics.dt / path.spacing;
        let profile = self.speeds[(soon as usize).min(PROFILE - 1)];
        let speed = caution.min(1.0)
            * if *progress + 1.0 >= path.end() { profile.max(distance.min(0.3)) } else { profile };

        let on_stairs = self.course.passage_under(pose);
        if let Some(heading) = on_stairs.map(|passage| passage.heading()).or(self.course.heading) {
            let to_target = on_stairs.map_or(to_target, |passage| {
                pose.local(pose.position + passage.allowed(target - pose.position))
            });
            let error = wrap(heading - pose.heading);
            // It steps onto a flight at full speed within 6 degrees of square, and not at all beyond 17.
            let aligned = if on_stairs.is_some() { (1.5 - 5.0 * error.abs()).clamp(0.0, 1.0) } else { 1.0 };
            let sideways = dynamics.max_velocity[1] * distance / to_target.y.abs().max(1e-6);
            return Twist {
                velocity: to_target * (aligned * speed.min(sideways) / distance),
                yaw_rate: turn_rate(error, limits, dynamics),
            };
        }
        let sense = if self.is_reversing { -1.0 } else { 1.0 };
        let error = bearing(sense * to_target);
        // Full speed up to 20 degrees off, and a turn on the spot from 60.
        let speed = speed * ((1.05 - error.abs()) / 0.7).clamp(0.0, 1.0);
        let on_arc = 2.0 * speed * to_target.y.abs() / (distance * distance);
        let yaw_rate =
            turn_rate(error, limits, dynamics).abs().max(on_arc.min(limits.max_yaw_rate)).copysign(error);
        Twist::new(sense * speed, 0.0, yaw_rate)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_robot_that_turns_round_at_the_edge_of_the_run_up_stays_on_it() {
        let flight = Flight {
            centre: Vec2::zeros(),
            axis: Vec2::x(),
            half: Vec2::new(1.0, 0.8),
            height: 0.0,
            slope: 0.6,
        };
        let course = Course {
            path: Path { points: &[[0.0; 2]; 2], spacing: 1.0 },
            max_speed: 1.0,
            without_turning: false,
            heading: None,
            flight: Some(Passage { flight, faces_down: false, run_up: 0.9 }),
        };
        let is_on = |beyond: f64, heading: f64| {
            let position = Vec2::new(1.9 + beyond, 0.3);
            course.passage_under(Pose { position, heading }).is_some()
        };
        assert!(is_on(-0.01, 3.1) && !is_on(0.01, 3.1));
        assert!([2.0, 1.0, 0.0].into_iter().all(|heading| is_on(0.05, heading)) && !is_on(0.3, 0.0));
    }
}
