//! The problems that the core's kernels and their peers are both given.
//!
//! `tests/oracles` compares their answers, and `compare.py` their speed.

pub mod closed_loop;
pub mod movingai;
pub mod sparse;
