//! Bytes to typed values and back.
#![no_std]

#[cfg(feature = "std")]
extern crate std;

#[cfg(feature = "std")]
pub mod driver;
pub mod husky;
pub mod link;
#[cfg(feature = "std")]
pub mod spot;
mod traits;
pub mod vlp16;

pub use traits::{Base, Lidar, PoseSource};
