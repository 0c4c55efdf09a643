//! What a calibration has shown, what it has not, and what to drive to show the rest.

use std::fmt;

use serde::Serialize;
use step_core::{Calibration, Config};

use crate::report::describe_offset;

/// A value counts as observed once its standard deviation is below this, in metres, degrees and seconds.
const OBSERVED: [f32; 3] = [0.025, 0.7, 0.015];
/// For a mount's x, y, z, roll, pitch and yaw, each about or along the body's axes: the name, and the cure.
const AXES: [(&str, &str); 6] = [
    ("x", TURNS),
    ("y", TURNS),
    ("height", FLOOR),
    ("roll", FLOOR),
    ("pitch", FLOOR),
    ("yaw", "drive 10 m or more, among walls, trees or rocks that every LiDAR sees"),
];
const TURNS: &str =
    "turn both ways, among walls, trees or rocks that every LiDAR sees, with more than wheel odometry";
const FLOOR: &str = "stand on a flat, open floor, or drive 10 m or more over firm ground";
const CLOCK: &str = "start, stop and weave for 20 s, with a localiser running";

/// The outcome of a calibration. What was not observed keeps its configured value.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// In the order of the config.
    pub lidars: Vec<LidarFindings>,
    /// Seconds by which the poses are stamped later than they were true.
    pub clock_offset: f64,
    /// Its standard deviation; none if it was not observed.
    pub clock_offset_deviation: Option<f32>,
}

/// One sensor's mount.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LidarFindings {
    /// As the config takes it.
    pub xyz: [f64; 3],
    /// As the config takes it.
    pub rpy_deg: [f64; 3],
    /// The standard deviations of the position.
    pub xyz_deviation: [f32; 3],
    /// The standard deviations of the orientation, about the body's x, y and z.
    pub turn_deviation_deg: [f32; 3],
    /// Which of x, y, height, roll, pitch and yaw were not observed.
    pub not_observed: Vec<&'static str>,
    /// Whether it is too far from its configured mount for the result to be trusted.
    pub is_misplaced: bool,
}

impl Findings {
    /// Judges an estimate that started from `config`. Without `has_localiser`, it knows only the centre
    /// about which the wheels turn the robot, which may not be the body's.
    pub(super) fn new(config: &Config, calibration: &Calibration, has_localiser: bool) -> Self {
        let lidars = config.sensors.iter().zip(calibration.mounts.iter().flatten()).map(|(sensor, mount)| {
            let deviations = [mount.xyz_deviation, mount.turn_deviation_deg];
            let is_observed = |axis: usize| {
                (has_localiser || axis >= 2) && deviations[axis / 3][axis % 3] < OBSERVED[axis / 3]
            };
            // Roll and pitch are taken before the yaw, so they mix the body's x and y, and go together.
            let is_turned =
                [is_observed(3) || is_observed(4), is_observed(3) || is_observed(4), is_observed(5)];
            let angle = |i: usize| {
                let change =
                    (f64::from(mount.rpy_deg[i]) - sensor.rpy_deg[i] + 180.0).rem_euclid(360.0) - 180.0;
                rounded(sensor.rpy_deg[i] + change, 100.0)
            };
            // Near a pitch of 90 degrees, or beyond it, the same turn has other angles, which cannot be mixed.
            let is_apart = (0..3).any(|i| (angle(i) - sensor.rpy_deg[i]).abs() > 20.0);
            LidarFindings {
                xyz: [0, 1, 2]
                    .map(|i| if is_observed(i) { rounded(mount.xyz[i].into(), 1e3) } else { sensor.xyz[i] }),
                rpy_deg: [0, 1, 2]
                    .map(|i| if is_turned[i] || is_apart { angle(i) } else { sensor.rpy_deg[i] }),
                xyz_deviation: mount.xyz_deviation,
                turn_deviation_deg: mount.turn_deviation_deg,
                not_observed: (0..6).filter(|&axis| !is_observed(axis)).map(|axis| AXES[axis].0).collect(),
                is_misplaced: mount.is_misplaced,
            }
        });
        let deviation = Some(calibration.clock_offset_deviation).filter(|&deviation| deviation < OBSERVED[2]);
        Self {
            lidars: lidars.collect(),
            clock_offset: deviation
                .map_or(config.pose.clock_offset, |_| rounded(calibration.clock_offset.into(), 1e4)),
            clock_offset_deviation: deviation,
        }
    }
}

fn rounded(value: f64, per_unit: f64) -> f64 {
    (value * per_unit).round() / per_unit + 0.0
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (number, lidar) in (1..).zip(&self.lidars) {
            writeln!(f, "LiDAR {number}")?;
            writeln!(f, "  xyz = {:.3?}  # +- {:.3?} m", lidar.xyz, lidar.xyz_deviation)?;
            writeln!(
                f,
                "  rpy_deg = {:.2?}  # +- {:.2?} about the body's x, y and z",
                lidar.rpy_deg, lidar.turn_deviation_deg
            )?;
            if lidar.is_misplaced {
                writeln!(
                    f,
                    "  This is too far from the config to be trusted: measure the mount, and calibrate again."
                )?;
            }
            for (name, cure) in AXES.iter().filter(|(name, _)| lidar.not_observed.contains(name)) {
                writeln!(f, "  {name} was not observed: {cure}.")?;
            }
        }
        writeln!(f, "Poses")?;
        match self.clock_offset_deviation {
            Some(deviation) => write!(
                f,
                "  clock_offset = {:.4}  # {}",
                self.clock_offset,
                describe_offset(self.clock_offset, deviation)
            ),
            None => write!(f, "  The clock offset was not observed: {CLOCK}."),
        }
    }
}
