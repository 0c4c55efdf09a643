//! The records of a ROS 1 bag, format 2.0: a header of `name=value` fields, then data.
//!
//! The header, each field and the data are all led by a 32-bit length.

use std::collections::HashMap;
use std::rc::Rc;

use super::super::window::word;
use super::chunked::{Format, Record, counted};
use super::{Message, Notes, Topic};

pub(super) const MAGIC: &[u8] = b"#ROSBAG V2.0\n";

const MESSAGE: u8 = 2;
const CHUNK: u8 = 5;
const CONNECTION: u8 = 7;

#[derive(Default)]
pub(super) struct Ros1 {
    topics: HashMap<u32, Rc<Topic>>,
}

fn field<'a>(mut header: &'a [u8], name: &str) -> Result<&'a [u8], String> {
    while let Some((field, rest)) = counted(header) {
        if let Some([b'=', value @ ..]) = field.strip_prefix(name.as_bytes()) {
            return Ok(value);
        }
        header = rest;
    }
    Err(format!("a record has no field `{name}`"))
}

fn text(header: &[u8], name: &str) -> Result<String, String> {
    Ok(String::from_utf8_lossy(field(header, name)?).into_owned())
}

fn number(header: &[u8], name: &str, at: usize) -> Result<u32, String> {
    word(field(header, name)?, at, false).ok_or_else(|| format!("a record's field `{name}` is too short"))
}

impl Format for Ros1 {
    const MAGIC: &[u8] = MAGIC;

    fn length(bytes: &[u8]) -> u64 {
        let header = word(bytes, 0, false).unwrap_or(0);
        let data = counted(bytes).and_then(|(_, rest)| word(rest, 0, false)).unwrap_or(0);
        8 + u64::from(header) + u64::from(data)
    }

    fn is_chunk(bytes: &[u8]) -> bool {
        counted(bytes).is_some_and(|(header, _)| field(header, "op") == Ok(&[CHUNK]))
    }

    fn parse<'a>(&mut self, bytes: &'a [u8], notes: &mut Notes) -> Result<Record<'a>, String> {
        let (header, rest) = counted(bytes).ok_or("a record's header is cut short")?;
        let data = rest.get(4..).unwrap_or_default();
        match *field(header, "op")? {
            // A recorder that was killed leaves its last chunk with a length of zero. If that is not
            // compressed, its records follow as if they stood alone.
            [CHUNK] => {
                return Ok(Record::Chunk {
                    compression: text(header, "compression")?,
                    packed: data,
                    crc: None,
                });
            }
            [CONNECTION] => {
                let topic = Topic::new(&text(header, "topic")?, &text(data, "type")?, "ros1");
                notes.topics.insert(topic.clone());
                self.topics.insert(number(header, "conn", 0)?, topic);
            }
            [MESSAGE] => {
                let topic = self.topics.get(&number(header, "conn", 0)?);
                let topic = topic.ok_or("a message on an unknown connection")?.clone();
                if topic.kind().is_some() {
                    let (seconds, nanos) = (number(header, "time", 0)?, number(header, "time", 4)?);
                    let log_ns = u64::from(seconds) * 1_000_000_000 + u64::from(nanos);
                    return Ok(Record::Message(Message { topic, log_ns, data: data.to_vec() }));
                }
            }
            _ => {}
        }
        Ok(Record::Other)
    }
}
