//! Finds the mounts and the clock offset from recorded data, with the stack's own estimator.

mod findings;
mod rewrite;

use std::sync::mpsc;

use anyhow::{Result, ensure};
use firmware_host::recording::Recording;
use firmware_host::{Event, Localiser};
use step_core::{Config, Input, Tracking};

pub use findings::Findings;

use crate::capture::Survey;
use crate::replay::{Merged, Poses};

/// A capture's poses are sampled this many nanoseconds apart.
const POSE_PERIOD_NS: u64 = 10_000_000;

/// The estimator, while it is fed.
pub struct Calibrator<'a> {
    config: Config,
    localiser: Localiser<'a>,
    has_tracked: bool,
    has_poses: bool,
    /// Whether any of those had roll or pitch, which wheel odometry has not.
    has_attitude: bool,
}

impl<'a> Calibrator<'a> {
    /// Starts from the mounts of `config`. The estimator lives in `storage`, which is resized to fit.
    pub fn new(config: &Config, storage: &'a mut Vec<u64>) -> Result<Self> {
        let mut config = config.clone();
        config.pose.calibrate = true;
        Ok(Self {
            localiser: Localiser::new(&config, storage)?,
            config,
            has_tracked: false,
            has_poses: false,
            has_attitude: false,
        })
    }

    /// Takes a packet, points or an outside pose. Other events are skipped.
    pub fn feed(&mut self, event: &Event) {
        if let Event::Input(Input::Odometry(pose)) = event {
            self.has_poses = true;
            self.has_attitude |= pose.orientation[..2] != [0.0; 2];
        }
        self.localiser.feed(event);
        while self.localiser.poll().is_some() {
            self.has_tracked = true;
        }
    }

    /// Feeds it a whole recording. Gives what should be said of that.
    pub fn play_recording(&mut self, recording: Recording) -> Result<Vec<String>> {
        let (recorded, configured) = (recording.config().core.sensors.len(), self.config.sensors.len());
        ensure!(
            recorded == configured,
            "the recording has {recorded} LiDARs, but the config has {configured}"
        );
        let (report, damage) = mpsc::channel();
        for event in recording.salvaging(move |error| drop(report.send(error.to_string()))) {
            self.feed(&event?);
        }
        Ok(damage.try_iter().collect())
    }

    /// Feeds it one survey for each of the config's sensors, with the outside poses if there are any.
    /// Gives what should be said of those.
    pub fn play_capture(&mut self, surveys: Vec<Survey>, poses: Option<&Poses>) -> Result<Vec<String>> {
        let (mut readings, mut next_pose_ns) = (Merged::new(surveys)?, 0);
        while let Some(arrival) = readings.pop()? {
            // A cloud comes long after its first point, and needs the poses in between.
            let earliest_ns = next_pose_ns.max(arrival.time_ns.saturating_sub(50 * POSE_PERIOD_NS));
            for stamp_ns in (earliest_ns..=arrival.time_ns).step_by(POSE_PERIOD_NS as usize) {
                let pose = poses
                    .and_then(|poses| poses.odometry(stamp_ns.saturating_sub(arrival.offset_ns), stamp_ns));
                pose.into_iter().for_each(|pose| self.feed(&Event::Input(Input::Odometry(pose))));
                next_pose_ns = stamp_ns + POSE_PERIOD_NS;
            }
            arrival.events(|event| self.feed(event));
        }
        let uncovered = poses
            .filter(|_| !self.has_poses)
            .map(|poses| format!("{} covers none of the capture", poses.describe()));
        Ok(readings.warnings.into_iter().chain(uncovered).collect())
    }

    /// What it has found. It is an error if the points never gave a pose.
    pub fn findings(&self) -> Result<Findings> {
        let tracking = self.localiser.tracking();
        let cause =
            if tracking == Tracking::Starting { "fewer than two turns".into() } else { tracking.to_string() };
        ensure!(self.has_tracked, "nothing can be calibrated, since the points gave no pose ({cause})");
        Ok(Findings::new(&self.config, &self.localiser.calibration(), self.has_attitude))
    }
}
