//! The control thread's dealings with the bridge to ROS 2.

use step_core::{BaseHealth, Input, Odometry};

use super::super::intake::Intake;
use super::Control;
use crate::Event;
use crate::peripherals::{Order, Report, needs_new_goal};

/// The most events taken from each topic in a step: a cloud of 30,000 points.
const EVENT_BUDGET: usize = 512;
const ORDER_BUDGET: usize = 32;
/// Under simulated time, data may overtake the steps by this much, and then waits for them.
const MAX_EARLY_NS: u64 = 1_000_000_000;

impl Control {
    /// What finds no room waits in its queue, and the bridge drops whole messages once that is full.
    pub(super) fn take_bridged(&mut self, intake: &mut Intake) {
        for inlet in 0..self.bridged.inlets.len() {
            for _ in 0..EVENT_BUDGET {
                if !self.bridged.inlets[inlet].peek().is_ok_and(|event| self.can_take(event)) {
                    break;
                }
                match self.bridged.inlets[inlet].pop() {
                    Ok(Event::Points { sensor, stamp_ns, batch }) => {
                        intake.batches[sensor] += 1;
                        let stamp_ns = self.timeline.to_stack(stamp_ns);
                        self.pass_on(Event::Points { sensor, stamp_ns, batch }, intake);
                    }
                    Ok(Event::Input(input)) => self.take(input, intake),
                    _ => break,
                }
            }
        }
    }

    fn can_take(&self, event: &Event) -> bool {
        let (has_room, stamp_ns) = match event {
            Event::Points { stamp_ns, batch, .. } => {
                let offset_ns = batch.points().last().map_or(0, |point| point.offset_ns);
                (self.planner.has_room_for_packets(), stamp_ns + u64::from(offset_ns))
            }
            Event::Input(Input::Odometry(pose)) => (self.planner.has_room_for_messages(), pose.stamp_ns),
            _ => (self.planner.has_room_for_messages(), 0),
        };
        let early_ns = stamp_ns.saturating_sub(self.timeline.to_wall(self.now_ns));
        has_room && !(self.bridged.simulated.is_some() && (1..MAX_EARLY_NS).contains(&early_ns))
    }

    pub(super) fn take_orders(&mut self, intake: &mut Intake) {
        for _ in 0..ORDER_BUDGET {
            let orders = self.bridged.orders.as_mut().filter(|_| self.planner.has_room_for_messages());
            let Some(order) = orders.and_then(|orders| orders.pop().ok()) else { return };
            self.obey(order, intake);
        }
    }

    fn obey(&mut self, order: Order, intake: &mut Intake) {
        match order {
            Order::Goal { ticket, after, goal } => {
                self.seen = ticket;
                // The next of a list must not do what only a new decision may: end a halt.
                let is_halted =
                    self.told_health == BaseHealth::EmergencyStop || needs_new_goal(intake.status.reason);
                if after.is_none() || (after == self.in_force && !is_halted) {
                    self.take(Input::Goal(goal), intake);
                    self.in_force = Some(ticket);
                } else if after == self.in_force {
                    self.take(Input::Stop, intake);
                }
            }
            Order::Move { ticket, goal } if self.in_force == Some(ticket) => {
                self.take(Input::MoveGoal(goal), intake)
            }
            Order::Cancel { ticket } if self.in_force == Some(ticket) => self.take(Input::Stop, intake),
            Order::Move { .. } | Order::Cancel { .. } => {}
            Order::Stop => self.take(Input::Stop, intake),
            Order::Alpha(alpha) => self.take(Input::Alpha(alpha), intake),
            Order::Estop(is_engaged) => {
                self.is_estopped = is_engaged;
                self.tell_health(intake);
            }
        }
    }

    /// Call it only after a step: before one, the state is still that of the last goal.
    pub(super) fn report(&mut self, intake: &Intake) {
        let Some(reports) = &mut self.bridged.reports else { return };
        // Only the stack's own poses are ever published, and those are on its clock.
        let outside = |body: Odometry| Odometry { stamp_ns: self.timeline.to_wall(body.stamp_ns), ..body };
        let _ = reports.push(Report {
            now_ns: self.now_ns,
            state: intake.status.command.state,
            diagnosis: intake.diagnosis,
            body: intake.status.pose.map(outside),
            seen: self.seen,
            in_force: self.in_force,
        });
    }
}
