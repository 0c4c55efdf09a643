//! Events to the bytes of an MCAP file, in memory, where no write can fail.
//!
//! The file has no chunks. An index of them would grow for as long as the host runs, and a file
//! that is cut short would lose its last chunk rather than its last message.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::rc::Rc;

use mcap::McapResult;
use mcap::records::{MessageHeader, Metadata};
use mcap::write::NoSeek;

use super::format::{self, LIBRARY, METADATA, Topic, VERSION};
use crate::{Config, Event};

/// Bytes that have yet to reach the file.
#[derive(Clone, Default)]
struct Pending(Rc<RefCell<Vec<u8>>>);

impl Write for Pending {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) struct Writer {
    mcap: mcap::Writer<NoSeek<Pending>>,
    pending: Pending,
    channels: Vec<(Topic, u16)>,
    data: Vec<u8>,
    /// The number of the next event, if none is missing.
    next: u64,
    /// The time given to events with none of their own.
    time_ns: u64,
}

impl Writer {
    pub fn new(config: &Config) -> McapResult<Self> {
        let pending = Pending::default();
        let mut mcap = mcap::WriteOptions::new()
            .library(format!("{LIBRARY} {}", env!("CARGO_PKG_VERSION")))
            .use_chunks(false)
            .disable_seeking(true)
            .create(NoSeek::new(pending.clone()))?;
        let fields = [
            ("format", Some(VERSION)),
            ("config", Some(config.toml())),
            ("slip_model", config.slip_model_json()),
        ];
        let metadata =
            fields.into_iter().filter_map(|(name, text)| Some((name.into(), text?.into()))).collect();
        mcap.write_metadata(&Metadata { name: METADATA.into(), metadata })?;
        let mut channels = Vec::new();
        let sensors = config.lidars.iter().enumerate().map(|(sensor, lidar)| {
            if lidar.topic.is_some() { Topic::Points(sensor) } else { Topic::Lidar(sensor) }
        });
        for topic in Topic::all(sensors) {
            let schema =
                topic.schema().map(|text| mcap.add_schema("step.Step", "jsonschema", text.as_bytes()));
            let schema = schema.transpose()?.unwrap_or(0);
            channels
                .push((topic, mcap.add_channel(schema, &topic.name(), topic.encoding(), &BTreeMap::new())?));
        }
        Ok(Self { mcap, pending, channels, data: Vec::new(), next: 0, time_ns: 0 })
    }

    /// Adds the event with this number, after a gap if earlier ones never came.
    pub fn add(&mut self, number: u64, now_ns: u64, event: &Event) -> McapResult<()> {
        self.time_ns = now_ns;
        self.skip_to(number)?;
        self.put(event)?;
        self.next += 1;
        Ok(())
    }

    /// Closes the file's structure, after `total` events were offered.
    pub fn finish(&mut self, total: u64) -> McapResult<()> {
        self.skip_to(total)?;
        self.mcap.finish().map(drop)
    }

    /// Moves the pending bytes to `file`. What it will not take stays pending, so the file is
    /// whole again once it has room.
    pub fn drain(&mut self, file: &mut impl Write) -> io::Result<()> {
        let mut pending = self.pending.0.borrow_mut();
        while !pending.is_empty() {
            match file.write(&pending) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(written) => drop(pending.drain(..written)),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn skip_to(&mut self, number: u64) -> McapResult<()> {
        if number > self.next {
            self.put(&Event::Gap(number - self.next))?;
            self.next = number;
        }
        Ok(())
    }

    fn put(&mut self, event: &Event) -> McapResult<()> {
        let (topic, own_ns) = format::encode(event, &mut self.data).map_err(io::Error::from)?;
        let channel_id = self.channels.iter().find(|(known, _)| *known == topic).map_or(0, |&(_, id)| id);
        let time_ns = own_ns.unwrap_or(self.time_ns);
        let header = MessageHeader {
            channel_id,
            sequence: self.next as u32,
            log_time: time_ns,
            publish_time: time_ns,
        };
        self.mcap.write_to_known_channel(&header, &self.data)
    }
}
