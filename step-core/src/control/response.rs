//! How the base answers: how late, how fully in yaw, and from what size of command.
//!
//! The base is modelled as a pure delay with a gain on yaw rate. Each candidate delay is scored by
//! how well the commands of that long ago explain the measured motion. Commands that have not
//! shown yet are added to the measured pose (a Smith predictor), so that the planner and the
//! tracker may act as if there were no delay.

use crate::geometry::{Pose, Twist, seconds};

/// Commands are remembered in slots of 10 ms, for longer than the greatest delay and a stale pose.
const SLOT_NS: u64 = 10_000_000;
const SLOTS: usize = 96;
/// Candidate delays are this many slots apart, from none upwards.
const DELAY_STRIDE: usize = 4;
const DELAYS: usize = 13;
/// The candidate that is believed until the robot has moved.
const USUAL_DELAY: usize = 3;
/// Seconds of motion over which old evidence fades.
const MEMORY: f64 = 8.0;
/// Below this pace, in metres a second, the robot is at rest.
const AT_REST: f64 = 0.03;
/// A base is not suspected of ignoring commands above this pace.
const MAX_DEAD_BAND: f64 = 0.25;

/// Sums of command², and of command times measurement, for forward speed and for yaw rate.
#[derive(Clone, Copy, Default)]
struct Fit {
    power: [f64; 2],
    agreement: [f64; 2],
}

pub(super) struct Response {
    sent: [Twist; SLOTS],
    newest_slot: u64,
    fits: [Fit; DELAYS],
    delay: usize,
    pub yaw_gain: f64,
    /// The least pace that moves the base.
    dead_band: f64,
    /// Seconds for which small commands have had no effect.
    ignored: f64,
    radius: f64,
}

impl Response {
    pub fn new(turning_radius: f64) -> Self {
        Self {
            sent: [Twist::default(); SLOTS],
            newest_slot: 0,
            fits: Default::default(),
            delay: USUAL_DELAY,
            yaw_gain: 1.0,
            dead_band: 0.0,
            ignored: 0.0,
            radius: turning_radius,
        }
    }

    pub fn record(&mut self, now_ns: u64, command: Twist) {
        let slot = now_ns / SLOT_NS;
        for back in 0..slot.abs_diff(self.newest_slot).clamp(1, SLOTS as u64) {
            self.sent[(slot.wrapping_sub(back) % SLOTS as u64) as usize] = command;
        }
        self.newest_slot = slot;
    }

    fn sent_in(&self, slot: u64) -> Twist {
        let slot = slot.clamp(self.newest_slot.saturating_sub(SLOTS as u64 - 1), self.newest_slot);
        self.sent[(slot % SLOTS as u64) as usize]
    }

    /// Learns from a velocity that held `dt` seconds after the last.
    pub fn observe(&mut self, measured: Twist, stamp_ns: u64, dt: f64) {
        let dt = dt.clamp(0.0, 0.1);
        let sent =
            |delay: usize| self.sent_in((stamp_ns / SLOT_NS).saturating_sub((delay * DELAY_STRIDE) as u64));
        let candidates: [Twist; DELAYS] = core::array::from_fn(sent);
        let asked = candidates[self.delay].pace(self.radius);
        if measured.pace(self.radius) < AT_REST {
            // A robot that is held fast says nothing about its delay.
            self.ignored = if (0.01..MAX_DEAD_BAND).contains(&asked) { self.ignored + dt } else { 0.0 };
            // After longer than most delays, the dead band grows by 0.2 m/s each second until the base moves.
            if self.ignored > 0.4 {
                self.dead_band = (self.dead_band.max(asked) + 0.2 * dt).min(MAX_DEAD_BAND);
            }
            return;
        }
        // It shrinks slowly, since a rut may have passed for one.
        (self.ignored, self.dead_band) = (0.0, (self.dead_band - 0.01 * dt).max(0.0));
        let parts = |twist: Twist| [twist.velocity.x, twist.yaw_rate * self.radius];
        for (fit, command) in self.fits.iter_mut().zip(candidates) {
            for (i, (command, measured)) in parts(command).into_iter().zip(parts(measured)).enumerate() {
                fit.power[i] += dt * (command * command - fit.power[i] / MEMORY);
                fit.agreement[i] += dt * (command * measured - fit.agreement[i] / MEMORY);
            }
        }
        // Least squares with a weak prior of gain 1; the better fit explains more.
        let gain = |fit: &Fit, i: usize| (fit.agreement[i] + 0.01) / (fit.power[i] + 0.01);
        let explained = |fit: &Fit| {
            (0..2).map(|i| gain(fit, i) * (2.0 * fit.agreement[i] - gain(fit, i) * fit.power[i])).sum::<f64>()
        };
        let neighbours = [self.delay.saturating_sub(1), (self.delay + 1).min(DELAYS - 1)];
        if let Some(&better) = neighbours
            .iter()
            .find(|&&other| explained(&self.fits[other]) > explained(&self.fits[self.delay]) + 2e-4)
        {
            self.delay = better;
        }
        // Skid steering loses at most about half of a turn, and no base overdoes it by more.
        self.yaw_gain = gain(&self.fits[self.delay], 1).clamp(0.4, 1.5);
    }

    /// The motion that a command brings about.
    pub fn effect_of(&self, command: Twist) -> Twist {
        Twist { yaw_rate: command.yaw_rate * self.yaw_gain, ..command }
    }

    /// The command that brings `wanted` about.
    pub fn command_for(&self, wanted: Twist) -> Twist {
        let pace = wanted.pace(self.radius);
        let boost = if pace > 0.02 { (self.dead_band / pace).max(1.0) } else { 1.0 };
        Twist { yaw_rate: wanted.yaw_rate / self.yaw_gain, ..wanted }.scaled(boost)
    }

    /// Seconds from a command to its effect.
    pub fn delay(&self) -> f64 {
        (self.delay * DELAY_STRIDE) as f64 * SLOT_NS as f64 * 1e-9
    }

    /// Where a robot that was at `pose` will be once the commands sent until `now_ns` have taken effect.
    pub fn predict(&self, pose: Pose, stamp_ns: u64, now_ns: u64) -> Pose {
        /// Arcs that stand for all those commands. They change slowly, by the limits of acceleration.
        const PIECES: u64 = 4;
        // No farther back than the slots remember.
        let span = (seconds(stamp_ns, now_ns) + self.delay()).clamp(0.0, 0.9);
        let piece_ns = (span * 1e9) as u64 / PIECES;
        (0..PIECES).rev().fold(pose, |pose, piece| {
            let command = self.sent_in(now_ns.saturating_sub(piece * piece_ns + piece_ns / 2) / SLOT_NS);
            pose.advanced(self.effect_of(command), span / PIECES as f64)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_and_the_yaw_gain_of_a_base_are_found() {
        for (delay_ms, gain) in [(0, 1.0), (120, 0.9), (320, 0.6)] {
            let mut response = Response::new(0.6);
            let command = |ms: i64| {
                let time = ms.max(0) as f64 * 1e-3;
                Twist::new(0.5 - 0.5 * libm::cos(time), 0.0, libm::sin(2.0 * time))
            };
            for ms in (0..6000).step_by(5) {
                let (stamp_ns, felt) = (1_000_000 * (ms as u64 + 5000), command(ms - delay_ms));
                response.record(stamp_ns, command(ms));
                response.observe(Twist { yaw_rate: gain * felt.yaw_rate, ..felt }, stamp_ns, 0.005);
            }
            assert_eq!(response.delay as i64 * 40, delay_ms);
            assert!((response.yaw_gain - gain).abs() < 0.02);
        }
    }
}
