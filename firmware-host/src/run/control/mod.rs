//! The control thread on the system clock. It never allocates, logs, takes a lock or waits for I/O.
//!
//! It alone decides the order of events, and gives that order to the planner and the recorder.
//! The only thing that depends on how fast the planner ran is whether a plan was ready at its fixed
//! step, and that is recorded too. So a replay on one thread gives the same bits.

mod bridged;
mod simulated;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use step_core::{BaseHealth, Command, Controller, Diagnosis, Input, Reason, State};
use step_hal::link::{Hold, ToStack};

use super::intake::{Intake, Polled};
use super::lateness::Histogram;
use super::monitor::PUBLISH_EVERY;
use super::planning::PlannerPort;
use super::timeline::{Timeline, sleep_until};
use super::{Outcome, WallClock};
use crate::base::Driver;
use crate::config::PoseOrigin;
use crate::net::Refusal;
use crate::peripherals::{Bridged, Ticket};
use crate::system::monotonic_ns;
use crate::{Config, Event, HostError};

/// The most datagrams read from a socket in a second. A flood cannot take more of the thread's time.
const LIDAR_RATE: u32 = 12_800;
const LINK_RATE: u32 = 25_600;
/// The most poses, and the most reports, taken from the base in a step.
const BASE_BUDGET: usize = 32;
/// A hold lasts this long after its cause.
const HOLD_NS: u64 = 500_000_000;
/// A planner that has been silent this long no longer feeds the watchdog.
const PLANNER_SILENCE_NS: u64 = 1_000_000_000;

pub(super) struct Control {
    controller: Controller,
    planner: PlannerPort,
    /// Whether the planner has been built. Before that, nothing that it would measure is passed on.
    has_started: bool,
    bridged: Bridged,
    /// The bridge's newest ticket, and the one whose goal is in force.
    seen: Ticket,
    in_force: Option<Ticket>,
    is_estopped: bool,
    timeline: Timeline,
    lateness: Histogram,
    control_hz: u32,
    period_ns: u64,
    takes_base_poses: bool,
    needs_recording: bool,
    /// The step's time, on the stack's clock.
    now_ns: u64,
    /// What the base last said, and what the core was last told.
    base_health: BaseHealth,
    told_health: BaseHealth,
    overflowed: u64,
    hold_until_ns: u64,
    heard_planner_ns: u64,
    published_ns: u64,
}

impl Control {
    pub fn new(
        config: &Config,
        planner: PlannerPort,
        bridged: Bridged,
        wall_clock: WallClock,
    ) -> Result<Box<Self>, HostError> {
        Ok(Box::new(Self {
            controller: Controller::new(&config.core).map_err(|error| HostError::new("config", error))?,
            planner,
            has_started: false,
            bridged,
            seen: 0,
            in_force: None,
            is_estopped: false,
            timeline: Timeline::new(wall_clock),
            lateness: Histogram::new(),
            control_hz: config.core.timing.control_hz,
            period_ns: config.core.timing.control_period_ns(),
            takes_base_poses: matches!(config.pose, PoseOrigin::Base | PoseOrigin::Lidar),
            needs_recording: config.record.required,
            now_ns: 0,
            base_health: BaseHealth::Ready,
            told_health: BaseHealth::Ready,
            overflowed: 0,
            hold_until_ns: 0,
            heard_planner_ns: 0,
            published_ns: 0,
        }))
    }

    pub fn run(&mut self, intake: &mut Intake, base: &mut dyn Driver, stop: &AtomicBool) -> Outcome {
        // Without SCHED_FIFO, the kernel would otherwise put off each wake-up by 50 us.
        let _ = nix::sys::prctl::set_timerslack(1);
        match self.bridged.simulated.clone() {
            Some(clock) => self.follow(&clock, intake, base, stop),
            None => self.keep_time(intake, base, stop),
        }
        intake.status.lateness = self.lateness.summary();
        self.failure()
            .filter(|_| !stop.load(Relaxed))
            .map_or(Ok(()), |(part, cause)| Err(HostError::new(part, cause)))
    }

