//! The one test of the outside localiser: its motion against the estimator's own.
//!
//! - One leg that disagrees is a jump. The outside frame has moved, and the goal with it.
//! - A jump that lands on zero, or a long one out of a silence, is a restart: the goal means nothing.
//! - Leg after leg that disagrees disproves the localiser. It has hung, or its wheels spin.
//!
//! A motion is x, y and the arc that the footprint's corner sweeps, all in metres.

use heapless::Deque;
use nalgebra::Vector3;

use crate::geometry::{Pose, direction, rotate, wrap};
use crate::output::Reason;
use crate::sensing::POSE_TIMEOUT;

/// Legs that are remembered. Each takes a tenth of a second or more.
const LEGS: usize = 16;
/// The two may part by this many metres, plus this share of the motion. The wheels of a skid-steered
/// base miscount a turn by up to half.
const ALLOWANCE: f64 = 0.08;
const SHARE: f64 = 0.6;
/// A leg that misses by more metres, besides that share, is a jump.
const JUMP: f64 = 0.12;
/// A localiser that was silent is taken to have restarted if it comes back this many metres off.
const FAR: f64 = 2.0;
/// This near, in metres, a pose is at zero, or back in agreement.
const NEAR: f64 = 0.1;

/// One instant, by both.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    /// In the map frame, and in the outside frame.
    pub own: Pose,
    pub outside: Pose,
}

struct Leg {
    from: Sample,
    miss: Vector3<f64>,
    size: f64,
}

/// What a sample has shown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Finding {
    Agrees,
    Jumped,
    Disagrees,
}

#[derive(Clone, Copy)]
enum Verdict {
    Trusted,
    /// With the last sample that was sound.
    Disproved(Sample),
    Restarted,
}

pub(super) struct Agreement {
    last: Option<Sample>,
    legs: Deque<Leg, LEGS>,
    verdict: Verdict,
    radius: f64,
}

impl Agreement {
    pub fn new(turning_radius: f64) -> Self {
        Self { last: None, legs: Deque::new(), verdict: Verdict::Trusted, radius: turning_radius }
    }

    pub fn fault(&self) -> Option<Reason> {
        match self.verdict {
            Verdict::Trusted => None,
            Verdict::Disproved(_) => Some(Reason::PoseDisproved),
            Verdict::Restarted => Some(Reason::PoseRestarted),
        }
    }

    /// Takes the outside frame as it now is, as the giver of a new goal does.
    pub fn accept(&mut self) {
        if self.fault().is_some() {
            self.verdict = Verdict::Trusted;
            self.legs.clear();
        }
    }

    /// Starts from the next sample, after a known change of either frame.
    pub fn restart(&mut self) {
        self.last = None;
        self.legs.clear();
    }

    /// Judges a sample that comes `seconds` after the last. `reported` is the outside pose as it was
    /// sent, and `visible` gives the part of a motion that the sensors would have seen.
    pub fn judge(
        &mut self,
        now: Sample,
        seconds: f64,
        reported: Pose,
        visible: impl Fn(Vector3<f64>) -> Vector3<f64>,
    ) -> Finding {
        let Some(from) = self.last.replace(now) else { return self.finding(false) };
        let [own, outside] = self.motions(&from, &now);
        let miss = (outside - own).norm();
        let has_jumped = miss > JUMP + SHARE * own.norm() && outside.norm() > own.norm();
        let is_at_zero = reported.position.push(self.radius * reported.heading).norm() < NEAR + own.norm();
        if (has_jumped && is_at_zero) || (seconds.abs() > POSE_TIMEOUT && miss > FAR) {
            self.verdict = Verdict::Restarted;
        }
        if self.legs.is_full() {
            self.legs.pop_front();
        }
        let mut miss = outside - own;
        miss.z /= self.radius;
        miss = visible(miss);
        miss.z *= self.radius;
        self.legs.push_back(Leg { from, miss, size: own.norm().max(outside.norm()) }).ok();
        match self.verdict {
            Verdict::Trusted => self.verdict = self.disproof().map_or(Verdict::Trusted, Verdict::Disproved),
            Verdict::Disproved(sound) => {
                let [own, outside] = self.motions(&sound, &now);
                if (outside - own).norm() < NEAR {
                    self.accept();
                }
            }
            Verdict::Restarted => {}
        }
        self.finding(has_jumped)
    }

