//! Point cloud files: PCD, PLY and KITTI's `.bin`. The format is known by content.
//!
//! Points are in metres in the sensor's frame; a PCD's `VIEWPOINT` is ignored. A file that is cut, or whose
//! header promises more or fewer points than it has, is refused.

mod kitti;
mod pcd;
mod ply;
mod table;

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use firmware_host::ros2::Cloud;
use step_core::{Config, ConfigError, Robot, segment_ground, segment_words};

use table::Table;

/// Thirty turns of a 128-beam sensor.
const MOST_POINTS: usize = 8_000_000;
const MOST_HEADER_BYTES: usize = 64 << 10;

/// The position of every point in a file, in its order.
pub fn read_cloud(path: &Path) -> Result<Vec<[f32; 3]>> {
    let positions = read_table(path).with_context(|| path.display().to_string())?.positions();
    ensure!(!positions.is_empty(), "{}: it holds no points", path.display());
    Ok(positions)
}

/// The echoes in a file, with their intensities, rings and times if it has them.
pub(crate) fn read_scan(path: &Path, stamp_ns: u64) -> Result<Cloud> {
    Ok(Cloud::from_message(&read_table(path)?.message, stamp_ns)?)
}

fn read_table(path: &Path) -> Result<Table> {
    let (mut file, mut start) = (File::open(path)?, Vec::new());
    let size = Some(file.metadata()?).filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
    file.by_ref().take(MOST_HEADER_BYTES as u64).read_to_end(&mut start)?;
    ensure!(!start.is_empty(), "the file is empty");
    let text = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&start);
    let opens_with = |words: &[&str]| {
        let mut lines = text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        let first =
            lines.find(|line| !line.is_empty() && (!line.starts_with(b"# ") || line.starts_with(b"# .PCD")));
        words.iter().any(|word| first.is_some_and(|line| line.starts_with(word.as_bytes())))
    };
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    let is_ply = matches!(text, [b'p', b'l', b'y', b'\n' | b'\r' | b' ', ..]);
    if !is_ply && ending != "pcd" && !opens_with(&["# .PCD", "VERSION ", "FIELDS "]) {
        ensure!(ending != "ply", "not a PLY file: its first line is not `ply`");
        refuse_other_formats(text)?;
        return kitti::read(start.chain(file));
    }
    let (header, rest) = split_header(text, if is_ply { "end_header" } else { "DATA" })?;
    let length = size.map(|size| size.saturating_sub((start.len() - rest.len()) as u64));
    let body = BufReader::new(rest.chain(file));
    if is_ply { ply::read(&header, body, length) } else { pcd::read(&header, body, length) }
}

/// KITTI's format has no mark, so any file would pass for it.
fn refuse_other_formats(start: &[u8]) -> Result<()> {
    let is_text = start.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    let what = match start {
        [b'L', b'A', b'S', b'F', ..] => "a LAS or LAZ file",
        _ if start.starts_with(b"ASTM-E57") => "an E57 file",
        _ if is_text && start.contains(&b'\n') => "text with no header of PCD or PLY",
        _ => return Ok(()),
    };
    bail!("it is {what}: convert it to PCD or PLY")
}

/// The text up to and with the line that starts with the word `last`, and the bytes after it.
fn split_header<'a>(start: &'a [u8], last: &str) -> Result<(String, &'a [u8])> {
    let mut length = 0;
    for line in start.split_inclusive(|&byte| byte == b'\n') {
        length += line.len();
        let word = line.trim_ascii().split(u8::is_ascii_whitespace).next().unwrap_or_default();
        if word.eq_ignore_ascii_case(last.as_bytes()) {
            return Ok((String::from_utf8_lossy(&start[..length]).into_owned(), &start[length..]));
        }
    }
    bail!(
        "the header is cut or damaged: no line of its first {} KiB starts with {last}",
        MOST_HEADER_BYTES >> 10
    )
}

/// Which points are ground, by the stack's segmenter and defaults, for a level sensor `height` metres up.
pub fn label_ground(cloud: &[[f32; 3]], height: f64) -> Result<Vec<bool>, ConfigError> {
    let mut storage = vec![0; segment_words(cloud.len())];
    let mut is_ground = vec![false; cloud.len()];
    segment_ground(&Config::new(Robot::HUSKY), cloud, height as f32, &mut storage, &mut is_ground)?;
    Ok(is_ground)
}
