//! Why a step of the driver did not succeed.

use std::string::String;
use std::{fmt, format};

pub(super) enum Error {
    /// Something that it needs is still under way. Whatever holds that up is logged where it happens.
    NotYet,
    /// It may work next time.
    Failed(String),
    /// Someone or something has stopped the robot. Only a new goal tries again.
    Halt(String),
    /// The goal that the robot was rising for is gone, which is no fault.
    Withdrawn,
}

pub(super) type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotYet => f.write_str("the robot is out of reach"),
            Self::Withdrawn => f.write_str("the goal was dropped before the robot stood"),
            Self::Failed(cause) | Self::Halt(cause) => f.write_str(cause),
        }
    }
}

/// Words for a status that is no success. `names` start at status 2.
pub(super) fn refusal(what: &str, status: i32, names: &[&str]) -> String {
    let name = (2..).zip(names).find(|&(number, _)| number == status).map_or("unknown", |(_, name)| name);
    format!("{what}: {name} (status {status})")
}
