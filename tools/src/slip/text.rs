//! Delimited text as loggers and spreadsheets save it: encodings, separators and decimal marks.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

const MAX_BYTES: u64 = 256 << 20;

/// The file's text, with plain line ends. UTF-16 is known by its byte-order mark or its zero bytes.
pub fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "it is larger than the limit of {} MiB", MAX_BYTES >> 20);
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<u16>>())
    };
    let text = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        // Other code pages differ only in letters, which can be in names but not in numbers.
        _ => String::from_utf8_lossy(&bytes).into_owned(),
    };
    ensure!(!text.contains('\0'), "it is not text: save the table as CSV");
    Ok(text.trim_matches(['\u{feff}', '\u{1a}']).replace("\r\n", "\n").replace('\r', "\n"))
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
    let is_common = |separator: &u8| {
        let having = lines().take(100).filter(|(line, _)| line.as_bytes().contains(separator));
        2 * having.count() > lines().take(100).count()
    };
    // The comma comes late, as it may be the decimal mark.
    let separator = b";\t|,".iter().copied().find(is_common);
    let split = move |(line, number): (&str, usize)| {
        let mut fields: csv::StringRecord = match separator {
            None => line.split_whitespace().collect(),
            Some(separator) if !line.contains('"') => line.split(char::from(separator)).collect(),
            Some(separator) => {
                let mut quoted = csv::ReaderBuilder::new();
                let mut quoted = quoted.has_headers(false).delimiter(separator).from_reader(line.as_bytes());
                quoted
                    .records()
                    .next()
                    .transpose()
                    .with_context(|| format!("line {number}"))?
                    .unwrap_or_default()
            }
        };
        fields.trim();
        while fields.iter().next_back() == Some("") {
            fields.truncate(fields.len() - 1);
        }
        Ok(Record { line: number, fields })
    };
    lines().map(split).filter(|record| !matches!(record, Ok(Record { fields, .. }) if fields.is_empty()))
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
        let Some(value) = number(field) else { bail!("{field:?} is not a number") };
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
