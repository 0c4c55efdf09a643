//! The Husky and Spot drivers against simulated robots, alone and inside a running host.
//!
//! They run on the system clock, so nothing here asserts how long something takes: each test waits
//! for what must happen.

mod config;
mod husky;
mod husky_limits;
mod husky_mcu;
mod husky_mission;
mod mission;
mod rig;
#[cfg(feature = "spot")]
mod spot;
#[cfg(feature = "spot")]
mod spot_estop;
#[cfg(feature = "spot")]
mod spot_mission;
#[cfg(feature = "spot")]
mod spot_mock;
