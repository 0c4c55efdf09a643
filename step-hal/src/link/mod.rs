//! The link: one message a UDP datagram, as a four-byte header and a postcard-encoded enum.
//!
//! Variants are only ever appended, and a receiver skips those that it does not know.
//!
//! ```
//! use step_hal::link::{self, Message, ToStack};
//!
//! let mut buffer = [0; link::MAX_DATAGRAM];
//! let datagram = ToStack::Stop.encode(&mut buffer)?;
//! assert_eq!(datagram, b"STP\x01\x02");
//! assert_eq!(ToStack::decode(datagram)?, Some(ToStack::Stop));
//! # Ok::<(), link::Error>(())
//! ```

mod status;

use core::fmt;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use step_core::{Command, Correction, Diagnosis, Goal, Input, Odometry};

pub use status::{Hold, Lateness, LidarStatus, Status};

/// "STP", and the version.
pub const HEADER: [u8; 4] = *b"STP\x01";
/// No datagram is longer, so none is fragmented on Ethernet.
pub const MAX_DATAGRAM: usize = 1200;

/// A message to the stack. Stamps are nanoseconds since the Unix epoch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "there is no heap to box a correction on")]
pub enum ToStack {
    /// A new pose.
    Odometry(Odometry),
    /// A new goal.
    Goal(Goal),
    /// Brakes, and drops the goal.
    Stop,
    /// A new risk level.
    Alpha(f32),
    /// On the link clock, moves time on to this stamp.
    Tick(u64),
    /// A loop closure.
    Correction(Correction),
    /// Asks for a [`Status`], which goes to the sender.
    StatusRequest,
    /// Asks for a [`Diagnosis`], which goes to the sender.
    DiagnosisRequest,
}

impl ToStack {
    /// What the message tells the core, if it is not for the host itself.
    pub fn into_input(self) -> Option<Input> {
        match self {
            Self::Odometry(odometry) => Some(Input::Odometry(odometry)),
            Self::Goal(goal) => Some(Input::Goal(goal)),
            Self::Stop => Some(Input::Stop),
            Self::Alpha(alpha) => Some(Input::Alpha(alpha)),
            Self::Correction(correction) => Some(Input::Correction(correction)),
            Self::Tick(_) | Self::StatusRequest | Self::DiagnosisRequest => None,
        }
    }
}

/// A message from the stack.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum FromStack {
    /// A control step's order to the base.
    Command(Command),
    /// The answer to a [`ToStack::StatusRequest`].
    Status(Status),
    /// The answer to a [`ToStack::DiagnosisRequest`].
    Diagnosis(Diagnosis),
}

/// Why a datagram could not be read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// It does not start with "STP".
    Header,
    /// It is of this version of the link.
    Version(u8),
    /// Its fields are cut short, impossible, or followed by more bytes.
    Malformed,
    /// The buffer is too short for it.
    TooLong,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Header => f.write_str("the datagram does not start with \"STP\""),
            Self::Version(version) => write!(f, "link version {version}, but only 1 is known"),
            Self::Malformed => f.write_str("the message's fields do not match its kind"),
            Self::TooLong => f.write_str("the message does not fit its buffer"),
        }
    }
}

impl core::error::Error for Error {}

/// The messages of one direction.
pub trait Message: Serialize + DeserializeOwned {
    /// How many variants this version knows.
    const VARIANTS: u32;

    /// Writes the datagram at the start of `buffer`, and gives that part of it.
    fn encode<'a>(&self, buffer: &'a mut [u8]) -> Result<&'a [u8], Error> {
        postcard::to_slice(&(HEADER, self), buffer).map(|bytes| &*bytes).map_err(|_| Error::TooLong)
    }

    /// Reads a datagram. Gives none for a variant from a later version.
    fn decode(datagram: &[u8]) -> Result<Option<Self>, Error> {
        let body = match datagram.split_first_chunk() {
            Some((&HEADER, body)) => body,
            Some((&[b'S', b'T', b'P', version], _)) => return Err(Error::Version(version)),
            _ => return Err(Error::Header),
        };
        let (variant, _) = postcard::take_from_bytes::<u32>(body).map_err(|_| Error::Malformed)?;
        if variant >= Self::VARIANTS {
            return Ok(None);
        }
        match postcard::take_from_bytes(body) {
            Ok((message, [])) => Ok(Some(message)),
            _ => Err(Error::Malformed),
        }
    }
}

impl Message for ToStack {
    const VARIANTS: u32 = 8;
}

impl Message for FromStack {
    const VARIANTS: u32 = 3;
}
