//! The base's own odometry, as a hint. Only its poses are used, since not every source has velocities.

use nalgebra::{UnitQuaternion, Vector3};

use super::motion::{Pose, Screw, velocity_between};
use crate::config::Robot;
use crate::geometry::seconds;
use crate::input::Odometry;

/// Velocity is taken over at least this many seconds, which evens out encoder ticks and jitter.
const BASELINE: f64 = 0.045;
/// A pose says nothing about a time this many seconds away.
const SHELF_LIFE: f64 = 0.3;

pub(super) struct Prior {
    newest: Option<(u64, Pose)>,
    velocity: Option<Screw>,
    /// Whether it has ever reported roll or pitch. Wheel encoders never do.
    knows_gravity: bool,
    /// A faster change of speed or heading is a jump of its frame.
    limits: [f64; 2],
}

impl Prior {
    pub fn new(robot: &Robot) -> Self {
        let limits = [robot.max_speed, robot.max_yaw_rate].map(|limit| 3.0 * limit + 1.0);
        Self { newest: None, velocity: None, knows_gravity: false, limits }
    }

    pub fn push(&mut self, odometry: &Odometry) {
        let attitude = UnitQuaternion::new_normalize(odometry.attitude().into_inner().cast());
        let pose = Pose::from_parts(odometry.position.into(), attitude);
        self.knows_gravity |= odometry.orientation[..2] != [0.0; 2];
        if let Some((then_ns, before)) = &self.newest {
            let elapsed = seconds(*then_ns, odometry.stamp_ns);
            if (-SHELF_LIFE..BASELINE).contains(&elapsed) {
                return;
            }
            let velocity = velocity_between(before, &pose, elapsed);
            if elapsed.abs() > SHELF_LIFE {
                self.velocity = None;
            } else if velocity.xyz().norm() < self.limits[0] && velocity[5].abs() < self.limits[1] {
                self.velocity = Some(velocity);
            }
        }
        self.newest = Some((odometry.stamp_ns, pose));
    }

    /// Its pose, if it has one near that time.
    pub fn pose(&self, stamp_ns: u64) -> Option<Pose> {
        self.newest
            .filter(|(then_ns, _)| seconds(*then_ns, stamp_ns).abs() < SHELF_LIFE)
            .map(|(_, pose)| pose)
    }

    /// Its velocity in the body frame.
    pub fn velocity(&self, stamp_ns: u64) -> Option<Screw> {
        self.pose(stamp_ns).and(self.velocity)
    }

    /// Which way is up, in the body frame.
    pub fn up(&self, stamp_ns: u64) -> Option<Vector3<f64>> {
        self.pose(stamp_ns).filter(|_| self.knows_gravity).map(|pose| pose.rotation.inverse() * Vector3::z())
    }
}
