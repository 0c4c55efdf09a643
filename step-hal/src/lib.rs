//! Bytes to typed values and back.
#![no_std]

#[cfg(feature = "std")]
extern crate std;

#[cfg(any(feature = "husky", feature = "spot"))]
pub mod driver;
pub mod husky;
pub mod link;
mod traits;
pub mod vlp16;

pub use traits::{Base, Lidar, PoseSource};
