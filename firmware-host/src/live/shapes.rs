//! The stack's values as Foxglove's messages.

use foxglove::messages::packed_element_field::NumericType;
use foxglove::messages::{
    Color, FrameTransform, Grid, LinePrimitive, PackedElementField, Point3, PointCloud, Pose, PosesInFrame,
    Quaternion, SceneEntity, SceneUpdate, Timestamp, Vector2, Vector3, line_primitive,
};
use step_core::{MapFrame, Odometry, Point, Robot, Sensor};

use crate::watch::heading_quaternion;

const ODOMETRY_FRAME: &str = "odom";
const BODY_FRAME: &str = "base_link";

/// When things are drawn, and the height of those that are flat: the robot's.
#[derive(Clone, Copy, Default)]
pub(super) struct Pen {
    pub now_ns: u64,
    pub floor: f64,
}

fn pose([x, y, z]: [f64; 3], [qx, qy, qz, w]: [f64; 4]) -> Pose {
    Pose { position: Some(Vector3 { x, y, z }), orientation: Some(Quaternion { x: qx, y: qy, z: qz, w }) }
}

fn identity() -> Option<Pose> {
    Some(pose([0.0; 3], heading_quaternion(0.0)))
}

/// Packed f32 values.
fn fields(names: &[&str]) -> Vec<PackedElementField> {
    let r#type = NumericType::Float32.into();
    let field =
        |(&name, index): (&&str, u32)| PackedElementField { name: name.into(), offset: 4 * index, r#type };
    names.iter().zip(0..).map(field).collect()
}

fn pack(values: impl Iterator<Item = f32>) -> foxglove::bytes::Bytes {
    values.flat_map(f32::to_le_bytes).collect::<Vec<_>>().into()
}

fn sensor_frame(sensor: usize) -> String {
    format!("lidar_{sensor}")
}

impl Pen {
    fn stamp(self) -> Option<Timestamp> {
        Timestamp::new_checked((self.now_ns / 1_000_000_000) as u32, (self.now_ns % 1_000_000_000) as u32)
    }

    fn flat(self, [x, y, heading]: [f64; 3]) -> Pose {
        pose([x, y, self.floor], heading_quaternion(heading))
    }

    fn transform(self, parent: &str, child_frame_id: String, pose: Pose) -> FrameTransform {
        let (translation, rotation) = (pose.position, pose.orientation);
        FrameTransform {
            timestamp: self.stamp(),
            parent_frame_id: parent.into(),
            child_frame_id,
            translation,
            rotation,
        }
    }

    pub fn body(self, odometry: &Odometry) -> FrameTransform {
        let pose = pose(odometry.position, odometry.orientation.map(f64::from));
        self.transform(ODOMETRY_FRAME, BODY_FRAME.into(), pose)
    }

    pub fn mount(self, index: usize, sensor: &Sensor) -> FrameTransform {
        let [roll, pitch, yaw] = sensor.rpy_deg.map(f64::to_radians);
        let rotation = nalgebra::UnitQuaternion::from_euler_angles(roll, pitch, yaw);
        self.transform(BODY_FRAME, sensor_frame(index), pose(sensor.xyz, rotation.coords.into()))
    }

    pub fn cloud(self, sensor: usize, points: &[Point]) -> PointCloud {
        let values = |point: &Point| {
            let [x, y, z] = point.position;
            [x, y, z, point.intensity.into()]
        };
        PointCloud {
            timestamp: self.stamp(),
            frame_id: sensor_frame(sensor),
            pose: identity(),
            point_stride: 16,
            fields: fields(&["x", "y", "z", "intensity"]),
            data: pack(points.iter().flat_map(values)),
        }
    }

    pub fn grid(self, frame: MapFrame, cells: &[f32]) -> Grid {
        Grid {
            timestamp: self.stamp(),
            frame_id: ODOMETRY_FRAME.into(),
            pose: Some(self.flat([frame.origin[0], frame.origin[1], 0.0])),
            column_count: frame.side as u32,
            cell_size: Some(Vector2 { x: frame.resolution, y: frame.resolution }),
            row_stride: 4 * frame.side as u32,
            cell_stride: 4,
            fields: fields(&["value"]),
            data: pack(cells.iter().copied()),
        }
    }

    /// From x, y and heading.
    pub fn poses(self, poses: &[[f64; 3]]) -> PosesInFrame {
        let poses = poses.iter().map(|&pose| self.flat(pose)).collect();
        PosesInFrame { timestamp: self.stamp(), frame_id: ODOMETRY_FRAME.into(), poses }
    }

    pub fn footprint(self, robot: &Robot) -> SceneUpdate {
        let corner = |[x, y]: [f64; 2]| Point3 { x: x * robot.length, y: y * robot.width, z: 0.02 };
        let outline = LinePrimitive {
            r#type: line_primitive::Type::LineLoop.into(),
            pose: identity(),
            thickness: 0.03,
            points: [[0.5, 0.5], [-0.5, 0.5], [-0.5, -0.5], [0.5, -0.5]].map(corner).into(),
            color: Some(Color { r: 1.0, g: 0.8, b: 0.0, a: 1.0 }),
            ..Default::default()
        };
        let entity = SceneEntity {
            timestamp: self.stamp(),
            frame_id: BODY_FRAME.into(),
            id: "footprint".into(),
            frame_locked: true,
            lines: vec![outline],
            ..Default::default()
        };
        SceneUpdate { deletions: Vec::new(), entities: vec![entity] }
    }
}
