//! The records of an MCAP file: an opcode, a 64-bit length and a body.

use std::collections::HashMap;
use std::rc::Rc;

use mcap::records::{Record as Parsed, op};

use super::super::window::word;
use super::chunked::{Format, Record};
use super::{Message, Notes, Topic};

pub(super) const MAGIC: &[u8] = mcap::MAGIC;
const BODY_AT: usize = 9;

#[derive(Default)]
pub(super) struct Mcap {
    type_names: HashMap<u16, String>,
    topics: HashMap<u16, Rc<Topic>>,
}

impl Format for Mcap {
    const MAGIC: &[u8] = MAGIC;

    fn length(bytes: &[u8]) -> u64 {
        let body = bytes.get(1..).and_then(<[u8]>::first_chunk).map_or(0, |&body| u64::from_le_bytes(body));
        body.saturating_add(BODY_AT as u64)
    }

    fn is_chunk(bytes: &[u8]) -> bool {
        bytes.len() >= BODY_AT && bytes[0] == op::CHUNK
    }

    fn parse<'a>(&mut self, bytes: &'a [u8], notes: &mut Notes) -> Result<Record<'a>, String> {
        let (opcode, body) = (bytes[0], &bytes[BODY_AT..]);
        match opcode {
            op::CHUNK => return chunk(body).ok_or("a chunk's header is cut short".into()),
            op::DATA_END | op::FOOTER => return Ok(Record::End),
            op::SCHEMA | op::CHANNEL | op::MESSAGE => {}
            _ => return Ok(Record::Other),
        }
        match mcap::parse_record(opcode, body)
            .map_err(|_| format!("a record of type {opcode} is malformed"))?
        {
            Parsed::Schema { header, .. } => drop(self.type_names.insert(header.id, header.name)),
            Parsed::Channel(channel) => {
                let type_name = self.type_names.get(&channel.schema_id).map_or("no type", String::as_str);
                let topic = Topic::new(&channel.topic, type_name, &channel.message_encoding);
                notes.topics.insert(topic.clone());
                self.topics.insert(channel.id, topic);
            }
            Parsed::Message { header, data } => {
                let topic = self.topics.get(&header.channel_id).ok_or("a message on an unknown channel")?;
                if topic.kind().is_some() {
                    let (topic, log_ns) = (topic.clone(), header.log_time);
                    return Ok(Record::Message(Message { topic, log_ns, data: data.into_owned() }));
                }
            }
            _ => {}
        }
        Ok(Record::Other)
    }
}

/// Read here because the `mcap` crate refuses a chunk that was cut.
fn chunk(body: &[u8]) -> Option<Record<'_>> {
    const CRC_AT: usize = 24;
    let crc = Some(word(body, CRC_AT, false)?).filter(|&crc| crc != 0);
    let name_len = word(body, CRC_AT + 4, false)? as usize;
    let (name, rest) = body[CRC_AT + 8..].split_at_checked(name_len)?;
    let (packed_len, rest) = rest.split_first_chunk()?;
    let packed = &rest[..u64::from_le_bytes(*packed_len).min(rest.len() as u64) as usize];
    Some(Record::Chunk { compression: String::from_utf8_lossy(name).into_owned(), packed, crc })
}
