//! The library behind `stepctl`.
