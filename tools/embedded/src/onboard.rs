//! What real firmware would hold: a decoder and the stack.

use core::fmt;

use step_core::{Command, ConfigError, InputError, Stack};
use step_hal::vlp16::{self, Decoder};

use crate::record::Record;

/// Why a run or a replay ended early.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Fault {
    /// The stack refused its settings.
    Config(ConfigError),
    /// The stack refused an input.
    Input(InputError),
    /// The decoder refused a packet.
    Packet(vlp16::Error),
    /// The planner fell behind the control step.
    Overrun,
    /// The tape is damaged or cut short at this byte.
    Tape(usize),
    /// The command on the tape, and the one that the replay gave in its place.
    Differs(Command, Command),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Config(cause) => write!(f, "a setting was refused: {cause}"),
            Self::Input(cause) => write!(f, "an input was refused: {cause}"),
            Self::Packet(cause) => write!(f, "a packet was refused: {cause}"),
            Self::Overrun => f.write_str("the planner fell behind"),
            Self::Tape(offset) => write!(f, "the tape is damaged or cut short at byte {offset}"),
            Self::Differs(taped, ours) => write!(f, "the tape has {taped:?}, but the replay gives {ours:?}"),
        }
    }
}

impl core::error::Error for Fault {}

/// Passes a record's packet or input on. Other records hold nothing to pass.
pub(crate) fn feed(decoder: &mut Decoder, stack: &mut Stack<'_>, record: &Record<'_>) -> Result<(), Fault> {
    let mut taken = Ok(());
    match record {
        Record::Packet { arrival_ns, bytes } => decoder
            .decode(bytes, *arrival_ns, |batch| taken = stack.add_points(0, batch.stamp_ns, batch.points))
            .map_err(Fault::Packet)?,
        Record::Input(input) => taken = stack.handle(input),
        Record::Start(..) | Record::Step(_) | Record::End => {}
    }
    taken.map_err(Fault::Input)
}
