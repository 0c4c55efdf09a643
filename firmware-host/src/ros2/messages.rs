//! The ROS messages that come in. Fields have the order and the meaning that ROS gives them.
#![allow(missing_docs, reason = "the fields are those of the ROS definitions")]

use serde::{Deserialize, Serialize};

const NS_PER_S: u64 = 1_000_000_000;

/// `builtin_interfaces/Time`.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub struct Time {
    pub sec: i32,
    pub nanosec: u32,
}

impl Time {
    pub fn from_ns(ns: u64) -> Self {
        Self { sec: (ns / NS_PER_S) as i32, nanosec: (ns % NS_PER_S) as u32 }
    }

    /// Nanoseconds since the epoch, unless the sender left the stamp at zero.
    pub fn ns(self) -> Option<u64> {
        // ROS 1's seconds are unsigned, and ROS 2's will have to be read so from 2038.
        Some(u64::from(self.sec as u32) * NS_PER_S + u64::from(self.nanosec)).filter(|&ns| ns > 0)
    }
}

/// `std_msgs/Header`.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Header {
    pub stamp: Time,
    pub frame_id: String,
}

/// `geometry_msgs/Pose`.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub struct Pose {
    pub position: [f64; 3],
    /// x, y, z, w.
    pub orientation: [f64; 4],
}

/// `geometry_msgs/PoseStamped`.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct PoseStamped {
    pub header: Header,
    pub pose: Pose,
}

/// `geometry_msgs/Twist`.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub struct Twist {
    pub linear: [f64; 3],
    pub angular: [f64; 3],
}

/// `nav_msgs/Odometry`.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Odometry {
    pub header: Header,
    pub child_frame_id: String,
    pub pose: Pose,
    pub pose_covariance: [[f64; 6]; 6],
    pub twist: Twist,
    pub twist_covariance: [[f64; 6]; 6],
}

impl Odometry {
    /// The same for the stack, which takes the child frame for the body frame. A message without
    /// a stamp gets `arrival_ns`.
    pub fn to_core(&self, arrival_ns: u64) -> step_core::Odometry {
        step_core::Odometry {
            stamp_ns: self.header.stamp.ns().unwrap_or(arrival_ns),
            position: self.pose.position,
            orientation: self.pose.orientation.map(|v| v as f32),
            linear: self.twist.linear.map(|v| v as f32),
            angular: self.twist.angular.map(|v| v as f32),
        }
    }
}

/// `sensor_msgs/PointField`.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct PointField {
    pub name: String,
    pub offset: u32,
    pub datatype: u8,
    pub count: u32,
}

/// `sensor_msgs/PointCloud2`.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct PointCloud2 {
    pub header: Header,
    pub height: u32,
    pub width: u32,
    pub fields: Vec<PointField>,
    pub is_bigendian: bool,
    pub point_step: u32,
    pub row_step: u32,
    #[serde(with = "serde_bytes")]
    pub data: Vec<u8>,
    pub is_dense: bool,
}

/// `geometry_msgs/TransformStamped`. A transform has a pose's layout.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct TransformStamped {
    pub header: Header,
    pub child_frame_id: String,
    pub transform: Pose,
}

/// `tf2_msgs/TFMessage`.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct TfMessage {
    pub transforms: Vec<TransformStamped>,
}
