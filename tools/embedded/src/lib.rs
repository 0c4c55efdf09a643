//! The real decoder and the whole core in closed loop, in a world small enough for a microcontroller.
//!
//! [`Mission::drive`] reports everything that goes in and out of the stack as [`Record`]s. The
//! Cortex-M image writes them to a tape, and [`replay`] checks that tape on another target.
#![no_std]

#[cfg(test)]
extern crate std;

mod drive;
mod mission;
mod onboard;
mod record;
mod sensor;
mod tape;
mod world;

pub use drive::{Observer, Outcome};
pub use mission::Mission;
pub use onboard::{Fault, WORDS};
pub use record::{MAX_RECORD_BYTES, Record};
pub use tape::replay;
