//! A file of poses: `t x y z qx qy qz qw` on each line, unless a header says otherwise.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use nalgebra::{Quaternion, UnitQuaternion};
use step_core::Input;

use super::at_rest;
use super::header::{Columns, Preamble};
use crate::sim::Pose;
use crate::text::{self, DecimalMark, Separator};

/// Fourteen hours at 200 Hz, in 640 MB.
const MOST_POSES: usize = 10_000_000;
const MOST_BYTES: u64 = 4 << 30;

/// How the rows are written, as the first of them shows.
struct Rows {
    separator: Separator,
    columns: Columns,
    mark: DecimalMark,
}

/// The poses, with their times in seconds.
pub(super) fn read(source: impl Read) -> Result<Vec<(f64, Pose)>> {
    let (mut poses, mut preamble, mut rows) = (Vec::new(), Preamble::default(), None);
    for (line, number) in text::lines(source, MOST_BYTES).zip(1_u64..) {
        let line = line?;
        let content = without_comment(&line);
        let rows = match &mut rows {
            Some(rows) => rows,
            None if is_row(content) => {
                let separator = Separator::common_to(&[content]);
                let columns = preamble.columns(separator, words(content).count())?;
                rows.insert(Rows { separator, columns, mark: DecimalMark::default() })
            }
            None => {
                preamble.add(number, &line)?;
                continue;
            }
        };
        // Files that are joined repeat their header.
        if words(content).next().is_some() && !preamble.has(&line) {
            let added = rows.parse(content).and_then(|(time, pose)| add(&mut poses, time, pose));
            added.with_context(|| format!("line {number}"))?;
        }
    }
    ensure!(poses.len() >= 2, "holds {} poses, but at least 2 are needed", poses.len());
    Ok(poses)
}

/// A spreadsheet's errors start as comments do, but must not be passed over.
fn without_comment(line: &str) -> &str {
    let is_error = |at: usize| {
        ["#DIV/0!", "#N/A", "#NAME?", "#NUM!", "#REF!", "#VALUE!"]
            .iter()
            .any(|error| line[at..].starts_with(error))
    };
    line.match_indices('#').find(|&(at, _)| !is_error(at)).map_or(line, |(at, _)| &line[..at])
}

/// Split at every separator that there is.
fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || ",;|\"".contains(c)).filter(|word| !word.is_empty())
}

fn is_row(line: &str) -> bool {
    2 * words(line).filter_map(text::number).count() > words(line).count()
}

impl Rows {
    fn parse(&mut self, line: &str) -> Result<(f64, Pose)> {
        let mut fields = self.separator.split(line)?;
        // A line may mix commas and spaces.
        if !self.columns.fit(fields.len()) && self.columns.fit(words(line).count()) {
            fields = words(line).collect();
        }
        let (time, [x, y, z, qx, qy, qz, qw]) = self.columns.pick(fields.len(), |column| {
            let value = self.mark.parse(&fields[column])?;
            ensure!(value.is_finite(), "{:?} is not a finite number", text::start_of(&fields[column]));
            Ok(value)
        })?;
        let rotation = Quaternion::new(qw, qx, qy, qz);
        ensure!(
            (rotation.norm() - 1.0).abs() < 0.05,
            "the quaternion's length is {:.3}, not 1",
            rotation.norm()
        );
        let pose = Pose::from_parts([x, y, z].into(), UnitQuaternion::from_quaternion(rotation));
        Input::Odometry(at_rest(&pose, 0)).validate()?;
        Ok((time, pose))
    }
}

fn add(poses: &mut Vec<(f64, Pose)>, time: f64, pose: Pose) -> Result<()> {
    match poses.last() {
        Some((before, _)) if time < *before => bail!("time goes back from {before} to {time}"),
        // Loggers repeat a pose now and then.
        Some((before, _)) if time == *before => {}
        _ if poses.len() == MOST_POSES => bail!("more than {MOST_POSES} poses"),
        _ => poses.push((time, pose)),
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: &str = "1.5 1 2 3 0 0 0.6 0.8\n2.5 4 5 6 0 0.28 0 0.96\n";
    const W_FIRST: &str = "1.5 1 2 3 0.8 0 0 0.6\n2.5 4 5 6 0.96 0 0.28 0\n";

    #[track_caller]
    fn assert_same(bytes: impl AsRef<[u8]>) {
        assert_eq!(read(bytes.as_ref()).unwrap(), read(PLAIN.as_bytes()).unwrap());
    }

    #[test]
    fn every_encoding_line_end_and_separator_gives_the_same_poses() {
        assert_same(PLAIN.replace('\n', "\r"));
        assert_same(PLAIN.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
        assert_same(format!("\u{feff}{PLAIN}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        assert_same(PLAIN.replace(' ', ";").replace('.', ",") + ";;;\n");
        assert_same(format!("#x is east, y is north\n{}", PLAIN.replace('\n', " # fine\n")));
    }

    #[test]
    fn a_header_says_which_column_is_which() {
        for header in [
            "t x y z qw qx qy qz",
            "# timestamp tx ty tz qw qx qy qz",
            "# columns: t x y z qw qx qy qz",
            "Drive 7\nTime [s] X (m) Y (m) Z (m) Qw Qx Qy Qz\n# surveyed",
            "stamp,pos_x,pos_y,pos_z,quat_w,quat_x,quat_y,quat_z",
        ] {
            assert_same(format!("{header}\n{W_FIRST}"));
        }
        assert_same(format!("t x y z qx qy qz qw\n{PLAIN}t x y z qx qy qz qw\n"));
        assert_same(
            "#sec,nsec,x,y,z,qx,qy,qz,qw\n1,500000000,1,2,3,0,0,0.6,0.8\n2,500000000,4,5,6,0,0.28,0,0.96",
        );
        assert_same(
            ",z,y,x,frame,qx,qy,qz,qw,time_ms,v_x\n0,3,2,1,odom,0,0,0.6,0.8,1500,9\n1,6,5,4,odom,0,0.28,0,0.96,2500,",
        );
    }

    #[test]
    fn nanoseconds_from_ros_and_euroc_become_seconds() {
        let ros = "%time,field.header.stamp,field.pose.position.x,field.pose.position.y,field.pose.position.z,\
                   field.pose.orientation.w,field.pose.orientation.x,field.pose.orientation.y,field.pose.orientation.z";
        let euroc = "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []";
        for (header, start) in [(ros, "7,"), (euroc, "")] {
            let row = |second| format!("{start}170000000{second}000000000,1,2,3,0.8,0,0,0.6");
            let poses = read(format!("{header}\n{}\n{}", row(0), row(1)).as_bytes()).unwrap();
            assert_eq!(poses[1], (1_700_000_001.0, read(PLAIN.as_bytes()).unwrap()[0].1));
        }
    }

    #[test]
    fn a_header_that_cannot_be_followed_is_refused() {
        for (header, cause) in [
            ("t x y z q0 q1 q2 q3", "line 1: the header has no column qx"),
            ("a b c d e f g h", "line 1: the header has no column t"),
            ("# zeit ost nord hoch qw qx qy qz", "line 1: the header has no column t"),
            ("t x x z qx qy qz qw", "line 1: the header has two columns for x"),
            ("# t x[mm] y[mm] z[mm] qx qy qz qw", "line 1: x is in mm"),
            ("id t x y z qx qy qz qw", "line 2: 8 numbers, not the 9"),
        ] {
            let error = format!("{:#}", read(format!("{header}\n{PLAIN}").as_bytes()).unwrap_err());
            assert!(error.contains(cause), "{error}");
        }
    }
}