    /// What has failed so that the host must end, and how.
    fn failure(&self) -> Option<(&'static str, &'static str)> {
        let dds = ("[ros2]", "DDS has ended, as it does when the process is suspended; start the host again");
        let planner = self.planner.is_lost().then_some(("the planning thread", "it has hung"));
        planner.or(self.bridged.is_broken.load(Relaxed).then_some(dds))
    }

    fn keep_time(&mut self, intake: &mut Intake, base: &mut dyn Driver, stop: &AtomicBool) {
        let mut deadline_ns = monotonic_ns();
        while !stop.load(Relaxed) && self.failure().is_none() {
            deadline_ns += self.period_ns;
            sleep_until(deadline_ns);
            let late_ns = monotonic_ns().saturating_sub(deadline_ns);
            self.lateness.add(late_ns);
            // Commands for times that have passed are of no use, so overrun steps are left out.
            let skipped = late_ns / self.period_ns;
            intake.status.skipped_steps += skipped;
            deadline_ns += skipped * self.period_ns;
            self.now_ns = self.timeline.advance(deadline_ns);
            self.cycle(intake, base);
        }
    }

    fn cycle(&mut self, intake: &mut Intake, base: &mut dyn Driver) {
        self.has_started = self.planner.is_built();
        if !self.has_started {
            return self.stand_by(intake, base);
        }
        self.take_inputs(intake, base);
        self.take_plan(intake);

        let (command, release) = self.controller.step(self.now_ns);
        let sent = Command { stamp_ns: self.timeline.to_wall(command.stamp_ns), ..command };
        base.command(&sent);
        self.planner.wake(release);

        let changed = intake.note_step(self.now_ns, command, self.controller.diagnosis());
        intake.status.command = sent;
        self.tell_watchers(changed, intake);
    }

    /// In place of a step, while the mounts or the simulated clock are unknown. Orders are kept.
    fn stand_by(&mut self, intake: &mut Intake, base: &mut dyn Driver) {
        self.take_inputs(intake, base);
        let (state, reason) = match (self.told_health, intake.status.goal) {
            (BaseHealth::EmergencyStop, _) => (State::Halted, Reason::EmergencyStop),
            (_, Some(_)) => (State::Halted, Reason::StaleLidar),
            (_, None) => (State::Idle, Reason::StartUp),
        };
        let command = Command { stamp_ns: self.timeline.to_wall(self.now_ns), state, ..Command::default() };
        base.command(&command);
        intake.diagnosis = Diagnosis::default();
        (intake.status.command, intake.status.reason, intake.diagnosis.reason) = (command, reason, reason);
        self.heard_planner_ns = self.now_ns;
        self.tell_watchers(false, intake);
    }

    fn take_inputs(&mut self, intake: &mut Intake, base: &mut dyn Driver) {
        self.take_packets(intake);
        self.take_bridged(intake);
        self.take_orders(intake);
        self.take_messages(intake);
        self.take_reports(intake, base);
    }

    fn tell_watchers(&mut self, has_changed: bool, intake: &mut Intake) {
        self.report(intake);
        if has_changed || self.now_ns - self.published_ns >= PUBLISH_EVERY.as_nanos() as u64 {
            self.published_ns = self.now_ns;
            intake.status.lateness = self.lateness.summary();
            intake.publish(self.now_ns - self.heard_planner_ns < PLANNER_SILENCE_NS);
        }
    }

    fn take_packets(&mut self, intake: &mut Intake) {
        for sensor in 0..intake.sensors() {
            for _ in 0..LIDAR_RATE / self.control_hz {
                // The kernel's stamps mean nothing on a simulated clock.
                let is_real = self.bridged.simulated.is_none();
                let arrival = |wall_ns| if is_real { self.timeline.to_stack(wall_ns) } else { self.now_ns };
                match intake.poll_lidar(sensor, arrival) {
                    Polled::Empty => break,
                    Polled::Ready(event) if self.planner.has_room_for_packets() => {
                        self.pass_on(event, intake)
                    }
                    // The decoder will count a packet that is dropped here as lost.
                    Polled::Ready(_) | Polled::Handled => {}
                }
            }
        }
    }

