//! A folder with a point cloud file for each scan, and the times of those scans.
//!
//! The files must be of one kind, and are played by the numbers in their names. All are checked first. The
//! first of these gives their times:
//!
//! - The ends of their names: seconds with a point, a time since 1970 in s, ms, µs or ns, or
//!   `SECONDS_NANOSECONDS`.
//! - `times.txt`, in the folder or beside it, with the seconds of each scan on a line.
//! - The pose file, which must then have one pose for each scan.
//! - Without poses, the usual period, with a warning.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::error::{CaptureError, Cause, Fault};
use super::{Reading, bag};
use crate::text::{self, DecimalMark};
use crate::{cloud, progress};

const MOST_SCANS: usize = 1_000_000;
/// For scans that have no times: most LiDARs turn at 10 Hz.
const USUAL_PERIOD_NS: u64 = 100_000_000;
const NS_PER_S: u64 = 1_000_000_000;

/// Scans in their order, all of which have been read once.
pub(super) struct Scans {
    pub path: PathBuf,
    files: Vec<PathBuf>,
    stamps_ns: Option<Vec<u64>>,
}

/// Whether `path` is a PCD or PLY file, or a folder of such files or of KITTI's `.bin`.
pub fn is_scans(path: &Path) -> bool {
    !list(path).is_empty()
}

fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn list(path: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(path) else {
        return matches!(ending(path).as_str(), "pcd" | "ply").then(|| path.into()).into_iter().collect();
    };
    if bag::is_in(path) {
        return Vec::new();
    }
    let is_scan = |file: &PathBuf| {
        matches!(ending(file).as_str(), "pcd" | "ply" | "bin") && !stem(file).starts_with('.')
    };
    entries.flatten().map(|entry| entry.path()).filter(is_scan).take(MOST_SCANS + 1).collect()
}

fn in_file(path: &Path) -> impl Fn(anyhow::Error) -> CaptureError {
    move |error| Fault::from(Cause::Scans(format!("{error:#}"))).in_file(path)
}

impl Scans {
    /// Refuses the scans if any is unsound.
    pub fn open(path: &Path) -> Result<Self, CaptureError> {
        let scans = Self::arrange(path).map_err(in_file(path))?;
        for file in progress::bar("Reading", scans.files.len() as u64).wrap_iter(scans.files.iter()) {
            cloud::read_scan(file, 0).map_err(in_file(file))?;
        }
        Ok(scans)
    }

    fn arrange(path: &Path) -> Result<Self> {
        let mut files = list(path);
        ensure!(files.len() <= MOST_SCANS, "more than the limit of {MOST_SCANS} scans");
        // By the numbers in their names, so that 10 follows 9.
        files.sort_by_cached_key(|file| {
            let name = stem(file);
            let numbers: Vec<u128> = name.split(|c: char| !c.is_ascii_digit()).flat_map(str::parse).collect();
            (stamp_in_name(&name), numbers, file.clone())
        });
        if let Some([a, b]) = files.array_windows().find(|[a, b]| ending(a) != ending(b)) {
            anyhow::bail!("it has scans of two kinds, .{} and .{}: keep one", ending(a), ending(b));
        }
        let mut stamps_ns: Option<Vec<u64>> = files.iter().map(|file| stamp_in_name(&stem(file))).collect();
        // KITTI keeps the times beside the folder.
        let times = ["times.txt", "../times.txt"].into_iter().find(|name| path.join(name).is_file());
        if let Some(name) = times.filter(|_| stamps_ns.is_none()) {
            stamps_ns = Some(read_times(&path.join(name), files.len()).context(name)?);
        }
        if let Some(at) =
            stamps_ns.iter().flat_map(|stamps| stamps.windows(2)).position(|pair| pair[0] >= pair[1])
        {
            anyhow::bail!("the time of {} is not after that of {}", stem(&files[at + 1]), stem(&files[at]));
        }
        Ok(Self { path: path.into(), files, stamps_ns })
    }

