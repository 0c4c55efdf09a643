//! The library behind `stepctl`.

pub mod capture;
