//! Bytes to typed values and back.
#![no_std]

pub mod link;
mod traits;
pub mod vlp16;

pub use traits::{Base, Lidar, PoseSource};