    pub fn warnings(&self) -> Vec<String> {
        let is_guessed = self.stamps_ns.is_none() && self.files.len() > 1;
        let guess =
            || format!("{}: the scans have no times, so they are taken as 0.1 s apart", self.path.display());
        is_guessed.then(guess).into_iter().collect()
    }

    /// Gives scans that have no times those of their poses, one each.
    pub fn pair_with(&mut self, poses_ns: impl ExactSizeIterator<Item = u64>) -> Result<(), CaptureError> {
        if self.stamps_ns.is_none() {
            if poses_ns.len() != self.files.len() {
                return Err(in_file(&self.path)(anyhow::anyhow!(
                    "{} scans without times cannot be matched to {} poses: give one pose for each scan, name \
                     each scan after its time, or list their times in times.txt",
                    self.files.len(),
                    poses_ns.len()
                )));
            }
            self.stamps_ns = Some(poses_ns.collect());
        }
        Ok(())
    }

    pub fn readings(self) -> impl Iterator<Item = Result<Reading, CaptureError>> {
        let bar = progress::bar("Playing", self.files.len() as u64);
        bar.wrap_iter(self.files.into_iter().enumerate()).map(move |(index, file)| {
            let stamp_ns =
                self.stamps_ns.as_ref().map_or(index as u64 * USUAL_PERIOD_NS, |stamps| stamps[index]);
            cloud::read_scan(&file, stamp_ns).map(Reading::Cloud).map_err(in_file(&file))
        })
    }
}

/// The time that ends a name: seconds with a point, or a time since 1970 in s, ms, µs or ns. Any other
/// number only counts the scans.
fn stamp_in_name(name: &str) -> Option<u64> {
    let split_digits = |text: &'_ str| text.trim_end_matches(|c: char| c.is_ascii_digit()).len();
    let (rest, last) = name.split_at(split_digits(name));
    let seconds = rest.strip_suffix(['.', '_', '-']).map_or("", |rest| &rest[split_digits(rest)..]);
    let (seconds, fraction) = match (seconds.len(), last.len()) {
        (1.., 1..) if rest.ends_with('.') => (seconds, last),
        (10, 9) => (seconds, last),
        (_, 10 | 13 | 16 | 19) if !last.starts_with('0') => last.split_at(10),
        _ => return None,
    };
    seconds.parse::<u64>().ok()?.checked_mul(NS_PER_S)?.checked_add(format!("{fraction:0<9.9}").parse().ok()?)
}

fn read_times(path: &Path, scans: usize) -> Result<Vec<u64>> {
    let (mut stamps_ns, mut mark) = (Vec::new(), DecimalMark::default());
    for (line, number) in text::read(path)?.lines().zip(1..) {
        let line = line.split('#').next().unwrap_or_default().trim();
        if !line.is_empty() {
            let seconds = mark.parse(line).with_context(|| format!("line {number}"))?;
            ensure!((0.0..1e10).contains(&seconds), "line {number}: {seconds} is no time in seconds");
            stamps_ns.push((seconds * 1e9).round() as u64);
        }
    }
    ensure!(stamps_ns.len() == scans, "it has {} times, but there are {scans} scans", stamps_ns.len());
    Ok(stamps_ns)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_in_a_name_is_told_from_a_count() {
        for name in [
            "1700000000.25",
            "a_1700000000250",
            "1700000000250000",
            "1700000000_250000000",
            "2-1700000000250000000",
        ] {
            assert_eq!(stamp_in_name(name), Some(1_700_000_000_250_000_000), "{name}");
        }
        assert_eq!(stamp_in_name("scan12.5"), Some(12_500_000_000));
        for name in ["000123", "0000000042", "run_2_17", "scan.7", "scan", "99999999999999.1"] {
            assert_eq!(stamp_in_name(name), None, "{name}");
        }
    }
}
