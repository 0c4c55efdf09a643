//! Every decision of the STEP navigation stack: points and poses in, commands out.
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[cfg(test)]
extern crate std;

mod config;
mod gait;
mod input;
mod output;
mod qp;
mod route;
mod stack;
mod storage;

pub use config::{Config, ConfigError, Drive, MAX_MASKS, MAX_SENSORS, Mask, Robot, Sensor, Timing};
pub use gait::slip::{SlipModel, SlipTree};
pub use input::{
    BaseHealth, Correction, Goal, Input, InputError, Keyframe, Legs, MAX_KEYFRAMES, Odometry, Point,
};
pub use output::{Command, Gait, Reason, Stage, State};
pub use stack::*;
pub use storage::Capacity;

/// The numerical kernels, for reference tests and benchmarks. Outside the compatibility promise.
#[doc(hidden)]
pub mod internals {
    pub use crate::gait::slip::window::{FEATURES_PER_CHANNEL, Features, MAX_CHANNELS, SlipWindow, WINDOW};
    pub use crate::qp::{MAX_ITERATIONS, MAX_ROWS, NU, NX, Outcome, Row, Stage, StageWork, Status, solve};
    pub use crate::route::astar::{Ending, Found, Query, Search, Terrain, octile};
}
