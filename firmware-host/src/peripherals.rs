//! What the bridge to ROS 2 and the live view hand to the host.
#![cfg_attr(not(feature = "ros2"), allow(dead_code))]

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use rtrb::{Consumer, Producer};
use step_core::{Diagnosis, Goal, MAX_SENSORS, Odometry, Reason, State};

use crate::base::Driver;
use crate::watch::{ControlOutlets, PlannerOutlets};
use crate::{Config, Event};

/// The config with every mount in it. The stack and the recording start once it is set.
pub(crate) type Settled = Arc<OnceLock<Config>>;

/// The host's ends of their queues.
#[derive(Default)]
pub(crate) struct Peripherals {
    pub control: ControlOutlets,
    pub planner: PlannerOutlets,
    pub bridged: Bridged,
    pub settled: Settled,
    pub losses: Arc<Losses>,
    /// The driver for `base.kind = "ros2"`.
    pub driver: Option<Box<dyn Driver>>,
    /// Dropping these ends their threads.
    pub services: Vec<Box<dyn Send>>,
}

/// The control thread's end of the bridge. Stamps are on the wall clock, or on the simulated one.
#[derive(Default)]
pub(crate) struct Bridged {
    /// Poses and points.
    pub inlets: Vec<Consumer<Event>>,
    pub orders: Option<Consumer<Order>>,
    pub reports: Option<Producer<Report>>,
    pub simulated: Option<Arc<SimulatedClock>>,
    /// Set if DDS has died, which ends the host.
    pub is_broken: Arc<AtomicBool>,
}

/// The bridge numbers its goals, so that what it does to one cannot touch a goal from the link.
pub(crate) type Ticket = u64;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Order {
    /// A goal. With `after`, it is the next of a list, and holds only if that one is still in force.
    Goal {
        ticket: Ticket,
        after: Option<Ticket>,
        goal: Goal,
    },
    Move {
        ticket: Ticket,
        goal: Goal,
    },
    Cancel {
        ticket: Ticket,
    },
    Stop,
    Alpha(f32),
    /// Whether the e-stop is engaged.
    Estop(bool),
}

/// How things stood after one control step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Report {
    /// On the stack's clock.
    pub now_ns: u64,
    pub state: State,
    pub diagnosis: Diagnosis,
    pub body: Option<Odometry>,
    /// The newest ticket that has been seen, and the one whose goal is in force.
    pub seen: Ticket,
    pub in_force: Option<Ticket>,
}

/// Whether a halt lasts until someone decides on a new goal.
pub(crate) fn needs_new_goal(reason: Reason) -> bool {
    matches!(
        reason,
        Reason::EmergencyStop | Reason::RecoveryFailed | Reason::PoseRestarted | Reason::PoseLost
    )
}

/// The newest time on `/clock`.
#[derive(Default)]
pub(crate) struct SimulatedClock(
    /// One more than the time, so that zero stands for none.
    AtomicU64,
);

impl SimulatedClock {
    pub fn set(&self, now_ns: u64) {
        self.0.store(now_ns + 1, SeqCst);
    }

    pub fn now_ns(&self) -> Option<u64> {
        self.0.load(SeqCst).checked_sub(1)
    }
}

/// What the bridge could not pass on, for the status.
#[derive(Default)]
pub(crate) struct Losses {
    /// Each sensor's clouds that never arrived whole, and those that were dropped.
    pub lost_clouds: [AtomicU64; MAX_SENSORS],
    pub refused_clouds: [AtomicU64; MAX_SENSORS],
    /// Dropped messages of all other topics.
    pub refused: AtomicU64,
}
