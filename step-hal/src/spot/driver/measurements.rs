//! Spot's state in the stack's terms. Whatever is incomplete gives nothing, rather than zeros.

use nalgebra::{Isometry3, UnitQuaternion, Vector3};
use step_core::{Input, Legs, Odometry};

use super::WorldFrame;
use crate::spot::api::{DoubleValue, FrameTree, Joint, Kinematics, RobotState, Se3Pose, Vec3};

const CONTACT_MADE: i32 = 1;
const JOINTS: [&str; 12] = [
    "fl.hx", "fl.hy", "fl.kn", "fr.hx", "fr.hy", "fr.kn", "hl.hx", "hl.hy", "hl.kn", "hr.hx", "hr.hy",
    "hr.kn",
];

fn vector(vector: Option<&Vec3>) -> Vector3<f64> {
    vector.map_or(Vector3::zeros(), |vector| Vector3::new(vector.x, vector.y, vector.z))
}

fn isometry(pose: &Se3Pose) -> Option<Isometry3<f64>> {
    let rotation = pose.rotation.as_ref().map(|q| nalgebra::Quaternion::new(q.w, q.x, q.y, q.z))?;
    Some(Isometry3::from_parts(
        vector(pose.position.as_ref()).into(),
        UnitQuaternion::try_new(rotation, 0.5)?,
    ))
}

/// The name of the tree's root, and a frame's pose in it. Any frame may be the root.
fn in_root<'a>(tree: &'a FrameTree, mut frame: &'a str) -> Option<(&'a str, Isometry3<f64>)> {
    let mut pose = Isometry3::identity();
    // A longer chain would be a cycle.
    for _ in 0..tree.entries.len() {
        let edge = tree.entries.iter().find(|entry| entry.child == frame)?.edge.as_ref();
        let Some(edge) = edge.filter(|edge| !edge.parent.is_empty()) else { return Some((frame, pose)) };
        pose = isometry(edge.parent_from_child.as_ref()?)? * pose;
        frame = &edge.parent;
    }
    None
}

/// The pose of the midpoint of the hips in another frame.
fn hips_in(kinematics: &Kinematics, frame: &str) -> Option<Isometry3<f64>> {
    let tree = kinematics.frames.as_ref()?;
    let ((frame_root, frame), (hips_root, hips)) = (in_root(tree, frame)?, in_root(tree, "body")?);
    (frame_root == hips_root).then(|| frame.inv_mul(&hips))
}

/// How far the hips are below `hip_height`, over the robot's estimate of the ground plane.
pub(super) fn crouch(kinematics: &Kinematics, hip_height: f64) -> Option<f32> {
    let crouch = (hip_height - hips_in(kinematics, "gpe")?.translation.z) as f32;
    Input::Crouch(crouch).validate().is_ok().then_some(crouch)
}

/// The pose of the stack's body frame, which is fixed to Spot's `hip_height` below the hips: on the
/// ground at normal height, and under it in a crouch.
pub(super) fn odometry(
    kinematics: &Kinematics,
    frame: WorldFrame,
    hip_height: f64,
    stamp_ns: u64,
) -> Option<Odometry> {
    let (world, velocity) = match frame {
        WorldFrame::Odom => ("odom", kinematics.velocity_in_odom.as_ref()?),
        WorldFrame::Vision => ("vision", kinematics.velocity_in_vision.as_ref()?),
    };
    let hips = hips_in(kinematics, world)?;
    let lever = Vector3::new(0.0, 0.0, -hip_height);
    // Spot gives velocities in the world frame.
    let to_body =
        |velocity: &Option<Vec3>| hips.rotation.inverse_transform_vector(&vector(velocity.as_ref()));
    let angular = to_body(&velocity.angular);
    let odometry = Odometry {
        stamp_ns,
        position: (hips.translation.vector + hips.rotation * lever).into(),
        orientation: hips.rotation.coords.cast::<f32>().into(),
        linear: (to_body(&velocity.linear) + angular.cross(&lever)).cast::<f32>().into(),
        angular: angular.cast::<f32>().into(),
    };
    Input::Odometry(odometry).validate().is_ok().then_some(odometry)
}

