//! A look-ahead buffer over a stream, which knows its place in the file.

use std::io::Read;

use super::error::{Cause, Fault};

const READ_AHEAD: usize = 64 * 1024;

pub(super) struct Window {
    reader: Box<dyn Read>,
    buffer: Vec<u8>,
    start: usize,
    offset: u64,
}

impl Window {
    pub fn new(reader: Box<dyn Read>) -> Self {
        Self { reader, buffer: Vec::new(), start: 0, offset: 0 }
    }

    /// The place in the file of the next byte.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The next `len` bytes; fewer only at the end of the file.
    pub fn peek(&mut self, len: usize) -> Result<&[u8], Fault> {
        if self.buffer.len() - self.start < len {
            self.buffer.drain(..self.start);
            self.start = 0;
            let wanted = (len - self.buffer.len()).max(READ_AHEAD);
            let read = self.reader.by_ref().take(wanted as u64).read_to_end(&mut self.buffer);
            read.map_err(|error| Cause::Io(error).at(self.offset + self.buffer.len() as u64))?;
        }
        let waiting = &self.buffer[self.start..];
        Ok(&waiting[..len.min(waiting.len())])
    }

    /// Moves past `len` bytes that `peek` has shown.
    pub fn advance(&mut self, len: usize) {
        self.start += len;
        self.offset += len as u64;
    }
}

/// The 32-bit number at `at`, if `bytes` reach that far.
pub(super) fn word(bytes: &[u8], at: usize, big_endian: bool) -> Option<u32> {
    let word = *bytes.get(at..)?.first_chunk()?;
    Some(if big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) })
}
