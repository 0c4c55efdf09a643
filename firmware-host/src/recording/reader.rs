//! Streams a recording's events, in the order in which the stack met them.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use mcap::McapError;
use mcap::records::{Record, op};
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};

use super::format::{LIBRARY, METADATA, Topic, VERSION};
use crate::{Config, Event};

/// The longest record is the config, of at most 1 MiB. Other tools may repack a file into chunks.
const MAX_RECORD_BYTES: usize = 16 << 20;
const READ_BYTES: usize = 64 << 10;

/// What is wrong with a recording, and where.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct RecordingError {
    path: PathBuf,
    cause: String,
}

/// Whether a file starts as `step-host` starts a recording, unlike a capture or a ROS 2 bag.
pub fn is_recording(path: impl AsRef<Path>) -> bool {
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(64).read_to_end(&mut start)).is_ok()
        && start.starts_with(mcap::MAGIC)
        && start.windows(LIBRARY.len()).any(|window| window == LIBRARY.as_bytes())
}

/// An iterator over a recording's events. It ends after its first error.
pub struct Recording {
    records: Records,
    config: Config,
    writer: String,
    topics: BTreeMap<u16, Topic>,
    next: u32,
}

impl Recording {
    /// Opens a file, and reads its config.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, RecordingError> {
        let path = path.as_ref();
        let file = File::open(path)
            .map_err(|error| RecordingError { path: path.into(), cause: error.to_string() })?;
        Self::from_reader(path, BufReader::with_capacity(READ_BYTES, file))
    }

    /// Reads from any stream. `path` only names it in messages.
    pub fn from_reader(path: impl AsRef<Path>, source: impl Read + 'static) -> Result<Self, RecordingError> {
        let mut records = Records::new(path.as_ref(), Box::new(source));
        let (Some(Record::Header(header)), Some(Record::Metadata(about))) =
            (records.next()?, records.next()?)
        else {
            return Err(records.error("not a recording of step-host, or cut before its config"));
        };
        let field = |name: &str| about.metadata.get(name).filter(|_| about.name == METADATA);
        let (Some(version), Some(config)) = (field("format"), field("config")) else {
            return Err(records.error("an MCAP file, but not a recording of step-host"));
        };
        if version != VERSION {
            return Err(
                records.error(format!("format {version:?}, but this version reads only format {VERSION}"))
            );
        }
        let mut config = Config::parse(config.as_bytes())
            .map_err(|error| records.error(format!("its config: {error}")))?;
        if let Some(json) = field("slip_model") {
            config
                .set_slip_model(json.clone())
                .map_err(|error| records.error(format!("its slip model: {error}")))?;
        }
        Ok(Self { records, config, writer: header.library, topics: BTreeMap::new(), next: 0 })
    }

    /// The config of the run.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The program and version that wrote it.
    pub fn writer(&self) -> &str {
        &self.writer
    }

    /// Once the events have ended: whether the file stops short, as after a kill or a power cut.
    pub fn is_cut_short(&self) -> bool {
        self.records.is_cut_short
    }

    pub(super) fn error(&self, cause: impl Display) -> RecordingError {
        self.records.error(cause)
    }

    fn read_event(&mut self) -> Result<Option<Event>, RecordingError> {
        while let Some(record) = self.records.next()? {
            match record {
                Record::Channel(channel) => {
                    self.topics.extend(Topic::named(&channel.topic).map(|topic| (channel.id, topic)))
                }
                Record::Message { header, data } => {
                    // Later versions may add topics that the stack does not need.
                    let Some(topic) = self.topics.get(&header.channel_id) else { continue };
                    if header.sequence != self.next {
                        let cause = format!("event {} stands where {} should", header.sequence, self.next);
                        return Err(self.records.damage(cause));
                    }
                    let event =
                        topic.decode(header.log_time, &data).map_err(|error| self.records.damage(error))?;
                    let events = if let Event::Gap(events) = event { events as u32 } else { 1 };
                    self.next = self.next.wrapping_add(events);
                    return Ok(Some(event));
                }
                _ => {}
            }
        }
        Ok(None)
    }
}

impl Iterator for Recording {
    type Item = Result<Event, RecordingError>;

    fn next(&mut self) -> Option<Self::Item> {
        let item = self.read_event().transpose();
        self.records.has_ended = !matches!(item, Some(Ok(_)));
        item
    }
}

/// The MCAP records that matter here.
struct Records {
    path: PathBuf,
    source: Box<dyn Read>,
    reader: LinearReader,
    bytes_read: u64,
    has_ended: bool,
    is_cut_short: bool,
}

impl Records {
    fn new(path: &Path, source: Box<dyn Read>) -> Self {
        let options = LinearReaderOptions::default()
            .with_record_length_limit(MAX_RECORD_BYTES)
            .with_validate_data_section_crc(true)
            .with_prevalidate_chunk_crcs(true);
        let reader = LinearReader::new_with_options(options);
        Self { path: path.into(), source, reader, bytes_read: 0, has_ended: false, is_cut_short: false }
    }

    fn next(&mut self) -> Result<Option<Record<'static>>, RecordingError> {
        while !self.has_ended {
            match self.reader.next_event() {
                Some(Ok(LinearReadEvent::ReadRequest(wanted))) => {
                    let read = self.source.read(self.reader.insert(wanted.min(READ_BYTES)));
                    let read = read.map_err(|error| self.error(error))?;
                    self.reader.notify_read(read);
                    self.bytes_read += read as u64;
                }
                Some(Ok(LinearReadEvent::Record {
                    opcode: opcode @ (op::HEADER | op::METADATA | op::CHANNEL | op::MESSAGE),
                    data,
                })) => {
                    let record = mcap::parse_record(opcode, data).map(Record::into_owned);
                    return record.map(Some).map_err(|error| self.damage(explain(&error)));
                }
                // A power cut can leave a tail of zeros, and no record has opcode 0.
                Some(Ok(LinearReadEvent::Record { opcode: 0, .. }) | Err(McapError::UnexpectedEof)) => {
                    (self.has_ended, self.is_cut_short) = (true, true);
                }
                Some(Ok(LinearReadEvent::Record { .. })) => {}
                Some(Err(McapError::BadMagic)) if self.bytes_read <= mcap::MAGIC.len() as u64 => {
                    return Err(self.error("not a recording: it does not start as an MCAP file does"));
                }
                Some(Err(error)) => return Err(self.damage(explain(&error))),
                None => self.has_ended = true,
            }
        }
        Ok(None)
    }

    fn error(&self, cause: impl Display) -> RecordingError {
        RecordingError { path: self.path.clone(), cause: cause.to_string() }
    }

    fn damage(&self, cause: impl Display) -> RecordingError {
        self.error(format!("damaged before byte {}: {cause}", self.bytes_read))
    }
}

/// The library's own text leaves out the cause of an I/O error, and spreads a parse error over lines.
pub(super) fn explain(error: &McapError) -> String {
    match error {
        McapError::Io(cause) => cause.to_string(),
        McapError::Parse(_) => "a record's fields do not fit its length".into(),
        _ => error.to_string(),
    }
}
