//! The poses of the outside localiser, as evidence of how the body moves.
//!
//! They may be slow, late, flat and without velocities, and their frame may jump. Times here are
//! the localiser's own stamps.

use nalgebra::Vector3;

use super::history::History;
use super::motion::{Pose, Screw, coasted, parts, screw, velocity_between};
use crate::config::{Config, Robot};
use crate::geometry::{isometry, later, seconds};
use crate::input::Odometry;
use crate::sensing::POSE_TIMEOUT;

/// Without a reported velocity, the newest is taken over this many seconds, which evens out jitter.
const BASELINE: f64 = 0.05;
/// A pose may jitter by this many metres along the ground, metres upwards and radians.
const JITTER: [f64; 3] = [0.1, 0.03, 0.1];
/// A robot may overshoot its limits by this factor.
const OVERSHOOT: f64 = 1.5;
/// Legs raise the body at up to this many metres a second.
const STANDING_UP: f64 = 2.0;

pub(super) struct Outside {
    /// Of the body.
    poses: History<48>,
    /// The body's newest reported velocity, once the localiser has reported any.
    velocity: Option<Screw>,
    /// Takes the frame whose pose is reported to the body frame.
    pub mount: Pose,
    /// Whether it has ever reported roll or pitch. Wheel encoders never do.
    pub knows_gravity: bool,
    robot: Robot,
}

impl Outside {
    pub fn new(config: &Config) -> Self {
        let mount = isometry(config.pose.xyz, config.pose.rpy_deg);
        Self { poses: History::default(), velocity: None, mount, knows_gravity: false, robot: config.robot }
    }

    /// Gives false for a pose that a newer one has overtaken.
    pub fn push(&mut self, odometry: &Odometry) -> bool {
        if self.newest().is_some_and(|(newest_ns, _)| !odometry.supersedes(newest_ns)) {
            return false;
        }
        let mut attitude = odometry.attitude().cast::<f64>();
        attitude.renormalize();
        self.poses.push(
            odometry.stamp_ns,
            Pose::from_parts(odometry.position.into(), attitude) * self.mount.inverse(),
        );
        self.knows_gravity |= odometry.orientation[..2] != [0.0; 2];
        let [linear, angular] = [odometry.linear, odometry.angular].map(|rate| Vector3::from(rate).cast());
        let velocity = screw(linear, angular);
        if self.velocity.is_some() || velocity != Screw::zeros() {
            self.velocity = Some(super::motion::transferred(&velocity, &self.mount));
        }
        true
    }

    pub fn newest(&self) -> Option<(u64, Pose)> {
        self.poses.newest()
    }

    /// Oldest first.
    pub fn poses(&self) -> impl Iterator<Item = &(u64, Pose)> {
        self.poses.iter()
    }

    /// Follows a change of frame that the localiser has announced.
    pub fn transform(&mut self, by: &Pose) {
        self.poses.transform(by);
    }

    /// Whether it still says anything about that time.
    pub fn is_fresh(&self, stamp_ns: u64) -> bool {
        self.newest().is_some_and(|(newest_ns, _)| seconds(newest_ns, stamp_ns).abs() < POSE_TIMEOUT)
    }

    /// The pose at a time for which it is fresh, coasted there if need be.
    pub fn pose(&self, stamp_ns: u64) -> Option<Pose> {
        self.poses.at(stamp_ns).or_else(|| {
            let (newest_ns, newest) = self.newest().filter(|_| self.is_fresh(stamp_ns))?;
            Some(coasted(&newest, &self.newest_velocity()?, seconds(newest_ns, stamp_ns)))
        })
    }

    /// The mean velocity between two times, or the newest if its poses do not reach that far.
    pub fn velocity(&self, from_ns: u64, to_ns: u64) -> Option<Screw> {
        self.measured_velocity(from_ns, to_ns)
            .or_else(|| self.newest_velocity().filter(|_| self.is_fresh(to_ns)))
    }

    /// The motion between two of its poses, in the frame of the first; none if that is a jump.
    pub fn motion(&self, from_ns: u64, to_ns: u64) -> Option<Pose> {
        self.motion_since(&(from_ns, self.poses.at(from_ns)?), &(to_ns, self.poses.at(to_ns)?))
    }

