//! Notices a robot that is getting nowhere, whether or not it is being told to move.

use crate::config::Robot;
use crate::geometry::{Pose, Twist, wrap};

/// Moving this many metres, at the centre or by turning, shows that commands take effect.
const MOVED: f64 = 0.12;
/// Stuck: commanded this many metres over at least this many seconds, without moving.
const COMMANDED: f64 = 0.6;
const STUCK_AFTER: f64 = 1.5;
/// Stalled: no motion for the first number of seconds, or under `PROGRESS` metres in the second.
const STILL_FOR: f64 = 3.0;
const DITHERING_FOR: f64 = 8.0;
const PROGRESS: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Alarm {
    /// Commands produce no motion.
    Stuck,
    /// The planner finds no motion that gets anywhere.
    Stalled,
}

#[derive(Default)]
pub(super) struct Watchdog {
    /// Where it last moved and last made progress, each with the seconds since.
    moved: Option<(Pose, f64)>,
    progressed: Option<(Pose, f64)>,
    commanded: f64,
}

impl Watchdog {
    pub fn check(&mut self, pose: Pose, commanded: Twist, robot: &Robot, dt: f64) -> Option<Alarm> {
        // A slow robot needs time to turn round.
        let (radius, patience) =
            (robot.turning_radius(), DITHERING_FOR.max(core::f64::consts::TAU / robot.max_yaw_rate));
        let (anchor, still) = self.moved.get_or_insert((pose, 0.0));
        if (pose.position - anchor.position).norm() + radius * wrap(pose.heading - anchor.heading).abs()
            > MOVED
        {
            (*anchor, *still, self.commanded) = (pose, 0.0, 0.0);
        }
        let (anchor, dithering) = self.progressed.get_or_insert((pose, 0.0));
        if (pose.position - anchor.position).norm() > PROGRESS {
            (*anchor, *dithering) = (pose, 0.0);
        }
        (*still, *dithering, self.commanded) =
            (*still + dt, *dithering + dt, self.commanded + commanded.pace(radius) * dt);
        let is_pushing = self.commanded > 0.1 * *still;
        if *still > STUCK_AFTER && self.commanded > COMMANDED {
            Some(Alarm::Stuck)
        } else {
            ((*still > STILL_FOR && !is_pushing) || *dithering > patience).then_some(Alarm::Stalled)
        }
    }
}
