//! Every decision of the STEP navigation stack: points and poses in, commands out.
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[cfg(test)]
extern crate std;

mod arena;
mod config;
mod control;
mod diagnosis;
mod estimator;
mod flight;
mod gait;
mod geometry;
mod input;
mod map;
mod mounting;
mod movers;
mod mpc;
mod numeric;
mod output;
mod perception;
mod plan;
mod planner;
mod proximity;
mod qp;
mod random;
mod risk;
mod route;
mod sensing;
mod stack;
mod stairs;
mod storage;
mod supervisor;

pub use config::{
    Capacity, Config, ConfigError, Drive, MAX_MASKS, MAX_SENSORS, Mask, PoseFrame, PoseSettings, Robot,
    Sensor, Timing, Wheels,
};
pub use control::Controller;
pub use diagnosis::{Calibration, Diagnosis, Hazard, Mount, Tracking};
pub use estimator::Odometer;
pub use gait::slip::{SlipModel, SlipTree};
pub use input::{
    BaseHealth, Correction, Goal, Input, InputError, Keyframe, Legs, MAX_KEYFRAMES, Odometry, Point,
    PoseDeviation,
};
pub use map::MapFrame;
pub use output::{Command, Factor, Gait, Layer, Reason, Stage, State};
pub use perception::{segment_ground, segment_words};
pub use plan::{Plan, Release};
pub use planner::Planner;
pub use risk::{KeepOut, LETHAL, Risk, RiskLayer};
pub use stack::Stack;

/// The numerical kernels, for reference tests and benchmarks. Outside the compatibility promise.
#[doc(hidden)]
pub mod internals {
    pub use crate::gait::slip::window::{FEATURES_PER_CHANNEL, Features, MAX_CHANNELS, SlipWindow, WINDOW};
    pub use crate::qp::{MAX_ITERATIONS, MAX_ROWS, NU, NX, Outcome, Row, Stage, StageWork, Status, solve};
    pub use crate::route::astar::{Ending, Found, Query, Search, Terrain, octile};
}
