//! The Husky and Spot drivers against simulated robots, on the system clock.
//!
//! Nothing here asserts how long something takes: each test waits for what must happen.

mod husky;
mod husky_mcu;
mod rig;
