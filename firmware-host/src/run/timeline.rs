//! The stack's clock: the monotonic clock, set once to the time of day.
//!
//! Stamps from outside are on the wall clock, which someone may step. They are moved onto the
//! stack's clock on the way in, and back on the way out, so the core never sees a step.

use nix::errno::Errno;
use nix::sys::time::{TimeSpec, TimeValLike};
use nix::time::{ClockId, ClockNanosleepFlags, clock_nanosleep};
use step_core::Input;

use super::WallClock;
use crate::system::monotonic_ns;

/// NTP slews both clocks alike, so they part by this much only when one is stepped.
const STEP_NS: u64 = 1_000_000;
/// A reading of both clocks that took longer was interrupted, and is not used.
const READING_NS: u64 = 200_000;

/// The deadline is absolute, so time spent on a step does not add up.
pub(super) fn sleep_until(monotonic_ns: u64) {
    let deadline = TimeSpec::nanoseconds(monotonic_ns as i64);
    while clock_nanosleep(ClockId::CLOCK_MONOTONIC, ClockNanosleepFlags::TIMER_ABSTIME, &deadline)
        == Err(Errno::EINTR)
    {}
}

pub(super) struct Timeline {
    wall_clock: WallClock,
    /// The stack's clock less the monotonic clock, modulo 2^64.
    epoch_ns: u64,
    /// The wall clock less the stack's: now, and before the last step.
    skew_ns: i64,
    previous_skew_ns: i64,
    now_ns: u64,
}

impl Timeline {
    pub fn new(wall_clock: WallClock) -> Self {
        let epoch_ns = wall_clock().wrapping_sub(monotonic_ns());
        Self { wall_clock, epoch_ns, skew_ns: 0, previous_skew_ns: 0, now_ns: 0 }
    }

    /// Moves on to a deadline on the monotonic clock, and gives it on the stack's.
    pub fn advance(&mut self, deadline_ns: u64) -> u64 {
        let (before_ns, wall_ns, after_ns) = (monotonic_ns(), (self.wall_clock)(), monotonic_ns());
        let skew_ns = wall_ns.wrapping_sub(after_ns).wrapping_sub(self.epoch_ns) as i64;
        if after_ns - before_ns < READING_NS && skew_ns.abs_diff(self.skew_ns) > STEP_NS {
            self.previous_skew_ns = std::mem::replace(&mut self.skew_ns, skew_ns);
        }
        self.now_ns = deadline_ns.wrapping_add(self.epoch_ns);
        self.now_ns
    }

    /// From here on, a simulator's clock stands in for the wall clock, and reads `clock_ns` at `stack_ns`.
    pub fn simulate(&mut self, stack_ns: u64, clock_ns: u64) {
        self.skew_ns = clock_ns.wrapping_sub(stack_ns) as i64;
        (self.previous_skew_ns, self.now_ns) = (self.skew_ns, stack_ns);
    }

    /// Moves on to a time on the simulator's clock, and gives it on the stack's.
    pub fn advance_simulated(&mut self, clock_ns: u64) -> u64 {
        self.now_ns = clock_ns.saturating_sub_signed(self.skew_ns);
        self.now_ns
    }

    pub fn to_wall(&self, stack_ns: u64) -> u64 {
        stack_ns.saturating_add_signed(self.skew_ns)
    }

    /// The stamp of something recent. It may have been made before the last step, or on a computer
    /// whose clock was never stepped: the reading nearest to now is the right one.
    pub fn to_stack(&self, wall_ns: u64) -> u64 {
        let readings =
            [self.skew_ns, self.previous_skew_ns, 0].map(|skew_ns| wall_ns.saturating_sub_signed(skew_ns));
        readings.into_iter().min_by_key(|stack_ns| stack_ns.abs_diff(self.now_ns)).unwrap_or(wall_ns)
    }

    pub fn restamp(&self, input: &mut Input) {
        match input {
            Input::Odometry(pose) => pose.stamp_ns = self.to_stack(pose.stamp_ns),
            Input::Legs(legs) => legs.stamp_ns = self.to_stack(legs.stamp_ns),
            Input::Correction(correction) => {
                // Keyframes are not recent, so they all move as the newest does, and keep their order.
                let newest_ns = correction.keyframes.last().map_or(0, |key| key.stamp_ns);
                let shift_ns = self.to_stack(newest_ns).wrapping_sub(newest_ns) as i64;
                correction
                    .keyframes
                    .iter_mut()
                    .for_each(|key| key.stamp_ns = key.stamp_ns.saturating_add_signed(shift_ns));
            }
            _ => {}
        }
    }
}
