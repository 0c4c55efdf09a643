//! Finds the files of a bag, and the kind of each by its content.
//!
//! `metadata.yaml` is not read: a recorder that crashed leaves none, and the files say the same.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use tempfile::NamedTempFile;

use super::super::error::{CaptureError, Cause, Fault};
use super::chunked::{Chunked, ZSTD_MAGIC, unpack_zstd};
use super::{OpenFile, Storage, mcap, ros1, sqlite};

const ENDINGS: [&str; 6] = [".db3", ".mcap", ".bag", ".db3.zstd", ".mcap.zstd", ".bag.active"];

#[derive(Clone, Copy)]
enum Format {
    Mcap,
    Ros1,
    Sqlite,
}

#[derive(Clone)]
struct BagFile {
    /// What messages call it.
    name: PathBuf,
    /// Where it is read from, if not from `name`.
    copy: Option<Rc<NamedTempFile>>,
    format: Format,
}

/// The files of one bag, in order.
#[derive(Clone)]
pub(in super::super) struct Bag {
    pub(super) path: PathBuf,
    files: Vec<BagFile>,
    /// The number of the first file that is missing between others.
    gap: Option<u64>,
}

impl Bag {
    /// The bag at `path`, or none if that is some other file. `copy` stands in for a pipe.
    pub fn find(path: &Path, copy: Option<Rc<NamedTempFile>>) -> Result<Option<Self>, CaptureError> {
        let folder = if path.is_file() && path.ends_with("metadata.yaml") {
            path.parent().filter(|parent| parent.is_dir()).unwrap_or(Path::new("."))
        } else if path.is_dir() {
            path
        } else {
            let file = BagFile::recognise(path, copy).map_err(|error| io_error(error, path))?;
            return Ok(file.map(|file| Self { path: path.to_owned(), files: vec![file], gap: None }));
        };
        let parts = list_parts(folder).map_err(|cause| Fault::from(cause).in_file(folder))?;
        let gap = parts.windows(2).find(|pair| pair[1].0 - pair[0].0 > 1).map(|pair| pair[0].0 + 1);
        let mut files = Vec::new();
        for (_, part) in &parts {
            let file = BagFile::recognise(part, None).map_err(|error| io_error(error, part))?;
            // A recorder that is killed just after a split leaves an empty file.
            if file.is_none() && (files.is_empty() || fs::metadata(part).is_ok_and(|meta| meta.len() > 0)) {
                return Err(Cause::Bag("not an MCAP, SQLite or ROS 1 file".into()).at(0).in_file(part));
            }
            files.extend(file);
        }
        Ok(Some(Self { path: folder.to_owned(), files, gap }))
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let missing = |gap| format!("{}: file number {gap} of the bag is missing", self.path.display());
        self.gap.map(missing).into_iter().collect()
    }

    pub(super) fn open_file(&self, index: usize) -> Result<Option<OpenFile>, CaptureError> {
        let Some(file) = self.files.get(index) else { return Ok(None) };
        let storage = file.open().map_err(|fault| fault.in_file(&file.name))?;
        Ok(Some((file.name.clone(), storage)))
    }
}

impl BagFile {
    fn recognise(name: &Path, mut copy: Option<Rc<NamedTempFile>>) -> io::Result<Option<Self>> {
        let source = copy.as_ref().map_or(name, |copy| copy.path());
        let mut start = head(File::open(source)?)?;
        let is_packed = start.starts_with(ZSTD_MAGIC);
        if is_packed {
            let decoder = ruzstd::decoding::StreamingDecoder::new(File::open(source)?);
            start = head(decoder.map_err(io::Error::other)?)?;
        }
        let formats =
            [(mcap::MAGIC, Format::Mcap), (ros1::MAGIC, Format::Ros1), (sqlite::MAGIC, Format::Sqlite)];
        let Some((_, format)) = formats.into_iter().find(|(magic, _)| start.starts_with(magic)) else {
            return Ok(None);
        };
        if is_packed {
            let mut unpacked = NamedTempFile::new()?;
            unpack_zstd(io::BufReader::new(File::open(source)?), &mut unpacked, u64::MAX)?;
            copy = Some(Rc::new(unpacked));
        }
        Ok(Some(Self { name: name.to_owned(), copy, format }))
    }

    fn open(&self) -> Result<Box<dyn Storage>, Fault> {
        let path = self.copy.as_ref().map_or(self.name.as_path(), |copy| copy.path());
        Ok(match self.format {
            Format::Mcap => Box::new(Chunked::open(path, mcap::Mcap::default())?),
            Format::Ros1 => Box::new(Chunked::open(path, ros1::Ros1::default())?),
            Format::Sqlite => Box::new(sqlite::Sqlite::open(path)?),
        })
    }
}

/// Whether a folder has any file of a bag.
pub(in super::super) fn is_in(folder: &Path) -> bool {
    let is_part = |name: &str| ENDINGS.iter().any(|ending| name.ends_with(ending));
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .any(|entry| is_part(&entry.file_name().to_string_lossy()))
}

fn head(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(16).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn io_error(error: io::Error, path: &Path) -> CaptureError {
    Fault::from(Cause::Io(error)).in_file(path)
}

/// The files `NAME_0.db3`, `NAME_1.db3` and so on, with their numbers.
fn list_parts(folder: &Path) -> Result<Vec<(u64, PathBuf)>, Cause> {
    let mut parts = Vec::new();
    for entry in fs::read_dir(folder).map_err(Cause::Io)? {
        let path = entry.map_err(Cause::Io)?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let stem = ENDINGS.iter().find_map(|ending| name.strip_suffix(ending));
        let Some(stem) = stem.filter(|stem| !stem.starts_with('.')) else { continue };
        let numbered = stem.rsplit_once('_').and_then(|(bag, number)| Some((bag, number.parse().ok()?)));
        let (bag, number) = numbered.unwrap_or((stem, 0));
        parts.push((bag.to_owned(), number, path));
    }
    parts.sort();
    // Playing a compressed bag leaves each file's unpacked twin beside it.
    parts.dedup_by(|later, earlier| later.2.with_extension("") == earlier.2);
    if parts.is_empty() {
        return Err(Cause::Bag(
            "a directory, but not a bag: it has no .db3, .mcap or .bag file, and no .pcd, .ply or .bin scans"
                .into(),
        ));
    }
    if parts.windows(2).any(|pair| pair[0].0 != pair[1].0 || pair[0].1 == pair[1].1) {
        let names: Vec<_> = parts.iter().map(|(_, _, path)| path.display().to_string()).collect();
        return Err(Cause::Bag(format!("a directory of several bags; name one: {}", names.join(", "))));
    }
    Ok(parts.into_iter().map(|(_, number, path)| (number, path)).collect())
}
