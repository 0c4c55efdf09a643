//! Delimited text as loggers and spreadsheets save it: encodings, separators and decimal marks.
//!
//! It takes UTF-8 or UTF-16 with any line ends, separated by commas, semicolons, tabs, bars or spaces. The
//! decimal mark may be either, but the same throughout, and there is no thousands separator.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

/// For a file that is held in memory.
const MAX_BYTES: u64 = 256 << 20;
const MAX_LINE: usize = 65_536;
pub const MAX_COLUMNS: usize = 1024;

#[derive(Clone, Copy)]
enum Encoding {
    /// Other code pages differ only in letters, which can be in names but not in numbers.
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
}

struct Lines<R> {
    source: R,
    encoding: Encoding,
    units: Vec<u16>,
    follows_cr: bool,
}

impl<R: BufRead> Lines<R> {
    fn next_unit(&mut self) -> std::io::Result<Option<u16>> {
        let mut bytes = self.source.by_ref().bytes();
        let Some(first) = bytes.next().transpose()? else { return Ok(None) };
        Ok(match self.encoding {
            Encoding::Utf8 => Some(first.into()),
            Encoding::Utf16(unit) => bytes.next().transpose()?.map(|second| unit([first, second])),
        })
    }

    fn next_line(&mut self, number: u64) -> Result<Option<String>> {
        const LF: u16 = b'\n' as u16;
        const CR: u16 = b'\r' as u16;
        self.units.clear();
        loop {
            let unit = self.next_unit()?;
            match (unit, std::mem::replace(&mut self.follows_cr, unit == Some(CR))) {
                (Some(LF), true) => {}
                (None, _) if self.units.is_empty() => return Ok(None),
                (None | Some(LF | CR), _) => break,
                (Some(0), _) => bail!("line {number} is not text: save the table as CSV"),
                (Some(unit), _) => self.units.push(unit),
            }
            ensure!(
                self.units.len() <= MAX_LINE,
                "line {number} is longer than the limit of {MAX_LINE} characters"
            );
        }
        let line = match self.encoding {
            Encoding::Utf8 => {
                String::from_utf8_lossy(&self.units.iter().map(|&unit| unit as u8).collect::<Vec<_>>())
                    .into_owned()
            }
            Encoding::Utf16(_) => String::from_utf16_lossy(&self.units),
        };
        Ok(Some(line.trim_matches(['\u{feff}', '\u{1a}']).into()))
    }
}

/// Streams the lines of up to `max_bytes`, whatever ends them. UTF-16 is known by its byte-order mark or
/// its zero bytes. Stop at the first error.
pub fn lines(source: impl Read, max_bytes: u64) -> impl Iterator<Item = Result<String>> {
    let mut source = BufReader::new(source.take(max_bytes + 1));
    // An error here comes again with the first line.
    let encoding = match source.fill_buf().unwrap_or_default() {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Encoding::Utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Encoding::Utf16(u16::from_be_bytes),
        _ => Encoding::Utf8,
    };
    let mut lines = Lines { source, encoding, units: Vec::new(), follows_cr: false };
    (1..).map_while(move |number| match lines.next_line(number) {
        _ if lines.source.get_ref().limit() == 0 => {
            Some(Err(anyhow::anyhow!("it is larger than the limit of {} MiB", max_bytes >> 20)))
        }
        line => line.transpose(),
    })
}

/// The file's text, with plain line ends.
pub fn read(path: &Path) -> Result<String> {
    lines(File::open(path)?, MAX_BYTES).try_fold(String::new(), |text, line| Ok(text + &line? + "\n"))
}

/// What lies between a line's fields; none for white space.
#[derive(Clone, Copy)]
pub struct Separator(Option<u8>);

impl Separator {
    /// Whichever most of these lines have.
    pub fn common_to(lines: &[&str]) -> Self {
        let is_common = |separator: &u8| {
            2 * lines.iter().filter(|line| line.as_bytes().contains(separator)).count() > lines.len()
        };
        // The comma comes late, as it may be the decimal mark.
        Self(b";\t|,".iter().copied().find(is_common))
    }

    /// The fields, trimmed, and without empty ones at the end.
    pub fn split(self, line: &str) -> Result<csv::StringRecord> {
        ensure!(line.chars().nth(MAX_LINE).is_none(), "it is longer than the limit of {MAX_LINE} characters");
        let mut fields: csv::StringRecord = match self.0 {
            None => line.split_whitespace().collect(),
            Some(separator) if !line.contains('"') => line.split(char::from(separator)).collect(),
            Some(separator) => {
                let mut quoted = csv::ReaderBuilder::new();
                let mut quoted = quoted.has_headers(false).delimiter(separator).from_reader(line.as_bytes());
                quoted.records().next().transpose()?.unwrap_or_default()
            }
        };
        fields.trim();
        while fields.iter().next_back() == Some("") {
            fields.truncate(fields.len() - 1);
        }
        ensure!(fields.len() <= MAX_COLUMNS, "it has {} columns; the limit is {MAX_COLUMNS}", fields.len());
        Ok(fields)
    }
}

/// A line that is neither empty nor a comment, which starts with `# `.
pub struct Record {
    /// Counted from 1.
    pub line: usize,
    pub fields: csv::StringRecord,
}

/// The records of `text`, split at whichever separator most of its first lines have.
pub fn records(text: &str) -> impl Iterator<Item = Result<Record>> {
    let lines =
        || text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty() && !line.starts_with("# "));
    let separator = Separator::common_to(&lines().take(100).map(|(line, _)| line).collect::<Vec<_>>());
    let split = move |(text, line): (&str, usize)| {
        Ok(Record { line, fields: separator.split(text).with_context(|| format!("line {line}"))? })
    };
    lines().map(split).filter(|record| !matches!(record, Ok(Record { fields, .. }) if fields.is_empty()))
}

/// As much of a field as a message should quote.
pub fn start_of(field: &str) -> &str {
    &field[..field.floor_char_boundary(40)]
}

/// A number with either decimal mark.
pub fn number(field: &str) -> Option<f64> {
    field.parse().or_else(|_| field.trim_matches([' ', '"']).replace(',', ".").replace('−', "-").parse()).ok()
}

/// Holds a table to one decimal mark, so that a thousands separator is never taken for one.
#[derive(Default)]
pub struct DecimalMark(Option<char>);

impl DecimalMark {
    pub fn parse(&mut self, field: &str) -> Result<f64> {
        let Some(value) = number(field) else { bail!("{:?} is not a number", start_of(field)) };
        if let Some(mark) = field.chars().find(|mark| ['.', ','].contains(mark)) {
            let usual = *self.0.get_or_insert(mark);
            ensure!(
                mark == usual,
                "{field:?} has {mark:?}, but earlier numbers have {usual:?}: use one decimal mark and no thousands separator"
            );
        }
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use std::io;

    use super::*;

    #[test]
    fn endless_input_is_refused_at_its_first_line_or_its_limit() {
        for (byte, cause) in
            [(b'1', "line 1 is longer than"), (0, "line 1 is not text"), (b'\r', "limit of 1 MiB")]
        {
            let error = lines(io::repeat(byte), 1 << 20).find_map(Result::err).unwrap().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    #[test]
    fn each_kind_of_line_end_counts_once() {
        let read: Vec<_> = lines(&b"a\r\n\r\nb\rc\n\nd"[..], 100).map(Result::unwrap).collect();
        assert_eq!(read, ["a", "", "b", "c", "", "d"]);
    }
}
