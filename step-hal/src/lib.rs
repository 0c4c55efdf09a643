//! Bytes to typed values and back.
#![no_std]

mod traits;

pub use traits::{Base, Lidar, PoseSource};
