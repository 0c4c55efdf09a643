//! A trajectory of the body, from a file or a bag, and its poses at any time in between.

mod file;
mod header;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use nalgebra::UnitQuaternion;
use step_core::Odometry;

use crate::capture::Survey;
use crate::sim::{Pose, odometry_between};

/// Poses farther apart than this are an outage, and are not interpolated. Seconds.
const LONGEST_GAP: f64 = 2.0;
/// Velocities are differences over this long, or as much of it as the poses cover. Seconds.
const DIFFERENCE_SPAN: f64 = 0.1;
/// The greatest speed and turn rate that the stack takes. A jump of the poses is held to it.
const MOST_RATE: f32 = 100.0;

/// Poses by rising time.
#[derive(Debug)]
pub struct Poses {
    path: PathBuf,
    /// With times in seconds.
    poses: Vec<(f64, Pose)>,
}

impl Poses {
    /// Reads a file. Errors name it and the line.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        let poses = file::read(file).with_context(|| path.display().to_string())?;
        Ok(Self { path: path.to_owned(), poses })
    }

    /// Takes a bag's odometry, by rising stamp. `name` stands for it in messages.
    pub fn from_odometry(name: String, odometry: &[Odometry]) -> Result<Self> {
        ensure!(odometry.len() >= 2, "{name} holds {} poses, but at least 2 are needed", odometry.len());
        let timed = |odometry: &Odometry| {
            let rotation = UnitQuaternion::from_quaternion(odometry.orientation.map(f64::from).into());
            (odometry.stamp_ns as f64 / 1e9, Pose::from_parts(odometry.position.into(), rotation))
        };
        Ok(Self { path: name.into(), poses: odometry.iter().map(timed).collect() })
    }

    /// If `survey` is of scans that have no times, gives each the time of one pose, in order.
    pub fn stamp_scans(&self, survey: &mut Survey) -> Result<()> {
        // Rounded up, so that the first scan does not fall before the first pose.
        Ok(survey.pair_scans_with(self.poses.iter().map(|(time, _)| (time.next_up() * 1e9).ceil() as u64))?)
    }

    /// The file and the times that it covers, for messages.
    pub(crate) fn describe(&self) -> String {
        let (first, last) = (self.poses[0].0, self.poses[self.poses.len() - 1].0);
        format!("{} (from {first:.3} to {last:.3} s)", self.path.display())
    }

    /// The pose and velocities at `time_ns`, stamped `stamp_ns`; none outside the file's times or in a gap.
    pub fn odometry(&self, time_ns: u64, stamp_ns: u64) -> Option<Odometry> {
        let time = time_ns as f64 / 1e9;
        let pose = self.at(time)?;
        let [(start, before), (end, after)] = [-0.5, 0.5]
            .map(|side| time + side * DIFFERENCE_SPAN)
            .map(|then| self.at(then).map_or((time, pose), |pose| (then, pose)));
        let seconds = (end - start).max(1e-3);
        let travel = pose.rotation.inverse() * (after.translation.vector - before.translation.vector);
        let limited = |rates: [f32; 3]| rates.map(|rate| rate.clamp(-MOST_RATE, MOST_RATE));
        Some(Odometry {
            linear: limited((travel / seconds).cast().into()),
            angular: limited(odometry_between(&before, &after, seconds, stamp_ns).angular),
            ..at_rest(&pose, stamp_ns)
        })
    }

    fn at(&self, time: f64) -> Option<Pose> {
        let next = self.poses.partition_point(|(then, _)| *then < time);
        let (end, after) = self.poses.get(next)?;
        if *end == time {
            return Some(*after);
        }
        let (start, before) = &self.poses[next.checked_sub(1)?];
        let share = (time - start) / (end - start);
        (end - start <= LONGEST_GAP).then(|| before.try_lerp_slerp(after, share, 1e-9).unwrap_or(*after))
    }
}

pub(super) fn at_rest(pose: &Pose, stamp_ns: u64) -> Odometry {
    odometry_between(pose, pose, 1.0, stamp_ns)
}

#[cfg(test)]
mod tests {
    use std::fmt::Write;

    use super::*;

    fn parse(text: &str) -> Result<Poses> {
        Ok(Poses { path: PathBuf::new(), poses: file::read(text.as_bytes())? })
    }

    #[test]
    fn a_circle_gives_its_speed_and_yaw_rate_whatever_the_quaternions_sign() {
        let mut text = String::from("\u{feff}# t x y z qx qy qz qw\r\n\r\n");
        for step in 0..200 {
            let (time, sign) = (f64::from(step) * 0.05, f64::from(step % 2 * 2 - 1));
            let (x, y) = (4.0 * (time / 2.0).sin(), 4.0 - 4.0 * (time / 2.0).cos());
            let (qz, qw) = (time / 4.0).sin_cos();
            write!(text, "{time} {x},{y}\t0 0 0 {} {}\r\n", sign * qz, sign * qw).unwrap();
        }
        let odometry = parse(&text).unwrap().odometry(7_330_000_000, 0).unwrap();
        assert!((odometry.position[0] - 4.0 * 3.665_f64.sin()).abs() < 1e-3);
        assert!((odometry.linear[0] - 2.0).abs() < 0.01 && odometry.linear[1].abs() < 0.01, "{odometry:?}");
        assert!((odometry.angular[2] - 0.5).abs() < 1e-3);
    }

    #[test]
    fn there_is_no_pose_outside_the_file_or_in_a_gap() {
        let poses = parse("1 0 0 0 0 0 0 1\n2 0 0 0 0 0 0 1\n9 0 0 0 0 0 0 1").unwrap();
        let known = [500, 1000, 1500, 5000, 9500].map(|ms| poses.odometry(ms * 1_000_000, 0).is_some());
        assert_eq!(known, [false, true, true, false, false]);
    }

    #[test]
    fn errors_name_the_line_and_the_cause() {
        for (line, cause) in [
            ("2 0 0 0 0 0 1", "line 2: 7 numbers"),
            ("2 0 nan 0 0 0 0 1", "line 2: \"nan\" is not a finite number"),
            ("2 0 0 0 0 0 0 0", "line 2: the quaternion's length is 0.000"),
            ("0 0 0 0 0 0 0 1", "line 2: time goes back"),
            ("2 1e12 0 0 0 0 0 1", "line 2: position must be within"),
            (&"1 ".repeat(40_000), "line 2 is longer than the limit"),
            (&"1 ".repeat(2000), "line 2: it has 2000 columns"),
            ("#REF! 0 0 0 0 0 0 1", "line 2: \"#REF!\" is not a number"),
            ("", "holds 1 poses"),
        ] {
            let error = format!("{:#}", parse(&format!("1 0 0 0 0 0 0 1\n{line}")).unwrap_err());
            assert!(error.contains(cause), "{error}");
        }
    }
}
