//! Odometry: the true pose, seen in a frame that may drift and jump.

use nalgebra::{Quaternion, UnitQuaternion};
use step_core::Odometry;

use super::Pose;
use super::shape::Vector;

/// The body's pose in the odometry frame, with the velocities that took it there from `before`.
pub fn odometry_between(before: &Pose, pose: &Pose, seconds: f64, stamp_ns: u64) -> Odometry {
    let travel = pose.rotation.inverse() * (pose.translation.vector - before.translation.vector);
    let turn = (before.rotation.inverse() * pose.rotation).scaled_axis();
    Odometry {
        stamp_ns,
        position: pose.translation.vector.into(),
        orientation: pose.rotation.coords.cast().into(),
        linear: (travel / seconds).cast().into(),
        angular: (turn / seconds).cast().into(),
    }
}

/// The pose that `odometry` reports.
pub(crate) fn pose_of(odometry: &Odometry) -> Pose {
    let attitude = UnitQuaternion::new_normalize(Quaternion::from(odometry.orientation).cast());
    Pose::from_parts(odometry.position.into(), attitude)
}

/// A pose source and its faults. Every field may be changed at any time.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Odometer {
    /// Takes the world frame to the odometry frame.
    pub frame: Pose,
    /// Error in x, y and z for each metre travelled.
    pub drift: [f64; 3],
    /// Error in heading for each metre travelled, in radians.
    pub yaw_drift: f64,
    /// Whether it has stopped reporting.
    pub is_silent: bool,
}

impl Odometer {
    /// Moves the reported pose of a body at `pose` by `shift`, and turns it by `turn` radians.
    pub fn jump(&mut self, pose: &Pose, shift: [f64; 3], turn: f64) {
        let reported = (self.frame * pose).translation.vector;
        self.frame.append_rotation_wrt_point_mut(&UnitQuaternion::new(Vector::z() * turn), &reported.into());
        self.frame.translation.vector += Vector::from(shift);
    }

    /// Where a place in the world lies in the odometry frame now.
    pub fn locate(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let place = self.frame.transform_point(&[x, y, 0.0].into());
        [place.x, place.y]
    }

    /// Follows the body from one true pose to the next, and reports the second unless silent.
    pub fn advance(&mut self, [before, pose]: [&Pose; 2], seconds: f64, stamp_ns: u64) -> Option<Odometry> {
        let travelled = (pose.translation.vector - before.translation.vector).norm();
        self.jump(pose, self.drift.map(|error| error * travelled), self.yaw_drift * travelled);
        (!self.is_silent)
            .then(|| odometry_between(&(self.frame * before), &(self.frame * pose), seconds, stamp_ns))
    }
}
