//! ROS: the bridge to ROS 2, behind the feature `ros2`, and what it shares with bags.
//!
//! The hidden modules are for `stepctl` and the fuzzer, and outside the promise of compatibility.

#[doc(hidden)]
pub mod actions;
#[cfg(feature = "ros2")]
pub(crate) mod bridge;
#[doc(hidden)]
pub mod clock;
mod cloud;
#[doc(hidden)]
pub mod fragments;
#[doc(hidden)]
pub mod frames;
mod ground;
#[doc(hidden)]
pub mod messages;
#[doc(hidden)]
pub mod tf;

pub use crate::config::ros2::{Ros2, Stamps};
pub use cloud::{Cloud, CloudError, MAX_CLOUD_POINTS};
