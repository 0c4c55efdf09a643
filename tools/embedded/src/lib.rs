//! The real decoder and the whole core in closed loop, in a world small enough for a microcontroller.
//!
//! [`drive`] reports everything that goes in and out of the stack as [`Record`]s. The
//! Cortex-M image writes them to a tape, and [`replay`] checks that tape on another target.
#![no_std]

#[cfg(test)]
extern crate std;

mod drive;
mod mission;
mod onboard;
mod profile;
mod record;
mod rig;
mod sensor;
mod tape;
mod world;

pub use drive::{Observer, drive};
pub use mission::Mission;
pub use onboard::Fault;
pub use profile::Profile;
pub use record::{MAX_RECORD_BYTES, Record};
pub use rig::{Outcome, Rig};
pub use tape::replay;
