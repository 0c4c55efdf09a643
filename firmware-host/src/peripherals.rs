//! What the bridge to ROS 2 and the live view hand to the host.

use rtrb::Consumer;

use crate::Event;
use crate::base::Driver;
use crate::watch::{ControlOutlets, PlannerOutlets};

/// The host's ends of their queues.
#[derive(Default)]
pub(crate) struct Peripherals {
    pub control: ControlOutlets,
    pub planner: PlannerOutlets,
    /// Inputs and points, stamped on the wall clock.
    pub inlets: Vec<Consumer<Event>>,
    /// The driver for `base.kind = "ros2"`.
    pub driver: Option<Box<dyn Driver>>,
    /// Dropping these ends their threads.
    pub services: Vec<Box<dyn Send>>,
}
