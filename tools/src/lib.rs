//! The library behind `stepctl`.

pub mod capture;
pub mod cloud;
pub mod pipeline;
pub mod replay;
pub mod report;
pub mod sim;
pub mod slip;
pub mod study;
pub mod timings;
pub mod waypoints;
