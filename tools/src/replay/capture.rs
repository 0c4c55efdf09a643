//! Plays a capture's packets or a bag's clouds, with given poses or those of LiDAR odometry.

use std::collections::VecDeque;

use anyhow::{Result, bail};
use firmware_host::Localiser;
use step_core::{Goal, Input, Reason};

use super::merged::{Arrival, Merged};
use super::odometry::{LEAD_NS, Scout};
use super::poses::Poses;
use super::{Played, Replay};
use crate::capture::{Reading, Survey};

const POSE_PERIOD_NS: u64 = 10_000_000;
/// Control steps run through this much of a gap in the packets, enough to halt, and skip the rest.
const LONGEST_SILENCE_NS: u64 = 2_000_000_000;

/// Bounds the packets that odometry runs ahead by, should a capture's clock crawl.
const MOST_AHEAD: usize = 8192;

/// The control steps between packets, and the poses that go with them.
struct Clock<'r, 'a, 'o> {
    replay: &'r mut Replay<'a, 'o>,
    poses: Option<&'r Poses>,
    scout: Option<Scout<'r>>,
    goal: Option<Goal>,
    next_step_ns: u64,
    next_pose_ns: u64,
    poses_wanted: u64,
    poses_found: u64,
}

impl Clock<'_, '_, '_> {
    /// Runs the steps before `until_ns`. The capture's time is `offset_ns` behind the stack's.
    fn run_to(&mut self, until_ns: u64, offset_ns: u64) -> Result<()> {
        let period_ns = self.replay.pipeline.config().timing.control_period_ns();
        let end_ns = until_ns.min(self.next_step_ns.saturating_add(LONGEST_SILENCE_NS));
        while self.next_step_ns < end_ns {
            let now_ns = self.next_step_ns;
            if now_ns >= self.next_pose_ns {
                self.give_pose(now_ns, now_ns.saturating_sub(offset_ns))?;
            }
            let had_failed = self.has_given_up();
            self.replay.step(now_ns);
            // The recorded robot ignores every command, so the stack may conclude that it is stuck.
            if let Some(goal) = self.goal.filter(|_| self.has_given_up() && !had_failed) {
                self.replay.handle(&Input::Goal(goal))?;
            }
            self.next_step_ns = now_ns.saturating_add(period_ns);
        }
        self.next_step_ns = self.next_step_ns.max(until_ns);
        Ok(())
    }

    fn has_given_up(&self) -> bool {
        self.replay.pipeline.stack.controller().reason() == Reason::RecoveryFailed
    }

    fn give_pose(&mut self, now_ns: u64, capture_ns: u64) -> Result<()> {
        self.next_pose_ns = now_ns.saturating_add(POSE_PERIOD_NS);
        self.poses_wanted += 1;
        let from_file =
            self.poses.and_then(|poses| poses.odometry(capture_ns, now_ns)).map(|pose| (pose, None));
        if let Some((odometry, deviation)) = from_file.or_else(|| self.scout.as_mut()?.odometry(now_ns)) {
            self.poses_found += 1;
            deviation.iter().try_for_each(|deviation| self.replay.handle(deviation))?;
            self.replay.handle(&Input::Odometry(odometry))?;
        }
        Ok(())
    }
}

impl Replay<'_, '_> {
    /// Plays one survey for each of the config's sensors, in its order.
    pub fn play_capture(
        &mut self,
        surveys: Vec<Survey>,
        poses: Option<&Poses>,
        goal: Option<Goal>,
    ) -> Result<Played> {
        let mut readings = Merged::new(surveys)?;
        let mut warnings = std::mem::take(&mut readings.warnings);
        let Some(start_ns) = readings.start_ns() else { bail!("the capture holds no packets") };
        if let Some(goal) = goal {
            self.handle(&Input::Goal(goal))?;
        }

        let timing = self.pipeline.config().timing;
        let mut storage = Vec::new();
        let localiser =
            poses.is_none().then(|| Localiser::new(self.pipeline.config(), &mut storage)).transpose()?;
        let mut clock = Clock {
            replay: self,
            poses,
            scout: localiser.map(Scout::new),
            goal,
            next_step_ns: start_ns,
            next_pose_ns: 0,
            poses_wanted: 0,
            poses_found: 0,
        };
        let (mut end_ns, mut ahead) = (start_ns, VecDeque::<Arrival>::new());
        loop {
            let horizon_ns = ahead.front().map_or(u64::MAX, |first| first.time_ns.saturating_add(LEAD_NS));
            if readings.peek().is_some_and(|(time_ns, _)| time_ns <= horizon_ns && ahead.len() < MOST_AHEAD) {
                let Some(arrival) = readings.pop()? else { continue };
                clock.scout.iter_mut().for_each(|scout| scout.take(&arrival));
                ahead.push_back(arrival);
                continue;
            }
            let Some(Arrival { time_ns: arrival_ns, offset_ns, sensor, reading }) = ahead.pop_front() else {
                break;
            };
            if clock.poses_wanted == 0 {
                clock.give_pose(start_ns, start_ns)?;
            }
            clock.run_to(arrival_ns, offset_ns)?;
            end_ns = arrival_ns.saturating_sub(offset_ns);
            match reading {
                Reading::Packet(packet) => {
                    // The survey has warned of the packets that are refused here.
                    let _ = clock.replay.pipeline.packet(sensor, &packet.payload, arrival_ns);
                }
                Reading::Cloud(cloud) => {
                    clock.replay.pipeline.points(sensor, cloud.stamp_ns, &cloud.points)?
                }
            }
        }
        if let Some(poses) = poses {
            let span =
                format!("the capture (from {:.3} to {:.3} s)", start_ns as f64 / 1e9, end_ns as f64 / 1e9);
            let covered = 100.0 * clock.poses_found as f64 / clock.poses_wanted as f64;
            if clock.poses_found == 0 {
                bail!(
                    "{} covers none of {span}: poses must be on its clock, at most 2 s apart",
                    poses.describe()
                );
            } else if covered < 95.0 {
                warnings.push(format!("{} covers only {covered:.0} % of {span}", poses.describe()));
            }
        }
        let (offset_ns, steps_back) =
            readings.timelines().next().map_or((0, 0), |first| (first.offset_ns, first.steps_back));
        // Two more planning steps map the last packets: the first waits for more.
        let tail_ns = 2 * u64::from(timing.plan_every) * timing.control_period_ns();
        let travelled = clock.replay.travelled;
        clock.run_to(clock.next_step_ns.saturating_add(tail_ns), offset_ns)?;
        if poses.is_some() {
            // The poses may go on after the capture.
            clock.replay.travelled = travelled;
        }

        if let Some(scout) = clock.scout {
            warnings.extend(scout.warnings());
            (self.travelled, self.odometry_time) = (scout.travelled, scout.cpu_time);
        }
        warnings
            .extend((steps_back > 0).then(|| format!("the capture's clock steps back {steps_back} times")));
        Ok(Played { turns: readings.timelines().map(|timeline| timeline.turns).sum(), warnings })
    }
}
