//! What MCAP and ROS 1 files share: a run of records, some of them compressed chunks of others.
//!
//! Indexes are ignored, since a file that was cut has none. Its last chunk is read as far as it goes.

use std::fs::File;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;

use indicatif::ProgressBar;

use super::super::error::{Cause, Fault};
use super::super::window::{Window, word};
use super::{MAX_RECORD_BYTES, Message, Notes, Storage};
use crate::progress;

pub(super) const ZSTD_MAGIC: &[u8] = b"\x28\xb5\x2f\xfd";

pub(super) enum Record<'a> {
    Message(Message),
    Chunk { compression: String, packed: &'a [u8], crc: Option<u32> },
    Other,
    End,
}

pub(super) trait Format {
    const MAGIC: &[u8];

    /// The length of the record that opens `bytes`, or of as much as is needed to tell.
    fn length(bytes: &[u8]) -> u64;

    /// Whether `bytes`, which open a record, open a chunk.
    fn is_chunk(bytes: &[u8]) -> bool;

    /// Reads a record, which is whole unless it is a chunk.
    fn parse<'a>(&mut self, bytes: &'a [u8], notes: &mut Notes) -> Result<Record<'a>, String>;
}

pub(super) struct Chunked<F> {
    format: F,
    window: Window,
    file_len: u64,
    /// The present chunk's records, how far they have been read, and where it starts in the file.
    chunk: Vec<u8>,
    chunk_read: usize,
    offset: u64,
    bar: ProgressBar,
}

impl<F: Format> Chunked<F> {
    pub fn open(path: &Path, format: F) -> Result<Self, Fault> {
        let file = File::open(path).map_err(Cause::Io)?;
        let file_len = file.metadata().map_err(Cause::Io)?.len();
        let mut window = Window::new(Box::new(file));
        let magic = window.peek(F::MAGIC.len())?.len();
        window.advance(magic);
        let bar = progress::bar("Reading", file_len);
        Ok(Self { format, window, file_len, chunk: Vec::new(), chunk_read: 0, offset: 0, bar })
    }

    /// The length of the file's next record, which may reach past its end.
    fn next_length(&mut self) -> Result<u64, Fault> {
        let mut length = F::length(&[]);
        while length <= MAX_RECORD_BYTES as u64 {
            let known = length;
            length = F::length(self.window.peek(known as usize)?);
            if length <= known {
                break;
            }
        }
        Ok(length)
    }

    fn next_in_chunk(&mut self, notes: &mut Notes) -> Result<Option<Message>, String> {
        while self.chunk_read < self.chunk.len() {
            let rest = &self.chunk[self.chunk_read..];
            let Some(bytes) = usize::try_from(F::length(rest)).ok().and_then(|length| rest.get(..length))
            else {
                return notes.cut_at.map(|_| None).ok_or("a record overruns its chunk".into());
            };
            self.chunk_read += bytes.len();
            if let Record::Message(message) = self.format.parse(bytes, notes)? {
                return Ok(Some(message));
            }
        }
        Ok(None)
    }
}

impl<F: Format> Storage for Chunked<F> {
    fn next_message(&mut self, notes: &mut Notes) -> Result<Option<Message>, Fault> {
        loop {
            let message = self.next_in_chunk(notes).map_err(|what| Cause::Damaged(what).at(self.offset))?;
            if message.is_some() || notes.cut_at.is_some() {
                return Ok(message);
            }
            self.offset = self.window.offset();
            self.bar.set_position(self.offset);
            let (offset, left) = (self.offset, self.file_len.saturating_sub(self.offset));
            if left == 0 {
                return Ok(None);
            }
            let length = self.next_length()?;
            let is_cut = length > left;
            if length.min(left) > MAX_RECORD_BYTES as u64 {
                return Err(Cause::Damaged(too_large().to_string()).at(offset));
            }
            let bytes = self.window.peek(length.min(left) as usize)?;
            if is_cut || (bytes.len() as u64) < length {
                notes.cut_at = Some(offset);
                (self.chunk_read, self.chunk) = (0, Vec::new());
                if F::is_chunk(bytes)
                    && let Ok(Record::Chunk { compression, packed, .. }) = self.format.parse(bytes, notes)
                {
                    // It must fail at the cut; what it gave until then is sound.
                    let _ = unpack(&compression, packed, &mut self.chunk);
                }
                continue;
            }
            let damaged = |what| Cause::Damaged(what).at(offset);
            let message = match self.format.parse(bytes, notes).map_err(damaged)? {
                Record::Message(message) => Some(message),
                Record::Chunk { compression, packed, crc } => {
                    self.chunk.clear();
                    self.chunk_read = 0;
                    unpack(&compression, packed, &mut self.chunk)
                        .map_err(|error| damaged(format!("a chunk cannot be unpacked: {error}")))?;
                    if crc.is_some_and(|crc| crc != crc32fast::hash(&self.chunk)) {
                        return Err(damaged("a chunk fails its checksum".into()));
                    }
                    None
                }
                Record::Other => None,
                Record::End => return Ok(None),
            };
            self.window.advance(length as usize);
            if message.is_some() {
                return Ok(message);
            }
        }
    }
}

/// Splits off the bytes that a 32-bit length leads.
pub(super) fn counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    bytes.get(4..)?.split_at_checked(word(bytes, 0, false)? as usize)
}

/// Appends the unpacked bytes to `out`, up to the limit on a record.
pub(super) fn unpack(compression: &str, packed: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
    let limit = MAX_RECORD_BYTES as u64 + 1;
    match compression {
        "" | "none" => out.extend_from_slice(packed),
        _ if packed.is_empty() => {}
        "zstd" => unpack_zstd(packed, out, limit)?,
        "lz4" => drop(lz4_flex::frame::FrameDecoder::new(packed).take(limit).read_to_end(out)?),
        "bz2" => drop(bzip2::bufread::BzDecoder::new(packed).take(limit).read_to_end(out)?),
        _ => return Err(io::Error::other(format!("unknown compression {compression:?}"))),
    }
    if out.len() > MAX_RECORD_BYTES { Err(too_large()) } else { Ok(()) }
}

/// Unpacks every frame, up to `limit` bytes in all.
pub(super) fn unpack_zstd(mut packed: impl BufRead, out: &mut impl Write, mut limit: u64) -> io::Result<()> {
    while limit > 0 && !packed.fill_buf()?.is_empty() {
        let frame = ruzstd::decoding::StreamingDecoder::new(&mut packed).map_err(io::Error::other)?;
        limit -= io::copy(&mut frame.take(limit), out)?;
    }
    Ok(())
}

fn too_large() -> io::Error {
    io::Error::other(format!("a record is beyond the limit of {} MiB", MAX_RECORD_BYTES >> 20))
}