    fn finding(&self, has_jumped: bool) -> Finding {
        match self.fault() {
            Some(_) => Finding::Disagrees,
            None if has_jumped => Finding::Jumped,
            None => Finding::Agrees,
        }
    }

    /// The own motion and the outside one, both along the map's axes.
    fn motions(&self, from: &Sample, to: &Sample) -> [Vector3<f64>; 2] {
        [(from.own, to.own), (from.outside, to.outside)].map(|(start, end)| {
            let shift = rotate(start.local(end.position), direction(from.own.heading));
            shift.push(self.radius * wrap(end.heading - start.heading))
        })
    }

    /// The start of the longest run of the latest legs that disagrees even without its worst leg.
    fn disproof(&self) -> Option<Sample> {
        let (mut miss, mut size, mut start) = (Vector3::zeros(), 0.0, None);
        let mut worst = self.legs.back()?;
        for leg in self.legs.iter().rev() {
            (miss, size) = (miss + leg.miss, size + leg.size);
            if leg.miss.norm() > worst.miss.norm() {
                worst = leg;
            }
            // Jitter goes and comes back, so it is small with its worst leg, and a jump without.
            if miss.norm().min((miss - worst.miss).norm()) > ALLOWANCE + SHARE * (size - worst.size) {
                start = Some(leg.from);
            }
        }
        start
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Vec2;

    fn along(x: f64) -> Pose {
        Pose { position: Vec2::new(x, 0.0), heading: 0.0 }
    }

    /// Drives from x = 5 at `speed` for six seconds. Gives each change of the fault, with its time.
    fn faults(speed: f64, outside: impl Fn(f64, f64) -> f64) -> std::vec::Vec<(f64, Option<Reason>)> {
        let (mut agreement, mut changes) = (Agreement::new(0.6), std::vec::Vec::new());
        for time in (0..60).map(|step| f64::from(step) / 10.0) {
            let (own, before) = (along(5.0 + speed * time), agreement.fault());
            let outside = along(outside(time, own.position.x));
            agreement.judge(Sample { own, outside }, 0.1, outside, |miss| miss);
            changes.extend((agreement.fault() != before).then_some((time, agreement.fault())));
        }
        changes
    }

    #[test]
    fn drift_jitter_and_jumps_are_ridden_out() {
        assert_eq!(faults(1.0, |_, x| 1.4 * x), []);
        assert_eq!(faults(0.0, |time, x| x + 0.05 * libm::sin(23.0 * time)), []);
        assert_eq!(faults(1.0, |time, x| x - if time > 2.0 { 3.0 } else { 0.0 }), []);
    }

    #[test]
    fn a_hang_is_found_within_a_second_and_forgiven_once_it_has_caught_up() {
        for speed in [0.35, 1.0, 2.0] {
            let hangs = |time: f64, x| if (2.0..4.0).contains(&time) { 5.0 + 2.0 * speed } else { x };
            let [(found, Some(Reason::PoseDisproved)), (4.0, None)] = faults(speed, hangs)[..] else {
                panic!("{:?}", faults(speed, hangs))
            };
            assert!(found < 2.85);
        }
    }

    #[test]
    fn spinning_wheels_and_a_restart_are_told_apart() {
        assert_eq!(faults(0.1, |time, x| x + (time - 2.0).max(0.0))[0].1, Some(Reason::PoseDisproved));
        let restarts = |time: f64, x| if time < 2.0 { x } else { x - 7.0 };
        assert_eq!(faults(1.0, restarts), [(2.0, Some(Reason::PoseRestarted))]);
    }
}
