//! ROS: the bridge to ROS 2, behind the feature `ros2`, and the messages that it shares with bags.

#[cfg(feature = "ros2")]
pub(crate) mod bridge;
mod cloud;
#[doc(hidden)]
pub mod messages;
mod settings;

pub use cloud::{Cloud, CloudError, MAX_CLOUD_POINTS};
pub use settings::{Ros2, Stamps};
