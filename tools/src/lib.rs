//! The library behind `stepctl`.

pub mod capture;
pub mod pipeline;
pub mod sim;
pub mod slip;
pub mod timings;
