//! Cuts a stream into MCAP records, and checks the file's checksums.
//!
//! The library's own reader cannot go back to a record that proved false, which a search for the end
//! of damage must do.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::mem;

use mcap::records::{Record, op};
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use mcap::{MAGIC, McapError};

/// The longest record is the config, of at most 1 MiB. Other tools may repack a file into chunks.
const MAX_RECORD_BYTES: usize = 16 << 20;
const READ_BYTES: usize = 64 << 10;
/// A record's opcode and length.
pub(super) const HEAD_BYTES: usize = 9;
const CHECKSUM_BYTES: usize = 4;
const FOOTER_BYTES: usize = 20;

pub(super) enum Fault {
    Io(io::Error),
    /// The record at the reader's offset is false or incomplete.
    Record(String),
    /// All events have been read, but the file is not as it was written.
    File(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

pub(super) struct Records {
    source: Box<dyn Read>,
    buffer: Vec<u8>,
    /// Where in `buffer` the file's byte `offset` lies.
    at: usize,
    offset: u64,
    /// The size of the record that was last given. It stays in view until the next is asked for.
    given: usize,
    unpacked: VecDeque<Record<'static>>,
    /// Of the present section so far; none once damage has made it meaningless.
    checksum: Option<crc32fast::Hasher>,
    is_in_summary: bool,
    /// Another tool wrote the file anew, and may have left its checksums out.
    pub is_repacked: bool,
    pub is_cut_short: bool,
}

impl Records {
    /// None if the stream does not start as an MCAP file does.
    pub fn open(source: Box<dyn Read>) -> io::Result<Option<Self>> {
        let mut records = Self {
            source,
            buffer: Vec::new(),
            at: 0,
            offset: 0,
            given: MAGIC.len(),
            unpacked: VecDeque::new(),
            checksum: Some(crc32fast::Hasher::new()),
            is_in_summary: false,
            is_repacked: false,
            is_cut_short: false,
        };
        Ok((records.peek(MAGIC.len())? == MAGIC).then_some(records))
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The next `count` bytes, or as many as there are.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        if let Some(missing @ 1..) = (self.at + count).checked_sub(self.buffer.len()) {
            // Only once half is spent, so that no byte is moved often. `was_closed` looks back a little.
            if 2 * self.at > self.buffer.len() {
                let spent = self.at.saturating_sub(MAGIC.len());
                self.buffer.drain(..spent);
                self.at -= spent;
            }
            self.source.by_ref().take(missing.max(READ_BYTES) as u64).read_to_end(&mut self.buffer)?;
        }
        Ok(&self.buffer[self.at..self.buffer.len().min(self.at + count)])
    }

    /// Passes over bytes that have been peeked at.
    pub fn advance(&mut self, count: usize) {
        if let Some(checksum) = &mut self.checksum {
            checksum.update(&self.buffer[self.at..][..count]);
        }
        self.at += count;
        self.offset += count as u64;
    }

    /// At the end of the stream: whether it ends as a closed file does.
    pub fn was_closed(&self) -> bool {
        self.offset > MAGIC.len() as u64 && self.buffer.ends_with(MAGIC)
    }

    /// Goes back to the start of the last record, to search on from there.
    pub fn distrust(&mut self) {
        (self.given, self.checksum) = (0, None);
        self.unpacked.clear();
    }

    /// The opcode and whole size that the next bytes claim, if a record can have them. Missing bytes
    /// count as zeros.
    pub fn head(&mut self) -> io::Result<Option<(u8, usize)>> {
        let (mut head, bytes) = ([0; HEAD_BYTES], self.peek(HEAD_BYTES)?);
        head[..bytes.len()].copy_from_slice(bytes);
        let [opcode, length @ ..] = head;
        let length = u64::from_le_bytes(length);
        Ok((opcode != 0 && length <= MAX_RECORD_BYTES as u64).then(|| (opcode, HEAD_BYTES + length as usize)))
    }

    /// The next header, metadata, channel or message; none after the footer.
    pub fn next(&mut self) -> Result<Option<Record<'static>>, Fault> {
        while self.unpacked.is_empty() {
            let given = mem::take(&mut self.given);
            self.advance(given);
            let unsound = |cause: &str| Fault::Record(cause.into());
            let (opcode, size) = self.head()?.ok_or_else(|| unsound("no record starts there"))?;
            let bytes = self.peek(size + HEAD_BYTES)?;
            let (record, after) =
                bytes.split_at_checked(size).ok_or_else(|| unsound("a record is too long"))?;
            // No record has opcode 0, so zeros that follow may have begun inside this one.
            if record.ends_with(&[0]) && after.starts_with(&[0]) {
                return Err(unsound("a record runs into zeros"));
            }
            let unreadable = |error| Fault::Record(explain(&error));
            match (opcode, size - HEAD_BYTES) {
                (op::CHUNK, _) => {
                    self.unpacked = unpack(record).map_err(unreadable)?;
                    self.is_repacked = true;
                }
                (op::DATA_END, CHECKSUM_BYTES) => {
                    self.end_section(0, size)?;
                    self.is_in_summary = true;
                    continue;
                }
                (op::FOOTER, FOOTER_BYTES) => return self.finish(size).map(|()| None),
                _ => {
                    let record = parse(opcode, &record[HEAD_BYTES..]).map_err(unreadable)?;
                    self.unpacked.extend(record);
                }
            }
            self.given = size;
        }
        Ok(self.unpacked.pop_front())
    }

    /// Passes a record of `size` bytes that ends in the checksum of its section and its own first `covered`.
    fn end_section(&mut self, covered: usize, size: usize) -> Result<(), Fault> {
        let saved = self.peek(size)?.last_chunk().copied().map_or(0, u32::from_le_bytes);
        self.advance(covered);
        let found = self.checksum.take().map(crc32fast::Hasher::finalize);
        self.advance(size - covered);
        if found.is_some_and(|found| found != saved) && !(saved == 0 && self.is_repacked) {
            return Err(Fault::File("its checksum is wrong, so some byte has changed".into()));
        }
        self.checksum = found.map(|_| crc32fast::Hasher::new());
        Ok(())
    }

    /// Checks the footer, and that only the closing magic follows it.
    fn finish(&mut self, size: usize) -> Result<(), Fault> {
        if !self.is_in_summary {
            return Err(Fault::Record("a footer stands among the data".into()));
        }
        self.end_section(size - CHECKSUM_BYTES, size)?;
        let matching = self.peek(MAGIC.len())?.iter().zip(MAGIC).take_while(|(a, b)| a == b).count();
        self.advance(matching);
        self.is_cut_short = matching < MAGIC.len();
        while let Some(&byte) = self.peek(1)?.first() {
            if byte != 0 {
                return Err(Fault::File("stray bytes follow its footer".into()));
            }
            self.advance(1);
        }
        Ok(())
    }
}

/// None for the kinds that do not matter here.
fn parse(opcode: u8, body: &[u8]) -> Result<Option<Record<'static>>, McapError> {
    let matters = matches!(opcode, op::HEADER | op::METADATA | op::CHANNEL | op::MESSAGE);
    matters.then(|| mcap::parse_record(opcode, body).map(Record::into_owned)).transpose()
}

