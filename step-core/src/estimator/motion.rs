//! Rigid motion, and de-skewing.

use nalgebra::{Isometry3, Matrix3, UnitQuaternion, Vector3, Vector6};

/// Takes one frame to another.
pub(super) type Pose = Isometry3<f64>;

/// A small motion or a velocity: translation, then rotation.
pub(super) type Screw = Vector6<f64>;

pub(super) fn screw(linear: Vector3<f64>, angular: Vector3<f64>) -> Screw {
    Screw::new(linear.x, linear.y, linear.z, angular.x, angular.y, angular.z)
}

pub(super) fn parts(screw: &Screw) -> (Vector3<f64>, Vector3<f64>) {
    (screw.xyz(), screw.fixed_rows::<3>(3).into_owned())
}

/// `pose`, shifted and turned about its own origin, along the map's axes.
pub(super) fn nudged(pose: &Pose, by: &Screw) -> Pose {
    let (shift, turn) = parts(by);
    let rotation = UnitQuaternion::new_normalize(*(UnitQuaternion::new(turn) * pose.rotation));
    Pose::from_parts((pose.translation.vector + shift).into(), rotation)
}

/// The nudge that takes `from` to `to`.
pub(super) fn difference(from: &Pose, to: &Pose) -> Screw {
    screw(
        to.translation.vector - from.translation.vector,
        (to.rotation * from.rotation.inverse()).scaled_axis(),
    )
}

/// Where a velocity in the body frame leads in `seconds`.
pub(super) fn coasted(pose: &Pose, velocity: &Screw, seconds: f64) -> Pose {
    let (shift, turn) = parts(&(velocity * seconds));
    let midway = pose.rotation * UnitQuaternion::new(0.5 * turn);
    nudged(pose, &screw(midway * shift, pose.rotation * turn))
}

/// The velocity in the body frame that coasts from one pose to the other.
pub(super) fn velocity_between(from: &Pose, to: &Pose, seconds: f64) -> Screw {
    let turn = (from.rotation.inverse() * to.rotation).scaled_axis();
    let midway = from.rotation * UnitQuaternion::new(0.5 * turn);
    screw(midway.inverse() * (to.translation.vector - from.translation.vector), turn) / seconds
}

/// The velocity of one frame of a rigid body, as that of another into which `change` takes the first.
pub(super) fn transferred(velocity: &Screw, change: &Pose) -> Screw {
    let (linear, angular) = parts(velocity);
    let angular = change.rotation * angular;
    screw(change.rotation * linear - angular.cross(&change.translation.vector), angular)
}

/// Steady motion from one pose to another, over a stretch of time.
pub(super) struct Motion {
    origin: Vector3<f64>,
    attitude: Matrix3<f32>,
    shift: Vector3<f32>,
    turn: Vector3<f32>,
}

impl Motion {
    pub fn new([from, to]: &[Pose; 2]) -> Self {
        let (shift, turn) = parts(&difference(from, to));
        let attitude = from.rotation.to_rotation_matrix().into_inner().cast();
        Self { origin: from.translation.vector, attitude, shift: shift.cast(), turn: turn.cast() }
    }

    /// A direction of the body frame, roughly along the map's axes.
    pub fn direction(&self, way: [f32; 3]) -> Vector3<f32> {
        self.attitude * Vector3::from(way)
    }

    /// The other way round.
    pub fn direction_in_body(&self, way: &Vector3<f32>) -> Vector3<f32> {
        Vector3::from_fn(|axis, _| self.attitude.column(axis).dot(way))
    }

    /// A point of the body frame, `share` of the way through the motion: its place in the map, and
    /// its arm from the body's origin along the map's axes.
    pub fn place(&self, point: [f32; 3], share: f32) -> (Vector3<f64>, Vector3<f32>) {
        // To second order, a turn of 0.1 rad is good to 0.2 mrad.
        let (start, turn) = (self.attitude * Vector3::from(point), self.turn * share);
        let swing = turn.cross(&start);
        let arm = start + swing + 0.5 * turn.cross(&swing);
        (self.origin + (arm + self.shift * share).cast(), arm)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coasting_follows_a_circle_and_gives_its_velocity_back() {
        let (start, velocity) = (Pose::identity(), Screw::new(1.0, 0.0, 0.0, 0.0, 0.0, 0.5));
        let end = coasted(&start, &velocity, 0.2);
        let on_circle = Vector3::new(2.0 * libm::sin(0.1), 2.0 - 2.0 * libm::cos(0.1), 0.0);
        assert!((end.translation.vector - on_circle).norm() < 1e-4);
        assert!((velocity_between(&start, &end, 0.2) - velocity).norm() < 1e-9);
    }

    #[test]
    fn points_are_placed_as_by_exact_interpolation() {
        let from = Pose::new(Vector3::new(500.0, -20.0, 3.0), Vector3::new(0.1, -0.2, 2.0));
        let to = nudged(&from, &Screw::new(0.1, 0.02, 0.0, 0.01, 0.02, 0.08));
        let exact = from.lerp_slerp(&to, 0.7).transform_point(&[10.0, 2.0, -1.0].into());
        let (place, _) = Motion::new(&[from, to]).place([10.0, 2.0, -1.0], 0.7);
        assert!((place - exact.coords).norm() < 1e-3);
    }
}
