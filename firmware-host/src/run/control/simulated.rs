//! Control steps on a simulator's `/clock`, which may crawl, race, pause or start again.
//!
//! The stack's own time never goes back, so a recording of such a run is like any other.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use step_core::Input;

use super::super::intake::Intake;
use super::super::monitor::PUBLISH_EVERY;
use super::Control;
use crate::base::Driver;
use crate::peripherals::SimulatedClock;
use crate::system::monotonic_ns;

const POLL: Duration = Duration::from_micros(500);
/// A clock may tick more coarsely than the steps, which then catch up. Beyond this, they are skipped.
const MAX_LAG_NS: u64 = 500_000_000;
/// Steps that catch up leave the planner no time, so a plan that is due is waited for, this long at most.
const PLAN_PATIENCE: Duration = Duration::from_millis(200);
/// To the stack, a reset is an outage of this long, after which it doubts where it is.
const RESET_GAP_NS: u64 = 10_000_000_000;

impl Control {
    pub(super) fn follow(
        &mut self,
        clock: &SimulatedClock,
        intake: &mut Intake,
        base: &mut dyn Driver,
        stop: &AtomicBool,
    ) {
        // The clock's last reading, and the time on it of the next step.
        let mut reading: Option<(u64, u64)> = None;
        let mut published = Instant::now();
        while !stop.load(Relaxed) && self.failure().is_none() {
            let Some(clock_ns) = clock.now_ns() else {
                thread::sleep(Duration::from_nanos(self.period_ns));
                self.now_ns = self.timeline.advance(monotonic_ns());
                self.stand_by(intake, base);
                continue;
            };
            let mut due_ns = match reading {
                Some((last_ns, due_ns)) if clock_ns >= last_ns => due_ns,
                _ => self.start_again(clock_ns, reading.is_some(), intake),
            };
            if due_ns <= clock_ns {
                let skipped =
                    if clock_ns - due_ns > MAX_LAG_NS { (clock_ns - due_ns) / self.period_ns } else { 0 };
                intake.status.skipped_steps += skipped;
                due_ns += skipped * self.period_ns;
                self.await_plan();
                self.now_ns = self.timeline.advance_simulated(due_ns);
                self.cycle(intake, base);
                due_ns += self.period_ns;
            } else {
                // However long the pause, the link is answered and the watchdog fed.
                self.take_orders(intake);
                self.take_messages(intake);
                if published.elapsed() >= PUBLISH_EVERY {
                    intake.publish(true);
                    published = Instant::now();
                }
                thread::sleep(POLL);
            }
            reading = Some((clock_ns, due_ns));
        }
    }

    /// Gives the time of the next step. After a reset the robot is elsewhere, so the goal is dropped.
    fn start_again(&mut self, clock_ns: u64, is_reset: bool, intake: &mut Intake) -> u64 {
        if is_reset {
            self.take(Input::Stop, intake);
            for inlet in &mut self.bridged.inlets {
                (0..inlet.slots()).for_each(|_| drop(inlet.pop()));
            }
        }
        let gap_ns = if is_reset { RESET_GAP_NS } else { self.period_ns };
        let from_ns = if is_reset { self.now_ns } else { self.timeline.advance(monotonic_ns()) };
        self.timeline.simulate(from_ns + gap_ns, clock_ns);
        clock_ns
    }

    fn await_plan(&self) {
        let began = Instant::now();
        while self.controller.plan_is_due() && self.planner.is_busy() && began.elapsed() < PLAN_PATIENCE {
            thread::sleep(POLL);
        }
    }
}