fn unpack(mut chunk: &[u8]) -> Result<VecDeque<Record<'static>>, McapError> {
    let options = LinearReaderOptions::default()
        .with_skip_start_magic(true)
        .with_skip_end_magic(true)
        .with_record_length_limit(MAX_RECORD_BYTES)
        .with_prevalidate_chunk_crcs(true);
    let (mut reader, mut records, mut total) = (LinearReader::new_with_options(options), VecDeque::new(), 0);
    while let Some(event) = reader.next_event() {
        match event? {
            LinearReadEvent::ReadRequest(wanted) => {
                let read = chunk.read(reader.insert(wanted.min(READ_BYTES)))?;
                reader.notify_read(read);
            }
            LinearReadEvent::Record { opcode, data } => {
                total += HEAD_BYTES + data.len();
                if total > MAX_RECORD_BYTES {
                    return Err(McapError::RecordTooLarge { opcode: op::CHUNK, len: total as u64 });
                }
                records.extend(parse(opcode, data)?);
            }
        }
    }
    Ok(records)
}

/// The library's own text leaves out the cause of an I/O error, and spreads a parse error over lines.
pub(super) fn explain(error: &McapError) -> String {
    match error {
        McapError::Io(cause) => cause.to_string(),
        McapError::Parse(_) => "a record's fields do not fit its length".into(),
        _ => error.to_string(),
    }
}
