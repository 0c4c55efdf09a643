//! What can be wrong with a capture: errors, which end it, and losses, which are only reported.
//!
//! A cut file, and packets that are missing, malformed or cut by the snap length, are losses. A record of
//! impossible length is an error that names its byte, so `head -c` can keep the sound part.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use super::foreign::ADVICE;
use super::{MAX_SENSORS, PAYLOAD_LEN};

/// Why a capture cannot be read. Its text names the file, the place and the cause.
#[derive(Debug)]
pub struct CaptureError {
    path: PathBuf,
    fault: Fault,
}

impl CaptureError {
    /// The place of the trouble in bytes, unless it concerns the whole file.
    pub fn offset(&self) -> Option<u64> {
        self.fault.offset
    }
}

impl fmt::Display for CaptureError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", self.path.display())?;
        if let Some(offset) = self.fault.offset {
            write!(f, "at byte {offset}: ")?;
        }
        self.fault.cause.fmt(f)
    }
}

impl std::error::Error for CaptureError {}

#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    #[error("{0}")]
    Io(io::Error),
    #[error("the file is empty")]
    Empty,
    #[error("not a capture: expected pcap, pcapng, a ROS bag, or bare {PAYLOAD_LEN}-byte LiDAR payloads")]
    UnknownFormat,
    #[error("the file is {0}")]
    OtherFormat(&'static str),
    #[error("damaged: {0}")]
    Damaged(String),
    #[error("no LiDAR data packets ({PAYLOAD_LEN}-byte UDP payloads): {0}")]
    NoPackets(String),
    #[error("more than {MAX_SENSORS} sensors")]
    TooManySensors,
    #[error("several sensors; choose one with --sensor: {0}")]
    SeveralSensors(String),
    #[error("no such sensor; the capture has {0}")]
    NoSuchSensor(String),
    #[error("{0}")]
    Refused(step_hal::vlp16::Error),
    #[error("{0}: {ADVICE}")]
    OtherModel(step_hal::vlp16::Error),
    #[error("the data looks like that of {0}: {ADVICE}")]
    Foreign(&'static str),
    #[error("too few packets to tell an early VLP-16 from an HDL-32E, which has the same product byte")]
    UnknownModel,
    #[error("{0}")]
    Bag(String),
    #[error("{0}")]
    Scans(String),
}

impl Cause {
    pub fn at(self, offset: u64) -> Fault {
        Fault { offset: Some(offset), cause: self }
    }
}

/// An error that does not know its file yet.
#[derive(Debug)]
pub(super) struct Fault {
    pub offset: Option<u64>,
    pub cause: Cause,
}

impl Fault {
    pub fn in_file(self, path: &Path) -> CaptureError {
        CaptureError { path: path.to_owned(), fault: self }
    }
}

impl From<Cause> for Fault {
    fn from(cause: Cause) -> Self {
        Self { offset: None, cause }
    }
}

/// How often something happened, and where it first did.
#[derive(Default)]
pub(super) struct Tally {
    count: u64,
    first_offset: u64,
}

impl Tally {
    pub fn note(&mut self, offset: u64) {
        if self.count == 0 {
            self.first_offset = offset;
        }
        self.count += 1;
    }

    fn describe(&self, what: &str) -> Option<String> {
        (self.count > 0)
            .then(|| format!("at byte {} and on: skipped {} {what}", self.first_offset, self.count))
    }
}

/// Everything that was passed over and might have been a data packet.
#[derive(Default)]
pub(super) struct Losses {
    /// All network frames, of any kind.
    pub frames: u64,
    pub snapped: Tally,
    pub unflagged: Tally,
    pub repeats: Tally,
    pub stray_bytes: Tally,
    pub unknown_links: Tally,
    pub unknown_link_type: u16,
    /// The first sensor of another make whose packets were seen.
    pub foreign: Option<&'static str>,
    cut_at: Option<u64>,
}

impl Losses {
    /// The file ended at `offset`, but for `rest`, which is no whole record.
    pub fn note_end(&mut self, offset: u64, rest: &[u8]) {
        self.cut_at = (!rest.is_empty()).then_some(offset);
    }

    pub fn describe(&self) -> impl Iterator<Item = String> {
        let link_type = self.unknown_link_type;
        [
            self.snapped
                .describe("packets cut short by the snap length or by fragmentation (capture with -s 0)"),
            self.unflagged.describe("datagrams of a data packet's size without its block flag"),
            self.repeats.describe("packets that were captured twice, on different interfaces"),
            self.stray_bytes.describe("bytes that belong to no data packet"),
            self.unknown_links.describe(&format!("frames of the unsupported link type {link_type}")),
            self.cut_at.map(|at| format!("at byte {at}: the file is truncated in the middle of a record")),
        ]
        .into_iter()
        .flatten()
    }

    /// Why there may have been no data packet at all.
    pub fn explain_absence(&self) -> String {
        let frames = format!("{} frames read", self.frames);
        std::iter::once(frames).chain(self.describe()).collect::<Vec<_>>().join("; ")
    }
}
