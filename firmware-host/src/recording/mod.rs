//! The black box: a run's config and [`Event`](crate::Event)s in an MCAP file.
//!
//! ```no_run
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! use firmware_host::{Feeder, config::Storage, recording::Recording};
//!
//! let recording = Recording::open("run.mcap")?;
//! let (mut storage, mut feeder) = (Storage::default(), Feeder::default());
//! let mut stack = recording.config().stack(&mut storage)?;
//! for event in recording {
//!     if let Some(command) = feeder.feed(&mut stack, &event?, &mut |_stage| {}) {
//!         println!("{command:?}");
//!     }
//! }
//! # Ok(()) }
//! ```

mod damage;
mod format;
mod reader;
mod recorder;
mod records;
mod verify;
mod writer;

pub use reader::{Recording, RecordingError, is_recording};
pub(crate) use recorder::{Recorder, Tap, tap};
pub use verify::{Verified, verify};
