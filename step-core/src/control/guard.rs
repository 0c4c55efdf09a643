//! The guard has the last word on every command, and trusts neither planner.
//!
//! It brakes on a stale input, a value that is not finite, and motion that could not be stopped
//! short of an obstacle. It has two lists of those: the plan's, and the faces among the raw echoes,
//! which it follows by its own commands, with no map and no pose. What it lets through is clamped to
//! the limits of speed and acceleration, and to the directions that a working sensor watches.

use crate::config::Robot;
use crate::geometry::{Footprint, Pose, Twist, Vec2, direction, seconds};
use crate::output::Reason;
use crate::plan::{FACES, Face, PLAN_TIMEOUT, Plan};
use crate::sensing::{LIDAR_TIMEOUT, MAX_CLOCK_OFFSET, POSE_TIMEOUT};

/// The mounts are taken as configured for the faces. So those may be this many metres within the
/// robot's sides, and it stops this many seconds sooner for them.
const FACE_SLACK: f64 = 0.05;
const FACE_LEAD: f64 = 0.08;
/// Poses along the stopping arc that are checked.
const CHECKS: u8 = 4;

pub(super) struct Guard {
    robot: Robot,
    dt: f64,
    /// The last command.
    pub sent: Twist,
    /// Where the commands have taken the robot since the faces were placed, and those faces.
    reckoned: Pose,
    faces: heapless::Vec<[f32; 2], FACES>,
}

/// What is wrong with the stamp of the newest outside pose, if anything.
pub(super) fn pose_fault(now_ns: u64, pose_ns: Option<u64>) -> Option<Reason> {
    match pose_ns.map(|pose_ns| seconds(pose_ns, now_ns)) {
        Some(age) if age < -MAX_CLOCK_OFFSET => Some(Reason::PoseAhead),
        Some(age) if age < POSE_TIMEOUT => None,
        _ => Some(Reason::StalePose),
    }
}

/// Whether the plan, or what it was made from, is too old. `plan_age` is in seconds.
pub(super) fn stale_input(now_ns: u64, plan: &Plan, plan_age: f64) -> Option<Reason> {
    let sees = plan.sight.newest_ns.is_some_and(|stamp_ns| seconds(stamp_ns, now_ns).abs() < LIDAR_TIMEOUT);
    if plan_age > PLAN_TIMEOUT { Some(Reason::StalePlan) } else { (!sees).then_some(Reason::StaleLidar) }
}

pub(super) fn is_finite(twist: &Twist) -> bool {
    twist.pace(1.0).is_finite()
}

impl Guard {
    pub fn new(robot: &Robot, dt: f64) -> Self {
        Self {
            robot: *robot,
            dt,
            sent: Twist::default(),
            reckoned: Pose::default(),
            faces: heapless::Vec::new(),
        }
    }

    /// Takes new faces. `travel` gives where the commands since a time will take the robot.
    pub fn see(&mut self, faces: &[Option<Face>], now_ns: u64, travel: impl Fn(u64) -> Pose) {
        let placed = faces
            .iter()
            .flatten()
            .map(|face| <[f32; 2]>::from(travel(face.stamp_ns(now_ns)).local(face.place()).cast::<f32>()));
        (self.reckoned, self.faces) = (Pose::default(), placed.take(FACES).collect());
    }

    /// The nearest face, in the body frame.
    pub fn nearest_face(&self) -> Option<Vec2> {
        let faces = self.faces.iter().map(|&[x, y]| self.reckoned.local(Vec2::new(x.into(), y.into())));
        faces.min_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()))
    }

    /// Follows one step of this motion.
    pub fn reckon(&mut self, effect: Twist) {
        self.reckoned = self.reckoned.advanced(effect, self.dt);
    }

    /// One step of braking, along the present arc. The base turns at `yaw_gain` times the command.
    pub fn brake(&mut self, yaw_gain: f64) {
        self.brake_for(self.dt, yaw_gain);
    }

    pub fn brake_for(&mut self, seconds: f64, yaw_gain: f64) {
        let needed = self.sent.stopping_time(self.robot.max_accel, self.robot.max_yaw_accel / yaw_gain);
        self.sent = self.sent.slowed(needed.max(self.sent.wheel_stopping_time(self.robot.wheels)), seconds);
    }

    /// Sends `command` if it is safe from `pose`, and gives true; else brakes. The base turns at
    /// `yaw_gain` times the commanded rate.
    pub fn pass(&mut self, command: Twist, pose: Pose, yaw_gain: f64, plan: &Plan) -> bool {
        let command = self.clamp(command, yaw_gain, plan.sight.open);
        let effect = Twist { yaw_rate: command.yaw_rate * yaw_gain, ..command };
        let robot =
            Robot { wheels: self.robot.wheels.map(|wheels| wheels.with_yaw_gain(yaw_gain)), ..self.robot };
        let slim = Robot { width: (robot.width - 2.0 * FACE_SLACK).max(0.5 * robot.width), ..robot };
        let faces = self.faces.iter().map(|&[x, y]| Vec2::new(x.into(), y.into()));
        let safe = is_finite(&command)
            && can_stop(&robot, self.dt, effect, pose, plan.hazards())
            && can_stop(&slim, self.dt + FACE_LEAD, effect, self.reckoned, faces);
        if safe {
            self.sent = command
        } else {
            self.brake(yaw_gain)
        }
        safe
    }

    fn clamp(&self, mut command: Twist, yaw_gain: f64, [ahead, left, back, right]: [bool; 4]) -> Twist {
        let robot = &self.robot;
        if !(if command.velocity.x > 0.0 { ahead } else { back }) {
            command.velocity.x = 0.0;
        }
        if !(robot.is_legged() && if command.velocity.y > 0.0 { left } else { right }) {
            command.velocity.y = 0.0;
        }
        // One factor for both keeps the curvature.
        let excess =
            (command.velocity.norm() / robot.max_speed).max(command.yaw_rate.abs() / robot.max_yaw_rate);
        let command = command.scaled(1.0 / excess.max(1.0)).within(robot.wheels);
        let turning = robot.max_yaw_accel * self.dt / yaw_gain;
        Twist {
            velocity: self.sent.velocity
                + (command.velocity - self.sent.velocity).cap_magnitude(robot.max_accel * self.dt),
            yaw_rate: self.sent.yaw_rate + (command.yaw_rate - self.sent.yaw_rate).clamp(-turning, turning),
        }
        .within(robot.wheels)
    }
}

