//! The records of an MCAP file: an opcode, a 64-bit length and a body.
//!
//! The `mcap` crate refuses a chunk that was cut, and allocates whatever length a string claims.

use std::collections::HashMap;
use std::rc::Rc;

use mcap::records::op;

use super::super::window::word;
use super::chunked::{Format, Record, counted};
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
        let record = match opcode {
            op::SCHEMA => self.schema(body),
            op::CHANNEL => self.channel(body, notes),
            op::MESSAGE => self.message(body),
            op::CHUNK => chunk(body),
            op::DATA_END | op::FOOTER => Some(Record::End),
            _ => Some(Record::Other),
        };
        record.ok_or_else(|| format!("a record of type {opcode} is too short, or names an unknown channel"))
    }
}

impl Mcap {
    fn schema(&mut self, body: &[u8]) -> Option<Record<'static>> {
        let (schema, rest) = id(body)?;
        self.type_names.insert(schema, text(rest)?.0);
        Some(Record::Other)
    }

    fn channel(&mut self, body: &[u8], notes: &mut Notes) -> Option<Record<'static>> {
        let (channel, rest) = id(body)?;
        let (schema, rest) = id(rest)?;
        let (name, rest) = text(rest)?;
        let type_name = self.type_names.get(&schema).map_or("no type", String::as_str);
        let topic = Topic::new(&name, type_name, &text(rest)?.0);
        notes.topics.insert(topic.clone());
        self.topics.insert(channel, topic);
        Some(Record::Other)
    }

    /// After the channel come a sequence number, and the times of logging and of publishing.
    fn message(&self, body: &[u8]) -> Option<Record<'static>> {
        let (channel, rest) = id(body)?;
        let (log_ns, data) = (u64::from_le_bytes(*rest.get(4..)?.first_chunk()?), rest.get(20..)?);
        let topic = self.topics.get(&channel)?;
        let message = |_| Record::Message(Message { topic: topic.clone(), log_ns, data: data.to_vec() });
        Some(topic.kind().map_or(Record::Other, message))
    }
}

fn chunk(body: &[u8]) -> Option<Record<'_>> {
    const CRC_AT: usize = 24;
    let crc = Some(word(body, CRC_AT, false)?).filter(|&crc| crc != 0);
    let (compression, rest) = text(&body[CRC_AT + 4..])?;
    let (packed_len, rest) = rest.split_first_chunk()?;
    let packed = &rest[..u64::from_le_bytes(*packed_len).min(rest.len() as u64) as usize];
    Some(Record::Chunk { compression, packed, crc })
}

fn id(bytes: &[u8]) -> Option<(u16, &[u8])> {
    bytes.split_first_chunk().map(|(&id, rest)| (u16::from_le_bytes(id), rest))
}

fn text(bytes: &[u8]) -> Option<(String, &[u8])> {
    counted(bytes).map(|(text, rest)| (String::from_utf8_lossy(text).into_owned(), rest))
}