pub(super) fn legs(state: &RobotState, stamp_ns: u64) -> Option<Legs> {
    let joints = &state.kinematics.as_ref()?.joints;
    let column = |field: fn(&Joint) -> &Option<DoubleValue>| {
        let mut values = [0.0; 12];
        for (value, name) in values.iter_mut().zip(JOINTS) {
            *value = field(joints.iter().find(|joint| joint.name == name)?).as_ref()?.value as f32;
        }
        Some(values)
    };
    // A foot in the air keeps the estimates of its last contact.
    let ground = || {
        state.feet.iter().filter(|foot| foot.contact == CONTACT_MADE).filter_map(|foot| foot.terrain.as_ref())
    };
    let legs = Legs {
        stamp_ns,
        positions: column(|joint| &joint.position)?,
        speeds: column(|joint| &joint.velocity)?,
        loads: column(|joint| &joint.load)?,
        slip_speed: ground()
            .map(|ground| vector(ground.slip_velocity.as_ref()).norm() as f32)
            .fold(0.0, f32::max),
        // 0 is a field that was not filled in.
        friction: ground()
            .map(|ground| ground.friction as f32)
            .filter(|&friction| friction > 0.0)
            .reduce(f32::min),
    };
    Input::Legs(legs).validate().is_ok().then_some(legs)
}

#[cfg(test)]
mod tests {
    use std::vec;

    use prost::Message;

    use super::*;
    use crate::spot::api::{FrameEdge, FrameEntry, Quaternion, Se3Velocity};

    /// The hips are at (1, 2, 3), rolled by a quarter turn, and `odom` hangs below `body`.
    fn rolled() -> Kinematics {
        let half = 0.5_f64.sqrt();
        let body_from_odom = Se3Pose {
            position: Some(Vec3 { x: -1.0, y: -3.0, z: 2.0 }),
            rotation: Some(Quaternion { x: -half, y: 0.0, z: 0.0, w: half }),
        };
        let edge = FrameEdge { parent: "body".into(), parent_from_child: Some(body_from_odom) };
        let entries = vec![
            FrameEntry { child: "odom".into(), edge: Some(edge) },
            FrameEntry { child: "body".into(), edge: None },
        ];
        let velocity = Se3Velocity {
            linear: Some(Vec3 { x: 1.0, y: 0.0, z: 0.5 }),
            angular: Some(Vec3 { x: 2.0, y: 0.0, z: 0.0 }),
        };
        Kinematics {
            frames: Some(FrameTree { entries }),
            velocity_in_odom: Some(velocity),
            ..Default::default()
        }
    }

    #[test]
    fn the_body_frame_hangs_below_the_hips_and_swings_with_them() {
        let pose = odometry(&rolled(), WorldFrame::Odom, 0.5, 7).unwrap();
        assert!((Vector3::from(pose.position) - Vector3::new(1.0, 2.5, 3.0)).norm() < 1e-9, "{pose:?}");
        assert!((Vector3::from(pose.linear) - Vector3::new(1.0, 1.5, 0.0)).norm() < 1e-6, "{pose:?}");
        assert_eq!(odometry(&rolled(), WorldFrame::Vision, 0.5, 7), None);
    }

    #[test]
    fn damaged_state_gives_a_valid_pose_or_none() {
        let (bytes, mut rng, mut poses) = (rolled().encode_to_vec(), fastrand::Rng::with_seed(3), 0);
        for _ in 0..20_000 {
            let mut damaged = bytes.clone();
            (0..rng.u8(1..4)).for_each(|_| damaged[rng.usize(..bytes.len())] = rng.u8(..));
            let decoded = Kinematics::decode(&damaged[..]).ok();
            if let Some(pose) = decoded.and_then(|state| odometry(&state, WorldFrame::Odom, 0.5, 7)) {
                assert!((nalgebra::Vector4::from(pose.orientation).norm() - 1.0).abs() < 1e-5);
                poses += 1;
            }
        }
        assert!(poses > 1000);
    }
}
