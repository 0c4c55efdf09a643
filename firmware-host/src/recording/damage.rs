//! Tells a file that was cut from one that is damaged, and finds where the damage ends.

use std::collections::BTreeMap;
use std::io;

use mcap::records::{MessageHeader, Record, op};

use super::format::Topic;
use super::records::{HEAD_BYTES, Records};

/// A message record up to its data.
const MESSAGE_HEAD_BYTES: usize = HEAD_BYTES + 22;
/// No event is longer, which bounds the work of a search.
const MAX_EVENT_BYTES: usize = 64 << 10;

/// What lies behind a false or incomplete record.
pub(super) enum Beyond {
    /// Nothing, or only the zeros that a power cut leaves: the file stops short.
    Nothing,
    /// Other bytes, but no event.
    Debris,
    /// The event with this number, at which the reader now stands.
    Event(u32),
}

/// Searches from the record that failed, where the event numbered `next` was due.
pub(super) fn search(records: &mut Records, topics: &BTreeMap<u16, Topic>, next: u32) -> io::Result<Beyond> {
    records.distrust();
    let start = records.offset();
    let last_byte = start + records.head()?.map_or(0, |(_, size)| size as u64 - 1);
    let mut is_cut = true;
    while let &[byte] = records.peek(1)? {
        if byte == op::MESSAGE
            && let Some(number) = sound_event(records, topics)?
            && number.wrapping_sub(next).cast_signed() >= i32::from(records.offset() == start)
        {
            return Ok(Beyond::Event(number));
        }
        is_cut &= byte == 0 || records.offset() < last_byte;
        records.advance(1);
    }
    Ok(if is_cut && !records.was_closed() { Beyond::Nothing } else { Beyond::Debris })
}

/// The number of the event at the reader's offset, if it decodes and what follows bears it out.
fn sound_event(records: &mut Records, topics: &BTreeMap<u16, Topic>) -> io::Result<Option<u32>> {
    let Some((_, size @ MESSAGE_HEAD_BYTES..=MAX_EVENT_BYTES)) = records.head()? else { return Ok(None) };
    let bytes = records.peek(size + MESSAGE_HEAD_BYTES)?;
    let (Some((record, after)), Some(header)) = (bytes.split_at_checked(size), message_header(bytes)) else {
        return Ok(None);
    };
    let is_followed = match message_header(after) {
        Some(following) => following.sequence == header.sequence.wrapping_add(1),
        None => matches!(after, [] | [op::DATA_END | op::MESSAGE, ..]),
    };
    let decodes = |topic: &Topic| topic.decode(header.log_time, &record[MESSAGE_HEAD_BYTES..]).is_ok();
    let is_sound = is_followed
        && header.log_time == header.publish_time
        && topics.get(&header.channel_id).is_some_and(decodes);
    Ok(is_sound.then_some(header.sequence))
}

fn message_header(bytes: &[u8]) -> Option<MessageHeader> {
    let fields = bytes.get(HEAD_BYTES..MESSAGE_HEAD_BYTES).filter(|_| bytes[0] == op::MESSAGE)?;
    match mcap::parse_record(op::MESSAGE, fields) {
        Ok(Record::Message { header, .. }) => Some(header),
        _ => None,
    }
}
