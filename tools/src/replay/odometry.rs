//! Poses for a capture that has none, from LiDAR odometry that runs ahead of the stack.
//!
//! Live, the first turns pass before there is a pose. Here they are mapped too, which matters to a
//! capture of only a few.

use std::collections::VecDeque;
use std::time::Duration;

use firmware_host::Localiser;
use nalgebra::Vector3;
use step_core::{Input, Odometry, Tracking};

use super::merged::Arrival;
use super::poses::at_rest;
use crate::sim::{Pose, pose_of};
use crate::timings::Stopwatch;

/// How far ahead it runs: two of the slowest turns, and some to spare.
pub(super) const LEAD_NS: u64 = 600_000_000;
/// Poses farther apart than this are an outage.
const LONGEST_GAP_NS: u64 = 250_000_000;
/// The last pose is carried on this long, to the last packet.
const LONGEST_COAST_NS: u64 = 100_000_000;
/// The path is measured in chords of this many metres, so that jitter does not add up to distance.
const CHORD: f64 = 0.1;

/// The length of a path.
#[derive(Default)]
pub(super) struct Chords {
    /// Where the last chord ended, and the length up to there.
    corner: Vector3<f64>,
    length: f64,
}

impl Chords {
    /// Gives the length up to `place`.
    pub fn extend(&mut self, place: Vector3<f64>) -> f64 {
        let length = self.length + place.metric_distance(&self.corner);
        if length >= self.length + CHORD {
            (self.corner, self.length) = (place, length);
        }
        length
    }
}

pub(super) struct Scout<'a> {
    localiser: Localiser<'a>,
    /// From the last pose that the stack has passed, each with its deviation.
    poses: VecDeque<(Odometry, Input)>,
    deviation: Option<Input>,
    newest_ns: u64,
    pub cpu_time: Duration,
    path: Chords,
    /// The length of the path so far.
    pub travelled: f64,
    /// How many poses were asked for, and how many of them were known.
    counts: [u64; 2],
    slips: u64,
}

impl<'a> Scout<'a> {
    pub fn new(localiser: Localiser<'a>) -> Self {
        Self {
            localiser,
            poses: VecDeque::new(),
            deviation: None,
            newest_ns: 0,
            cpu_time: Duration::ZERO,
            path: Chords::default(),
            travelled: 0.0,
            counts: [0; 2],
            slips: 0,
        }
    }

    pub fn take(&mut self, arrival: &Arrival) {
        self.newest_ns = arrival.time_ns;
        let mut watch = Stopwatch::start();
        arrival.events(|event| self.localiser.feed(event));
        while let Some(input) = self.localiser.poll() {
            match input {
                Input::Odometry(pose) => {
                    self.poses.extend(self.deviation.take().map(|deviation| (pose, deviation)))
                }
                Input::Stop => self.slips += 1,
                _ => self.deviation = Some(input),
            }
        }
        self.cpu_time += watch.lap();
    }

    /// The pose at `now_ns`, which never runs back, and its deviation. Until the odometer has found
    /// any pose, the robot is taken to stand at the origin.
    pub fn odometry(&mut self, now_ns: u64) -> Option<(Odometry, Option<Input>)> {
        while self.poses.get(1).is_some_and(|(next, _)| next.stamp_ns <= now_ns) {
            self.poses.pop_front();
        }
        self.counts[0] += 1;
        let Some((last, deviation)) = self.poses.front().filter(|(first, _)| first.stamp_ns <= now_ns) else {
            return Some((at_rest(&Pose::identity(), now_ns), None));
        };
        let next = self.poses.get(1).filter(|(next, _)| next.stamp_ns - last.stamp_ns <= LONGEST_GAP_NS);
        let elapsed_ns = now_ns.min(self.newest_ns).saturating_sub(last.stamp_ns);
        let pose = match next {
            Some((next, _)) => pose_of(last)
                .lerp_slerp(&pose_of(next), elapsed_ns as f64 / (next.stamp_ns - last.stamp_ns) as f64),
            None if elapsed_ns <= LONGEST_COAST_NS => {
                let [shift, turn] = [last.linear, last.angular].map(|rate| Vector3::from(rate).cast::<f64>());
                let seconds = elapsed_ns as f64 * 1e-9;
                pose_of(last) * Pose::new(shift * seconds, turn * seconds)
            }
            None => return None,
        };
        self.counts[1] += 1;
        self.travelled = self.path.extend(pose.translation.vector);
        Some((
            Odometry { linear: last.linear, angular: last.angular, ..at_rest(&pose, now_ns) },
            Some(deviation.clone()),
        ))
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let (covered, tracking) =
            (100.0 * self.counts[1] as f64 / self.counts[0] as f64, self.localiser.tracking());
        let coverage = if self.counts[1] == 0 {
            let cause = if tracking == Tracking::Starting {
                "fewer than two turns".into()
            } else {
                tracking.to_string()
            };
            Some(format!("LiDAR odometry found no pose ({cause}), so the robot is taken to stand still"))
        } else {
            (covered < 95.0)
                .then(|| format!("LiDAR odometry found poses for only {covered:.0} % of the capture"))
        };
        let slips = format!("LiDAR odometry lost its map {} times, so the frame has slipped", self.slips);
        coverage.into_iter().chain((self.slips > 0).then_some(slips))
    }
}
