//! Streams a recording's events, in the order in which the stack met them.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use mcap::records::Record;

use super::damage::{self, Beyond};
use super::format::{LIBRARY, METADATA, Topic, VERSION};
use super::records::{Fault, Records};
use crate::{Config, Event};

/// More damaged places than this are passed over without a report each.
const MAX_REPORTS: usize = 20;

/// What is wrong with a recording, and where.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct RecordingError {
    path: PathBuf,
    pub(super) cause: String,
}

impl RecordingError {
    fn new(path: &Path, cause: impl Display) -> Self {
        Self { path: path.into(), cause: cause.to_string() }
    }
}

/// Whether a file starts as `step-host` starts a recording, unlike a capture or a ROS 2 bag.
pub fn is_recording(path: impl AsRef<Path>) -> bool {
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(64).read_to_end(&mut start)).is_ok()
        && start.starts_with(mcap::MAGIC)
        && start.windows(LIBRARY.len()).any(|window| window == LIBRARY.as_bytes())
}

/// An iterator over a recording's events. It ends after its first error, and damage is an error unless
/// it is [`salvaging`](Self::salvaging).
pub struct Recording {
    path: PathBuf,
    records: Records,
    config: Config,
    writer: String,
    topics: BTreeMap<u16, Topic>,
    next: u32,
    has_ended: bool,
    pub(super) report: Option<Box<dyn FnMut(RecordingError)>>,
    damaged_places: usize,
}

impl Recording {
    /// Opens a file, and reads its config.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, RecordingError> {
        let path = path.as_ref();
        Self::from_reader(path, File::open(path).map_err(|error| RecordingError::new(path, error))?)
    }

    /// Reads from any stream. `path` only names it in messages.
    pub fn from_reader(path: impl AsRef<Path>, source: impl Read + 'static) -> Result<Self, RecordingError> {
        let path = path.as_ref();
        Self::start(path, Box::new(source)).map_err(|cause| RecordingError::new(path, cause))
    }

    fn start(path: &Path, source: Box<dyn Read>) -> Result<Self, Box<dyn std::error::Error>> {
        let mut records =
            Records::open(source)?.ok_or("not a recording: it does not start as an MCAP file does")?;
        let mut next = || match records.next() {
            Ok(record) => Ok(record),
            Err(Fault::Io(error)) => Err(error.to_string()),
            Err(Fault::Record(cause) | Fault::File(cause)) => Err(format!(
                "cut or damaged at byte {}, before the end of its config: {cause}",
                records.offset()
            )),
        };
        let (Some(Record::Header(header)), Some(Record::Metadata(about))) = (next()?, next()?) else {
            return Err("not a recording of step-host, or cut before its config".into());
        };
        let field = |name: &str| about.metadata.get(name).filter(|_| about.name == METADATA);
        let (Some(version), Some(config)) = (field("format"), field("config")) else {
            return Err("an MCAP file, but not a recording of step-host".into());
        };
        if version != VERSION {
            return Err(format!("format {version:?}, but this version reads only format {VERSION}").into());
        }
        let mut config = Config::parse(config.as_bytes()).map_err(|error| format!("its config: {error}"))?;
        if let Some(json) = field("slip_model") {
            config.set_slip_model(json.clone()).map_err(|error| format!("its slip model: {error}"))?;
        }
        records.is_repacked |= !header.library.starts_with(LIBRARY);
        Ok(Self {
            path: path.into(),
            records,
            config,
            writer: header.library,
            topics: BTreeMap::new(),
            next: 0,
            has_ended: false,
            report: None,
            damaged_places: 0,
        })
    }

    /// Gives the events on both sides of any damage, and tells `report` of it instead of failing.
    pub fn salvaging(self, report: impl FnMut(RecordingError) + 'static) -> Self {
        Self { report: Some(Box::new(report)), ..self }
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
        RecordingError::new(&self.path, cause)
    }

    fn read_event(&mut self) -> Result<Option<Event>, Fault> {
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
                        return Err(Fault::Record(cause));
                    }
                    // One false time would make all that follows look stale.
                    if header.log_time != header.publish_time && !self.records.is_repacked {
                        return Err(Fault::Record("an event's two times differ".into()));
                    }
                    let event = topic.decode(header.log_time, &data);
                    let event =
                        event.map_err(|error| Fault::Record(format!("an event is unreadable: {error}")))?;
                    let events = if let Event::Gap(events) = event { events as u32 } else { 1 };
                    self.next = self.next.wrapping_add(events);
                    return Ok(Some(event));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// Moves on to the next sound event, if there is one. Describes the damage, unless it was only a cut.
    fn pass(&mut self, fault: Fault) -> io::Result<Option<String>> {
        let start = self.records.offset();
        self.has_ended = true;
        let cause = match fault {
            Fault::Io(error) => return Err(error),
            Fault::File(cause) => return Ok(Some(format!("damaged before byte {start}: {cause}"))),
            Fault::Record(cause) => cause,
        };
        Ok(match damage::search(&mut self.records, &self.topics, self.next)? {
            Beyond::Nothing => {
                self.records.is_cut_short = true;
                None
            }
            Beyond::Debris => Some(format!("damaged from byte {start} ({cause}), and no event follows")),
            Beyond::Event(number) => {
                let (end, lost) = (self.records.offset(), number.wrapping_sub(self.next));
                (self.next, self.has_ended) = (number, false);
                Some(format!("damaged from byte {start} to {end} ({cause}), and {lost} events are lost"))
            }
        })
    }

    fn next_event(&mut self) -> Result<Option<Event>, RecordingError> {
        while !self.has_ended {
            let fault = match self.read_event() {
                Ok(event) => return Ok(event),
                Err(fault) => fault,
            };
            let Some(damage) = self.pass(fault).map_err(|error| self.error(error))? else { break };
            let Some(report) = &mut self.report else { return Err(self.error(damage)) };
            self.damaged_places += 1;
            if self.damaged_places <= MAX_REPORTS {
                report(RecordingError::new(&self.path, damage));
            } else if self.damaged_places == MAX_REPORTS + 1 {
                report(RecordingError::new(&self.path, "damaged in further places, which are not listed"));
            }
        }
        Ok(None)
    }
}

impl Iterator for Recording {
    type Item = Result<Event, RecordingError>;

    fn next(&mut self) -> Option<Self::Item> {
        let item = self.next_event().transpose();
        self.has_ended = !matches!(item, Some(Ok(_)));
        item
    }
}
