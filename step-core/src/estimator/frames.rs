//! Keeps track of where the map frame lies in the outside frame, now and of late.

use heapless::{Deque, Vec};
use nalgebra::Vector3;

use crate::geometry::{Alignment, seconds, wrap};
use crate::input::{Keyframe, MAX_KEYFRAMES};

/// The share of a small change of heading that each sample brings in. Headings are noisy, and the
/// distance to the goal magnifies that.
const SMOOTHING: f64 = 0.25;
/// Past alignments are kept this many metres of travel apart, for longer than the map lasts.
const LOG_SPACING: f64 = 1.0;
const LOGGED: usize = 24;

#[derive(Default)]
pub(super) struct Frames {
    pub alignment: Alignment,
    log: Deque<(u64, Alignment), LOGGED>,
}

impl Frames {
    /// Follows the alignment that one pair of poses gives.
    pub fn follow(&mut self, stamp_ns: u64, measured: Alignment, has_jumped: bool) {
        let change = wrap(measured.turn - self.alignment.turn);
        let turn = self.alignment.turn + if has_jumped { change } else { SMOOTHING * change };
        self.alignment = Alignment { turn, ..measured };
        let is_near = |(_, last): &(u64, Alignment)| (last.inside - measured.inside).norm() < LOG_SPACING;
        if has_jumped || !self.log.back().is_some_and(is_near) {
            if self.log.is_full() {
                self.log.pop_front();
            }
            self.log.push_back((stamp_ns, self.alignment)).ok();
        }
    }

    /// Takes in a loop closure, and gives what it leaves to correct within the map frame.
    ///
    /// The latest keyframe moves the outside frame as a whole. If the sensors kept the map true, the
    /// others then fall where the robot really was, and nothing is left.
    pub fn close_loop(&mut self, keyframes: &[Keyframe]) -> Vec<Keyframe, MAX_KEYFRAMES> {
        let Some(latest) = keyframes.last() else { return Vec::new() };
        let (inside, turn) = self.locate(latest);
        let corrected =
            Alignment { inside, outside: latest.after.into(), turn: turn + f64::from(latest.turn) };
        // The map has scrolled on since the log began, so what came before it does not matter.
        let first_ns = self.log.front().filter(|_| self.log.is_full()).map_or(0, |(stamp_ns, _)| *stamp_ns);
        let within = keyframes.iter().filter(|key| key.stamp_ns >= first_ns).map(|key| {
            let (before, turn) = self.locate(key);
            let turn = wrap(turn + f64::from(key.turn) - corrected.turn) as f32;
            Keyframe {
                before: before.into(),
                after: corrected.inwards(key.after.into()).into(),
                turn,
                ..*key
            }
        });
        let within = within.collect();
        let Alignment { inside, outside, turn } = self.alignment;
        let outside = latest.moved(outside.xy()).push(outside.z + latest.lift());
        self.alignment = Alignment { inside, outside, turn: turn + f64::from(latest.turn) };
        self.log.clear();
        within
    }

    /// Where a keyframe was in the map frame, and the turn between the frames then.
    fn locate(&self, key: &Keyframe) -> (Vector3<f64>, f64) {
        let by = |alignment: &Alignment| (alignment.inwards(key.before.into()), alignment.turn);
        let next = self.log.iter().find(|(stamp_ns, _)| *stamp_ns > key.stamp_ns);
        let last = self.log.iter().rfind(|(stamp_ns, _)| *stamp_ns <= key.stamp_ns);
        match (last, next) {
            (Some((from_ns, from)), Some((to_ns, to))) => {
                let (share, [from, to]) =
                    (seconds(*from_ns, key.stamp_ns) / seconds(*from_ns, *to_ns), [from, to].map(by));
                (from.0.lerp(&to.0, share), from.1 + share * (to.1 - from.1))
            }
            (None, Some((_, first))) => by(first),
            (_, None) => by(&self.alignment),
        }
    }
}
