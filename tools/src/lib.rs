//! The library behind `stepctl`.

pub mod bench;
pub mod calibration;
pub mod capture;
pub mod cloud;
pub mod map_export;
pub mod pipeline;
pub mod progress;
pub mod replay;
pub mod report;
pub mod sim;
pub mod slip;
pub mod study;
mod text;
pub mod timings;
pub mod waypoints;