/// Whether `lead` more seconds at `twist`, then full braking, touches no hazard. One that is inside
/// the footprint already may be left, but not run farther into.
fn can_stop(robot: &Robot, lead: f64, twist: Twist, pose: Pose, hazards: impl Iterator<Item = Vec2>) -> bool {
    let time = lead
        + 0.5
            * twist
                .stopping_time(robot.max_accel, robot.max_yaw_accel)
                .max(twist.wheel_stopping_time(robot.wheels));
    let footprint = |check: usize| {
        let pose = pose.advanced(twist, time * check as f64 / f64::from(CHECKS));
        Footprint::new(robot, pose.position, direction(pose.heading))
    };
    let reach = robot.turning_radius() + twist.velocity.norm() * time;
    let mut near =
        hazards.filter(|hazard| (hazard - pose.position).norm_squared() < reach * reach).peekable();
    near.peek().is_none() || {
        let [now, later @ ..]: [Footprint; CHECKS as usize + 1] = core::array::from_fn(footprint);
        near.all(|hazard| {
            later.iter().all(|then| then.depth_of(hazard) <= now.depth_of(hazard).max(0.0) + 1e-7)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::Sight;

    fn plan_with_post_at(x: f64) -> Plan {
        let mut plan =
            Plan { sight: Sight { newest_ns: Some(0), degraded: false, open: [true; 4] }, ..Plan::default() };
        plan.set_hazards([Vec2::new(x, 0.1)].into_iter());
        plan
    }

    /// Pushes `command` for five seconds, and gives where the robot ends up.
    fn push(guard: &mut Guard, command: Twist, plan: &Plan) -> Pose {
        (0..1000).fold(Pose::default(), |pose, _| {
            let before = guard.sent;
            guard.pass(command, pose, 1.0, plan);
            assert!(guard.sent.velocity.norm() <= 1.0 + 1e-9 && guard.sent.yaw_rate.abs() <= 1.5 + 1e-9);
            assert!(
                (guard.sent.velocity - before.velocity).norm() <= 1.5 * 0.005 + 1e-9
                    && guard.sent.velocity.y == 0.0
            );
            pose.advanced(guard.sent, 0.005)
        })
    }

    #[test]
    fn a_planner_that_drives_at_a_post_is_stopped_at_it() {
        let end =
            push(&mut Guard::new(&Robot::HUSKY, 0.005), Twist::new(9.0, 0.0, 0.0), &plan_with_post_at(2.5));
        assert!((2.4..2.52).contains(&(end.position.x + 0.495)), "{end:?}");
    }

    #[test]
    fn a_post_that_is_touched_may_be_left() {
        let end =
            push(&mut Guard::new(&Robot::HUSKY, 0.005), Twist::new(-1.0, 3.0, 0.0), &plan_with_post_at(0.48));
        assert!(end.position.x < -1.0);
    }

    #[test]
    fn nothing_moves_on_a_bad_number_or_into_the_unwatched() {
        let mut plan = plan_with_post_at(50.0);
        for command in [Twist::new(f64::NAN, 0.0, 0.0), Twist::new(0.5, 0.0, f64::INFINITY)] {
            assert_eq!(push(&mut Guard::new(&Robot::HUSKY, 0.005), command, &plan), Pose::default());
        }
        plan.sight.open[2] = false;
        assert!(
            push(&mut Guard::new(&Robot::HUSKY, 0.005), Twist::new(-1.0, 0.0, 0.0), &plan).position.x > -1e-9
        );
    }

    #[test]
    fn each_stale_input_is_named() {
        let (plan, second) = (plan_with_post_at(9.0), 1_000_000_000);
        assert_eq!(pose_fault(second, Some(second / 2)).or(stale_input(0, &plan, 0.0)), None);
        assert_eq!(pose_fault(0, None), Some(Reason::StalePose));
        assert_eq!(pose_fault(second, Some(0)), Some(Reason::StalePose));
        assert_eq!(pose_fault(0, Some(second / 4)), Some(Reason::PoseAhead));
        assert_eq!(stale_input(0, &plan, 0.21), Some(Reason::StalePlan));
        assert_eq!(stale_input(second, &plan, 0.0), Some(Reason::StaleLidar));
    }
}
