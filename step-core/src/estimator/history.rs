//! The last second or so of a trajectory, from which any instant gets a pose.

use heapless::Deque;
use nalgebra::UnitQuaternion;

use super::motion::Pose;
use crate::geometry::seconds;

/// Nothing is interpolated across a longer silence, in seconds.
const MAX_GAP: f64 = 0.5;

#[derive(Default)]
pub(super) struct History<const CAPACITY: usize>(Deque<(u64, Pose), CAPACITY>);

impl<const CAPACITY: usize> History<CAPACITY> {
    /// Poses are thinned to this many seconds apart, so that the history spans 0.9 s at any rate.
    const SPACING: f64 = 0.9 / CAPACITY as f64;

    pub fn newest(&self) -> Option<(u64, Pose)> {
        self.0.back().copied()
    }

    pub fn iter(&self) -> impl Iterator<Item = &(u64, Pose)> {
        self.0.iter()
    }

    /// Adds a pose, in place of any that are as new.
    pub fn push(&mut self, stamp_ns: u64, pose: Pose) {
        while self.0.back().is_some_and(|(newest_ns, _)| *newest_ns >= stamp_ns) {
            self.0.pop_back();
        }
        let mut stamps = self.0.iter().rev().map(|(stamp_ns, _)| *stamp_ns);
        if stamps
            .next()
            .zip(stamps.next())
            .is_some_and(|(last, before)| seconds(before, last) < Self::SPACING)
        {
            self.0.pop_back();
        } else if self.0.is_full() {
            self.0.pop_front();
        }
        self.0.push_back((stamp_ns, pose)).ok();
    }

    /// Takes the whole history into another frame.
    pub fn transform(&mut self, by: &Pose) {
        self.0.iter_mut().for_each(|(_, pose)| *pose = by * *pose);
    }

    /// None outside the history, and in its silences.
    pub fn at(&self, stamp_ns: u64) -> Option<Pose> {
        // What is asked for is recent, so the search from the back is short.
        let mut later = None;
        for entry in self.0.iter().rev() {
            if entry.0 == stamp_ns {
                return Some(entry.1);
            } else if entry.0 < stamp_ns {
                return interpolate(entry, later?, stamp_ns);
            }
            later = Some(entry);
        }
        None
    }
}

fn interpolate((from_ns, from): &(u64, Pose), (to_ns, to): &(u64, Pose), stamp_ns: u64) -> Option<Pose> {
    let span = seconds(*from_ns, *to_ns);
    let share = seconds(*from_ns, stamp_ns) / span;
    let (start, end) = (from.rotation.into_inner(), to.rotation.into_inner());
    // q and -q are the same attitude; blend the pair that lies closer together.
    let end = if start.dot(&end) < 0.0 { -end } else { end };
    (span <= MAX_GAP).then(|| {
        let position = from.translation.vector.lerp(&to.translation.vector, share);
        Pose::from_parts(position.into(), UnitQuaternion::new_normalize(start.lerp(&end, share)))
    })
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;

    use super::*;

    /// On a circle of 2 m at 1 m/s.
    fn circling(ms: u64) -> Pose {
        let angle = ms as f64 * 0.5e-3;
        Pose::new(
            Vector3::new(2.0 * libm::sin(angle), 2.0 - 2.0 * libm::cos(angle), 0.0),
            Vector3::z() * angle,
        )
    }

    fn history(stamps_ms: impl Iterator<Item = u64>) -> History<48> {
        let mut history = History::default();
        stamps_ms.for_each(|ms| history.push(ms * 1_000_000, circling(ms)));
        history
    }

    #[test]
    fn poses_between_samples_lie_on_the_true_arc_at_any_rate() {
        for period in [1, 20, 50] {
            let history = history((0..=2000).step_by(period));
            for ms in [1207, 1733, 1999, 2000] {
                let error = history.at(ms * 1_000_000).unwrap().inv_mul(&circling(ms));
                assert!(error.translation.vector.norm() < 5e-4 && error.rotation.angle() < 1e-3);
            }
        }
    }

    #[test]
    fn nothing_is_invented_in_a_silence() {
        let history = history([10, 20, 1000, 1020].into_iter());
        assert!([0, 500, 1021].iter().all(|ms| history.at(ms * 1_000_000).is_none()));
    }
}
