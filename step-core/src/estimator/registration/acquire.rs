//! Finds pose and velocity from two whole turns, at start-up or after losing track.
//!
//! Both turns are skewed alike by an unknown velocity, so the shift between them gives that velocity
//! even before they are de-skewed. A robot may therefore start while it moves.

use super::degeneracy::{Geometry, Observability};
use super::feed::Feed;
use super::matching::{Effort, Matcher};
use super::scan::Span;
use super::surfaces::Surfaces;
use crate::estimator::motion::{Motion, Pose, Screw, coasted, difference, nudged, velocity_between};

/// The doubt of each iteration, in metres: for a rough guess, and then for a good one.
const ROUGH: [f32; 9] = [1.2, 1.2, 0.6, 0.6, 0.3, 0.3, 0.15, 0.08, 0.04];
const FINE: [f32; 4] = [0.2, 0.1, 0.04, 0.02];
/// The most points that each of those iterations matches.
const ROUGH_BUDGET: usize = 1000;
const FINE_BUDGET: usize = 4000;
/// Forward speeds that are tried at start-up, in metres a second. The sensor may be on a car.
const SPEEDS: [f64; 4] = [0.0, 8.0, -8.0, 16.0];
/// A later guess must match this many times as many points to displace an earlier one.
const CLEAR_WIN: f32 = 1.05;

/// The body at the start of the first turn.
pub(super) struct Fix {
    pub pose: Pose,
    pub velocity: Screw,
    pub observability: Observability,
}

pub(super) struct Search<'s, 'a> {
    pub surfaces: &'s mut Surfaces<'a>,
    pub geometry: &'s mut Geometry,
    pub feed: &'s Feed<'a>,
    pub sensor: usize,
    /// The first of the two turns.
    pub turn: Span,
    /// The velocity to start from.
    pub velocity: Screw,
}

impl Search<'_, '_> {
    /// Begins a new map, in which the first turn starts at `pose`.
    pub fn begin_map(mut self, pose: Pose) -> Fix {
        let seconds = self.turn.seconds();
        self.map_first_turn(&pose);
        let guesses = SPEEDS.map(|speed| coasted(&pose, &(self.velocity + Screw::x() * speed), seconds));
        let (mut next, mut observability) =
            (self.best_of(self.turn.next(), &guesses), Observability::default());
        for _ in 0..2 {
            (next, observability) = self.align(self.turn.next(), next, &FINE, FINE_BUDGET);
            next = self.held_to(&guesses[0], &next);
            self.velocity = velocity_between(&pose, &next, seconds);
            self.map_first_turn(&pose);
        }
        Fix { pose, velocity: self.velocity, observability }
    }

    /// Looks for the body in the map, near each of `guesses`.
    pub fn find_in_map(mut self, guesses: &[Pose]) -> Fix {
        let seconds = self.turn.seconds();
        let (mut pose, mut observability) = (self.best_of(self.turn, guesses), Observability::default());
        for (doubts, budget) in [(&ROUGH[2..], ROUGH_BUDGET), (&FINE[..], FINE_BUDGET)] {
            pose = self.align(self.turn, pose, doubts, budget).0;
            pose = self.held_to(&guesses[0], &pose);
            let next;
            let expected = coasted(&pose, &self.velocity, seconds);
            (next, observability) = self.align(self.turn.next(), expected, doubts, budget);
            self.velocity = velocity_between(&pose, &self.held_to(&expected, &next), seconds);
        }
        Fix { pose, velocity: self.velocity, observability }
    }

    /// `found`, but as `expected` in what cannot be seen: a rough search wanders freely there.
    fn held_to(&self, expected: &Pose, found: &Pose) -> Pose {
        nudged(found, &self.geometry.hidden_part(&difference(found, expected)))
    }

    fn ends(&self, pose: &Pose) -> [Pose; 2] {
        [*pose, coasted(pose, &self.velocity, self.turn.seconds())]
    }

    fn map_first_turn(&mut self, pose: &Pose) {
        self.surfaces.clear();
        self.surfaces.add_scan(self.feed.scan(self.sensor, self.turn), &Motion::new(&self.ends(pose)));
    }

    fn best_of(&mut self, turn: Span, guesses: &[Pose]) -> Pose {
        let mut best = (Pose::identity(), -1.0);
        for guess in guesses {
            let (pose, observability) = self.align(turn, *guess, &ROUGH, ROUGH_BUDGET);
            if observability.inliers > CLEAR_WIN * best.1 {
                best = (pose, observability.inliers);
            }
        }
        best.0
    }

    /// Moves a turn as one piece, from `pose` to where it fits the map.
    fn align(&mut self, turn: Span, mut pose: Pose, doubts: &[f32], budget: usize) -> (Pose, Observability) {
        let mut observability = Observability::default();
        *self.geometry = Geometry::default();
        // The first two passes only learn which motions can be seen.
        for (pass, &doubt) in [doubts[0]; 2].iter().chain(doubts).enumerate() {
            observability = Observability::default();
            let matcher = Matcher {
                surfaces: self.surfaces,
                geometry: self.geometry,
                scan: self.feed.scan(self.sensor, turn),
                correction: Pose::identity(),
            };
            let evidence =
                matcher.compare(&self.ends(&pose), Effort { budget, doubt }, Some(&mut observability));
            self.geometry.assume(&observability, turn.seconds() * (budget as f64 / FINE_BUDGET as f64));
            if pass >= 2 {
                pose = nudged(&pose, &evidence.rigid_step());
            }
        }
        (pose, observability)
    }
}
