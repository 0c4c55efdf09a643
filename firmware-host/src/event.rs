//! The one order in which everything reaches the stack.
//!
//! The host puts each packet, input and step into this order, and records it. A stack that is fed
//! the same events gives the same commands, on one thread or two.

use step_core::{Command, Input, MAX_SENSORS, Planner, Point, Reason, Stack, Stage};
use step_hal::vlp16::{self, Decoder, PACKET_BYTES, Rays};

use crate::PointBatch;

/// Something that happened to the stack. Times are nanoseconds on the stack's clock.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A LiDAR's data packet.
    Packet {
        /// The LiDAR's index in the config.
        sensor: usize,
        /// When the packet arrived.
        arrival_ns: u64,
        /// Its UDP payload.
        bytes: [u8; PACKET_BYTES],
    },
    /// A piece of a point cloud.
    Points {
        /// The sensor's index in the config.
        sensor: usize,
        /// The time from which the points' offsets count.
        stamp_ns: u64,
        /// The points.
        batch: PointBatch,
    },
    /// Any other input.
    Input(Input),
    /// The plan that is due at the next step was not ready.
    PlanMissed,
    /// A control step.
    Step {
        /// Its time.
        now_ns: u64,
        /// What the host commanded.
        command: Command,
        /// Why the mission was in the command's state.
        reason: Reason,
    },
    /// This many events could not be recorded. What follows cannot be reproduced exactly.
    Gap(u64),
}

/// What a decoder has seen, and the last thing that it refused.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DecoderHealth {
    pub stats: vlp16::Stats,
    pub error: Option<vlp16::Error>,
}

/// Gives events to a stack, decoding the packets among them.
#[derive(Debug)]
pub struct Feeder {
    decoders: Vec<Decoder>,
    health: [DecoderHealth; MAX_SENSORS],
}

impl Default for Feeder {
    fn default() -> Self {
        Self { decoders: vec![Decoder::new(Rays::All); MAX_SENSORS], health: Default::default() }
    }
}

impl Feeder {
    /// Gives `stack` one event. A step yields the stack's own command, and calls `finished` after
    /// each stage of planning. What the stack refuses is skipped, as the host skips it.
    pub fn feed(
        &mut self,
        stack: &mut Stack,
        event: &Event,
        finished: &mut dyn FnMut(Stage),
    ) -> Option<Command> {
        match event {
            Event::Packet { sensor, arrival_ns, bytes } => {
                self.decode(*sensor, *arrival_ns, bytes, |stamp_ns, points| {
                    let _ = stack.add_points(*sensor, stamp_ns, points);
                })
            }
            Event::Points { sensor, stamp_ns, batch } => {
                let _ = stack.add_points(*sensor, *stamp_ns, batch.points());
            }
            Event::Input(input) => drop(stack.handle(input)),
            Event::PlanMissed => stack.miss_plan(),
            Event::Step { now_ns, .. } => return Some(stack.step_observed(*now_ns, finished)),
            Event::Gap(_) => {}
        }
        None
    }

    /// The planning thread's half of [`feed`](Self::feed).
    pub(crate) fn feed_planner(&mut self, planner: &mut Planner, event: &Event) {
        match event {
            Event::Packet { sensor, arrival_ns, bytes } => {
                self.decode(*sensor, *arrival_ns, bytes, |stamp_ns, points| {
                    let _ = planner.add_points(*sensor, stamp_ns, points);
                })
            }
            Event::Points { sensor, stamp_ns, batch } => {
                let _ = planner.add_points(*sensor, *stamp_ns, batch.points());
            }
            Event::Input(input) => drop(planner.handle(input)),
            Event::PlanMissed | Event::Step { .. } | Event::Gap(_) => {}
        }
    }

    pub(crate) fn health(&self) -> [DecoderHealth; MAX_SENSORS] {
        self.health
    }

    fn decode(&mut self, sensor: usize, arrival_ns: u64, bytes: &[u8], mut sink: impl FnMut(u64, &[Point])) {
        let Some(decoder) = self.decoders.get_mut(sensor) else { return };
        let outcome = decoder.decode(bytes, arrival_ns, |batch| sink(batch.stamp_ns, batch.points));
        let health = &mut self.health[sensor];
        *health = DecoderHealth { stats: decoder.stats(), error: outcome.err().or(health.error) };
    }
}
