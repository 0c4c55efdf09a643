//! A simulated robot at the far end of a host's sockets, and `step-host` as a process.
#![allow(dead_code, unused_imports, reason = "the tests and each benchmark use different parts")]

mod process;
mod robot;
mod tour;

pub use process::Process;
pub use robot::*;
pub use tour::{Tour, seconds_from_arguments};