    fn take_messages(&mut self, intake: &mut Intake) {
        for _ in 0..LINK_RATE / self.control_hz {
            if !self.planner.has_room_for_messages() {
                break;
            }
            match intake.poll_link() {
                Polled::Empty => break,
                Polled::Handled => {}
                Polled::Ready(ToStack::Tick(_)) => {
                    intake.refuse(Refusal::Unexpected("a Tick came, but clock.source is not \"link\""));
                }
                Polled::Ready(message) => {
                    message.into_input().into_iter().for_each(|input| self.take(input, intake))
                }
            }
        }
    }

    fn take_reports(&mut self, intake: &mut Intake, base: &mut dyn Driver) {
        for pose in std::iter::from_fn(|| base.poll_pose()).take(BASE_BUDGET) {
            if self.takes_base_poses {
                self.take(Input::Odometry(pose), intake);
            }
        }
        self.update_hold(intake);
        for report in std::iter::from_fn(|| base.poll_report()).take(BASE_BUDGET) {
            match report {
                Input::Base(health) => {
                    self.base_health = health;
                    self.tell_health(intake);
                }
                _ => self.take(report, intake),
            }
        }
        self.tell_health(intake);
    }

    fn update_hold(&mut self, intake: &mut Intake) {
        let overflows = std::mem::replace(&mut self.overflowed, intake.link.overflowed()) != self.overflowed;
        let unrecorded = self.needs_recording && intake.is_losing_records();
        if let Some(hold) =
            overflows.then_some(Hold::LinkFlooded).or(unrecorded.then_some(Hold::NotRecording))
        {
            intake.status.hold = Some(hold);
            self.hold_until_ns = self.now_ns + HOLD_NS;
        } else if self.now_ns >= self.hold_until_ns {
            intake.status.hold = None;
        }
    }

    /// The core stops for an unavailable base, and resumes after it. A hold asks for just that.
    fn tell_health(&mut self, intake: &mut Intake) {
        let is_held = self.base_health == BaseHealth::Ready && intake.status.hold.is_some();
        let health = match (self.is_estopped, is_held) {
            (true, _) => BaseHealth::EmergencyStop,
            (false, true) => BaseHealth::Unavailable,
            (false, false) => self.base_health,
        };
        if std::mem::replace(&mut self.told_health, health) != health {
            self.take(Input::Base(health), intake);
        }
    }

    fn take_plan(&mut self, intake: &mut Intake) {
        let is_due = self.controller.plan_is_due();
        let mut is_delivered = false;
        while let Some((done, is_current)) = self.planner.poll(is_due) {
            intake.note_decoders(done.decoders);
            intake.note_plan(&done.plan);
            intake.status.slowest_plan_us = intake.status.slowest_plan_us.max(done.took_us);
            self.heard_planner_ns = self.now_ns;
            is_delivered |= is_current && self.controller.deliver(&done.plan);
        }
        if is_due && !is_delivered {
            intake.status.late_plans += 1;
            intake.record(self.now_ns, &Event::PlanMissed);
        }
    }

    fn take(&mut self, mut input: Input, intake: &mut Intake) {
        self.timeline.restamp(&mut input);
        if let Some(event) = intake.admit(input) {
            self.pass_on(event, intake);
        }
    }

    fn pass_on(&mut self, event: Event, intake: &mut Intake) {
        match event {
            Event::Input(Input::Goal(_) | Input::Stop) => self.in_force = None,
            Event::Input(Input::MoveGoal(_) | Input::Alpha(_) | Input::Base(_)) => {}
            _ if !self.has_started => return,
            _ => {}
        }
        if let Event::Input(input) = &event
            && let Err(error) = self.controller.handle(input)
        {
            return intake.refuse(Refusal::Value(error));
        }
        intake.record(self.now_ns, &event);
        self.planner.send(event);
    }
}
