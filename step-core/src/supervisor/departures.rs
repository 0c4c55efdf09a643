//! The places that something has left while the robot was blocked.
//!
//! Part of its image may lie behind a doorpost, where no ray clears it and it still bars the way.
//! Stray echoes on rough ground are cleared too, but they come and go, and a departure clears many at once.

use crate::geometry::Vec2;

/// What is left of something that has gone lies within this many metres of it: a person's width.
pub(super) const REMAINS: f64 = 0.5;
/// A place has been left once rays have gone through its cells this often, and this many times a second more.
const LEFT_AFTER: f64 = 6.0;
const FLICKER: f64 = 5.0;
/// Seconds without a new place, by which the rays have cleared what they can.
const SETTLED: f64 = 2.0;

#[derive(Default)]
pub(super) struct Departures {
    /// The latest places, each with its count of cells seen through.
    places: heapless::Vec<(Vec2, f64), 4>,
    /// Seconds since one was added.
    quiet: f64,
}

impl Departures {
    /// Takes a cell that a ray has just gone through.
    pub fn note(&mut self, cell: Vec2) {
        if let Some((_, count)) = self.places.iter_mut().find(|(place, _)| (place - cell).norm() < REMAINS) {
            *count += 1.0;
            return;
        }
        if self.places.is_full() {
            self.places.remove(0);
        }
        self.places.push((cell, 1.0)).ok();
        self.quiet = 0.0;
    }

    pub fn advance(&mut self, dt: f64) {
        self.quiet += dt;
        for (_, count) in self.places.iter_mut().filter(|(_, count)| *count < LEFT_AFTER) {
            *count = (*count - FLICKER * dt).max(0.0);
        }
    }

    /// The places that have been left, once all is still.
    pub fn settled(&self) -> impl Iterator<Item = Vec2> {
        let has_settled = self.quiet >= SETTLED;
        self.places
            .iter()
            .filter(move |(_, count)| has_settled && *count >= LEFT_AFTER)
            .map(|&(place, _)| place)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The places found in each of 100 steps of 0.1 s, given the cells cleared at one place in each.
    fn found(cleared: impl Fn(usize) -> usize) -> [usize; 100] {
        let mut departures = Departures::default();
        core::array::from_fn(|step| {
            (0..cleared(step)).for_each(|cell| departures.note(Vec2::new(3.0, 0.05 * cell as f64)));
            departures.advance(0.1);
            departures.settled().count()
        })
    }

    #[test]
    fn someone_who_walks_off_is_found_once_all_is_still_and_stays_found() {
        let found = found(|step| if step < 3 { 4 } else { 0 });
        assert_eq!((&found[..18], &found[22..]), (&[0; 18][..], &[1; 78][..]));
    }

    #[test]
    fn echoes_that_come_and_go_never_add_up_to_a_departure() {
        assert_eq!(found(|step| if step % 8 == 0 { 3 } else { 0 }), [0; 100]);
    }
}
