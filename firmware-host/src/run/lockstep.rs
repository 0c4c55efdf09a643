//! The link clock: time stands still between `Tick`s, and one thread runs the whole stack.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use step_core::{Input, Stack};
use step_hal::link::ToStack;

use super::intake::{Intake, Polled};
use super::monitor::PUBLISH_EVERY;
use super::{Outcome, PlanObserver};
use crate::base::Driver;
use crate::config::Storage;
use crate::net::Refusal;
use crate::{Config, Event, Feeder, HostError};

/// A `Tick` further ahead than this runs only its last step: a wrong one must not hang the host.
const MAX_TICK_NS: u64 = 60_000_000_000;
/// The year 2116, which leaves room to add to a time.
const MAX_TIME_NS: u64 = 1 << 62;
/// More than a socket holds, so only a flood meets it.
const MAX_DATAGRAMS: usize = 8192;

struct Lockstep<'a> {
    stack: Stack<'a>,
    feeder: Feeder,
    intake: &'a mut Intake,
    after_plan: PlanObserver,
    period_ns: u64,
    /// The last `Tick`.
    now_ns: Option<u64>,
    next_step_ns: u64,
}

pub(super) fn run(
    config: &Config,
    intake: &mut Intake,
    base: &mut dyn Driver,
    after_plan: PlanObserver,
    stop: &AtomicBool,
) -> Outcome {
    let mut storage = Storage::default();
    let stack = config.stack(&mut storage).map_err(|error| HostError::new("config", error))?;
    let period_ns = config.core.timing.control_period_ns();
    let mut host = Lockstep {
        stack,
        feeder: Feeder::default(),
        intake,
        after_plan,
        period_ns,
        now_ns: None,
        next_step_ns: 0,
    };
    let mut published = Instant::now();
    while !stop.load(Relaxed) {
        match host.intake.poll_link() {
            Polled::Empty => host.intake.link.wait(50),
            Polled::Handled => {}
            Polled::Ready(ToStack::Tick(now_ns)) => match host.tick(now_ns) {
                Ok(()) => base.command(&host.intake.status.command),
                Err(cause) => host.intake.refuse(Refusal::Unexpected(cause)),
            },
            Polled::Ready(message) => message.into_input().into_iter().for_each(|input| host.take(input)),
        }
        if published.elapsed() >= PUBLISH_EVERY {
            host.intake.publish(true);
            published = Instant::now();
        }
    }
    Ok(())
}

impl Lockstep<'_> {
    fn tick(&mut self, now_ns: u64) -> Result<(), &'static str> {
        match self.now_ns {
            _ if now_ns > MAX_TIME_NS => return Err("a Tick must be before the year 2116"),
            Some(last_ns) if now_ns < last_ns => return Err("a Tick is earlier than the one before it"),
            Some(last_ns) if now_ns == last_ns => return Ok(()),
            Some(last_ns) if now_ns - last_ns > MAX_TICK_NS => {
                let skipped = (now_ns - self.next_step_ns) / self.period_ns;
                self.intake.status.skipped_steps += skipped;
                self.next_step_ns += skipped * self.period_ns;
            }
            Some(_) => {}
            None => self.next_step_ns = now_ns,
        }
        self.now_ns = Some(now_ns);
        (0..self.intake.sensors()).for_each(|sensor| self.take_packets(sensor, now_ns));
        self.intake.note_decoders(self.feeder.health());
        while self.next_step_ns <= now_ns {
            self.step();
        }
        self.intake.status.command.stamp_ns = now_ns;
        Ok(())
    }

    fn take_packets(&mut self, sensor: usize, now_ns: u64) {
        for _ in 0..MAX_DATAGRAMS {
            match self.intake.poll_lidar(sensor, |_| now_ns) {
                Polled::Empty => break,
                Polled::Handled => {}
                Polled::Ready(event) => self.feed(&event),
            }
        }
    }

    fn take(&mut self, input: Input) {
        if let Some(event) = self.intake.admit(input) {
            self.feed(&event);
        }
    }

    fn feed(&mut self, event: &Event) {
        self.intake.record(self.now_ns.unwrap_or(0), event);
        self.feeder.feed(&mut self.stack, event, &mut |_| {});
    }

    fn step(&mut self) {
        let mut has_planned = false;
        let command = self.stack.step_observed(self.next_step_ns, &mut |_| has_planned = true);
        if self.intake.note_step(self.next_step_ns, command, self.stack.controller().diagnosis()) {
            self.intake.publish(true);
        }
        if has_planned {
            self.intake.note_plan(self.stack.planner().latest_plan());
            (self.after_plan)(self.stack.planner());
        }
        self.next_step_ns += self.period_ns;
    }
}
