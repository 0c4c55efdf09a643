//! What a host tells an operator. Counts run from its start.

use serde::{Deserialize, Serialize};
use step_core::{Command, Goal, MAX_SENSORS, Odometry, Reason};

/// A host's state and health.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// The newest command, with the mission's state.
    pub command: Command,
    /// Why the mission is in that state.
    pub reason: Reason,
    /// Why the host itself holds the robot, if it does. The core sees that as an unavailable base.
    pub hold: Option<Hold>,
    /// The body's newest pose.
    pub pose: Option<Odometry>,
    /// The newest goal, unless a stop has followed it.
    pub goal: Option<Goal>,
    /// The mission's risk level.
    pub alpha: f32,
    /// Goals, stops and risk levels taken, by which a sender knows that its own has arrived.
    pub orders: u64,
    /// Poses taken.
    pub poses: u64,
    /// In the order of the config.
    pub lidars: heapless::Vec<LidarStatus, MAX_SENSORS>,
    /// Link datagrams and base reports that were malformed, out of range or not authentic.
    pub refused: u64,
    /// Link datagrams for which the kernel had no room.
    pub overflowed: u64,
    /// Control steps run.
    pub steps: u64,
    /// Control steps left out because the thread woke too late for them.
    pub skipped_steps: u64,
    /// Plans that missed their deadline.
    pub late_plans: u64,
    /// The longest time from the release of a plan to its end, in microseconds.
    pub slowest_plan_us: u32,
    /// How late control steps began.
    pub lateness: Lateness,
    /// Events missing from the recording.
    pub unrecorded: u64,
}

impl Status {
    /// The same for the link. A reader of its first version refuses a reason that it does not know, so
    /// later ones go as their nearest kin. A [`Diagnosis`](step_core::Diagnosis) has them as they are.
    pub fn for_link(&self) -> Self {
        let reason = match self.reason {
            Reason::PoseAhead
            | Reason::PoseDisproved
            | Reason::PoseRestarted
            | Reason::PoseUnobservable
            | Reason::PoseLost => Reason::StalePose,
            Reason::SensorMisplaced | Reason::PoorVisibility => Reason::StaleLidar,
            Reason::CloserLook => Reason::RouteOpened,
            reason => reason,
        };
        Self { reason, ..self.clone() }
    }
}

/// A fault of the host that stops the robot for as long as it lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Hold {
    /// The link's socket overflows, so a stop might not get through.
    LinkFlooded,
    /// The recording is required, and cannot be written.
    NotRecording,
}

/// One LiDAR's packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LidarStatus {
    /// Decoded.
    pub packets: u64,
    /// Sent by the sensor, but never decoded.
    pub lost: u64,
    /// Malformed, of another model, or from another sender.
    pub refused: u64,
    /// Repeats.
    pub duplicates: u64,
    /// Out of order.
    pub reordered: u64,
    /// Jumps of the sensor's clock.
    pub clock_jumps: u64,
}

/// The time from a control step's deadline to its start, in microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Lateness {
    /// Of half the steps.
    pub median_us: u32,
    /// Of all but one step in a thousand.
    pub p999_us: u32,
    /// Of the worst.
    pub worst_us: u32,
}
