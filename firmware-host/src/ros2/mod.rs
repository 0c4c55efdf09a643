//! ROS: the bridge to ROS 2, behind the feature `ros2`, and the messages that it shares with bags.

#[cfg(feature = "ros2")]
pub(crate) mod bridge;
mod cloud;
#[doc(hidden)]
pub mod messages;

pub use crate::config::ros2::{Ros2, Stamps};
pub use cloud::{Cloud, CloudError, MAX_CLOUD_POINTS};