    /// The same for poses that may be farther apart than the history reaches.
    pub fn motion_since(&self, (from_ns, from): &(u64, Pose), (to_ns, to): &(u64, Pose)) -> Option<Pose> {
        let robot = &self.robot;
        // Without poses or points, the guard stops the robot.
        let time = seconds(*from_ns, *to_ns).abs().min(POSE_TIMEOUT + robot.max_speed / robot.max_accel);
        let climb = 0.6 * robot.max_speed + if robot.is_legged() { STANDING_UP } else { 0.0 };
        let limits = Vector3::new(OVERSHOOT * robot.max_speed, climb, OVERSHOOT * robot.max_yaw_rate) * time;
        let is_possible = |excess: Screw| {
            let (shift, turn) = parts(&excess);
            (Vector3::from(JITTER) + limits - Vector3::new(shift.xy().norm(), shift.z.abs(), turn.z.abs()))
                .min()
                > 0.0
        };
        // A recording may come from a faster vehicle than the robot.
        let moved = velocity_between(from, to, 1.0);
        let is_reported = self.velocity.is_some_and(|velocity| is_possible(moved - velocity * time));
        (is_reported || is_possible(moved)).then(|| from.inv_mul(to))
    }

    fn measured_velocity(&self, from_ns: u64, to_ns: u64) -> Option<Screw> {
        Some(velocity_between(&Pose::identity(), &self.motion(from_ns, to_ns)?, seconds(from_ns, to_ns)))
    }

    fn newest_velocity(&self) -> Option<Screw> {
        let (newest_ns, _) = self.newest()?;
        let has_one_pose = self.poses().all(|(stamp_ns, _)| seconds(*stamp_ns, newest_ns) < BASELINE);
        let measured = || self.measured_velocity(later(newest_ns, -BASELINE), newest_ns);
        self.velocity.or_else(measured).or(has_one_pose.then(Screw::zeros))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(ms: u64, position: [f64; 3]) -> Odometry {
        let (linear, angular) = ([0.0; 3], [0.0; 3]);
        Odometry { stamp_ns: ms * 1_000_000, position, orientation: [0.0, 0.0, 0.0, 1.0], linear, angular }
    }

    #[test]
    fn only_what_no_motion_explains_is_a_jump() {
        let cases = [
            (Robot::HUSKY, [0.05, 0.0, 0.0], true),
            (Robot::HUSKY, [2.0, 0.0, 0.0], false),
            (Robot::HUSKY, [0.0, 0.0, 0.1], false),
            (Robot::SPOT, [0.0, 0.0, 0.1], true),
        ];
        for (robot, position, is_motion) in cases {
            let mut outside = Outside::new(&Config::new(robot));
            assert!(outside.push(&at(0, [0.0; 3])) && outside.push(&at(50, position)));
            assert_eq!(outside.motion(0, 50_000_000).is_some(), is_motion, "{position:?}");
        }
    }

    #[test]
    fn the_pose_of_a_mounted_unit_becomes_the_bodys() {
        let mut config = Config::new(Robot::HUSKY);
        (config.pose.xyz, config.pose.rpy_deg) = ([0.4, 0.0, 0.6], [0.0, 0.0, 90.0]);
        let mut outside = Outside::new(&config);
        // The body turns on the spot at the origin, so the unit moves to the body's left: its own front.
        let half = core::f32::consts::FRAC_1_SQRT_2;
        let (orientation, linear, angular) = ([0.0, 0.0, half, half], [0.4, 0.0, 0.0], [0.0, 0.0, 1.0]);
        outside.push(&Odometry { orientation, linear, angular, ..at(0, [0.4, 0.0, 0.6]) });
        let (_, body) = outside.newest().unwrap();
        assert!(body.translation.vector.norm() < 1e-6 && body.rotation.angle() < 1e-6);
        assert!((outside.velocity(0, 1000).unwrap() - Screw::ith(5, 1.0)).norm() < 1e-6);
    }
}
