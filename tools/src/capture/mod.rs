//! Reads LiDAR data packets from a capture: pcap, pcapng, or bare payloads back to back.
//!
//! The kind is known by content, and the file is streamed. Which model sent a packet is left to
//! the decoder: to [`Capture`], anything with the size and block flag of a Velodyne data packet
//! counts. [`Survey`] adds the decoder's verdict, and reads ROS bags and folders of scans as well.
//!
//! ```no_run
//! # fn main() -> Result<(), step_tools::capture::CaptureError> {
//! let mut capture = step_tools::capture::Capture::open("drive.pcap")?;
//! for packet in &mut capture {
//!     let packet = packet?;
//!     println!("{} ns from sensor {}", packet.time_ns, packet.sensor);
//! }
//! capture.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
//! # Ok(()) }
//! ```

mod bag;
mod bare;
mod container;
mod error;
mod foreign;
mod network;
mod pcap;
mod pcapng;
mod scans;
mod sensor;
mod survey;
mod trial;
mod window;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use container::{Container, Record};
pub use error::CaptureError;
use error::{Cause, Fault, Losses};
pub use scans::is_scans;
use sensor::Stream;
pub use sensor::{Sender, Sensor, SensorChoice, SensorClock};
pub use survey::{Reading, Survey};
use window::Window;

/// The size of a data packet's UDP payload.
pub const PAYLOAD_LEN: usize = step_hal::vlp16::PACKET_BYTES;

/// The most sensors in one capture.
pub const MAX_SENSORS: usize = 64;

/// One data packet.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet {
    /// The UDP payload.
    pub payload: Vec<u8>,
    /// When it was captured, in nanoseconds since the Unix epoch. Where the file holds no times,
    /// the sensor's own stamp: it starts within the first hour, and runs on across the hourly wrap.
    pub time_ns: u64,
    /// Its sensor's index in [`Capture::sensors`].
    pub sensor: usize,
    /// Where its record starts in the file, in bytes; 0 in a bag.
    pub offset: u64,
}

/// An iterator over a capture's data packets, in file order. It ends after its first error, and a
/// capture without a single data packet is an error.
pub struct Capture {
    path: PathBuf,
    window: Window,
    container: Box<dyn Container>,
    streams: Vec<Stream>,
    losses: Losses,
    finished: bool,
}

impl Capture {
    /// Opens a file and finds out its kind.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, CaptureError> {
        let path = path.as_ref();
        let file = File::open(path).map_err(|error| Fault::from(Cause::Io(error)).in_file(path))?;
        Self::from_reader(path, file)
    }

    /// Reads from any stream. `path` only names it in messages.
    pub fn from_reader(path: impl AsRef<Path>, reader: impl Read + 'static) -> Result<Self, CaptureError> {
        let path = path.as_ref().to_owned();
        let mut window = Window::new(Box::new(reader));
        let container = container::recognise(&mut window).map_err(|fault| fault.in_file(&path))?;
        Ok(Self { path, window, container, streams: Vec::new(), losses: Losses::default(), finished: false })
    }

    /// The sensors met so far, in order of appearance.
    pub fn sensors(&self) -> Vec<Sensor> {
        self.streams.iter().map(|stream| stream.sensor).collect()
    }

    /// The index of the one sensor that `choice` names or, without a choice, of the only sensor.
    /// Read the capture to its end first. The error lists the sensors.
    pub fn choose(&self, choice: Option<&SensorChoice>) -> Result<usize, CaptureError> {
        sensor::choose(&self.sensors(), choice).map_err(|cause| Fault::from(cause).in_file(&self.path))
    }

    /// What has been skipped so far: a line for each kind of loss, naming the file.
    pub fn warnings(&self) -> Vec<String> {
        self.losses.describe().map(|loss| format!("{}: {loss}", self.path.display())).collect()
    }

    fn read_packet(&mut self) -> Result<Option<Packet>, Fault> {
        while let Some(record) = self.container.next_record(&mut self.window, &mut self.losses)? {
            if let Some(packet) = self.admit(record)? {
                return Ok(Some(packet));
            }
        }
        if self.streams.is_empty() {
            let absent = || Cause::NoPackets(self.losses.explain_absence());
            return Err(self.losses.foreign.map_or_else(absent, Cause::Foreign).into());
        }
        Ok(None)
    }

    /// Files a record under its sensor, unless it is a second sighting of the same packet.
    fn admit(&mut self, record: Record) -> Result<Option<Packet>, Fault> {
        let known = self.streams.iter().position(|stream| stream.sensor.sender == record.sender);
        let sensor = known.unwrap_or(self.streams.len());
        if sensor == MAX_SENSORS {
            return Err(Cause::TooManySensors.at(record.offset));
        }
        if known.is_none() {
            self.streams.push(Stream::new(record.sender));
        }
        let stream = &mut self.streams[sensor];
        if record.may_repeat && stream.repeats(&record.payload) {
            self.losses.repeats.note(record.offset);
            return Ok(None);
        }
        let own_time_ns = stream.count(&record.payload);
        let time_ns = record.time_ns.unwrap_or(own_time_ns);
        Ok(Some(Packet { payload: record.payload, time_ns, sensor, offset: record.offset }))
    }
}

impl Iterator for Capture {
    type Item = Result<Packet, CaptureError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.finished {
            return None;
        }
        let item = self.read_packet().map_err(|fault| fault.in_file(&self.path)).transpose();
        self.finished = !matches!(item, Some(Ok(_)));
        item
    }
}

/// Whether `bytes` open with the block flag of some Velodyne model.
fn has_block_flag(bytes: &[u8]) -> bool {
    matches!(bytes, [0xFF, 0xEE | 0xDD | 0xCC | 0xBB, ..])
}
