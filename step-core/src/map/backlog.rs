//! The tiles whose risk is out of date. The map adds to them, and the risk stage works them off.

use super::{MapFrame, Scroll};
use crate::arena::Arena;
use crate::geometry::Vec2;

/// A tile that may wait for its turn.
const WAITING: u8 = 1;
/// A tile to assess at once, however far.
const URGENT: u8 = 2;

#[derive(Default)]
pub(crate) struct Backlog<'a>(&'a mut [u8]);

impl<'a> Backlog<'a> {
    pub(super) const fn words(tiles: usize) -> usize {
        Arena::words::<u8>(tiles)
    }

    pub(super) fn new(tiles: usize, arena: &mut Arena<'a>) -> Self {
        Self(arena.take(tiles))
    }

    pub(super) fn scroll(&mut self, scroll: &Scroll) {
        scroll.apply(self.0, 1, 0);
    }

    pub fn contains(&self, tile: usize) -> bool {
        self.0[tile] != 0
    }

    pub fn add(&mut self, tile: usize) {
        self.0[tile] |= WAITING;
    }

    pub fn add_all(&mut self) {
        self.0.iter_mut().for_each(|mark| *mark |= WAITING);
    }

    pub fn rush(&mut self, tile: usize) {
        self.0[tile] = URGENT;
    }

    pub fn rush_all(&mut self) {
        self.0.fill(URGENT);
    }

    /// Rushes the tiles within `radius` metres of a point.
    pub fn rush_near(&mut self, frame: &MapFrame, point: Vec2, radius: f64) {
        for cell in frame.cells_near(point, radius) {
            self.rush(frame.tile_of(cell % frame.side, cell / frame.side));
        }
    }

    /// Takes out the rushed tiles, and the others whose turn it is, and gives each to `assess`.
    pub fn work_off(&mut self, has_turn: impl Fn(usize) -> bool, mut assess: impl FnMut(usize)) {
        for (tile, mark) in self.0.iter_mut().enumerate().filter(|(_, mark)| **mark != 0) {
            if *mark & URGENT != 0 || has_turn(tile) {
                *mark = 0;
                assess(tile);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn due(backlog: &mut Backlog<'_>, has_turn: impl Fn(usize) -> bool) -> heapless::Vec<usize, 4> {
        let mut tiles = heapless::Vec::new();
        backlog.work_off(has_turn, |tile| tiles.push(tile).unwrap());
        tiles
    }

    #[test]
    fn a_tile_waits_for_its_turn_and_is_assessed_once() {
        let mut marks = [0; 4];
        let mut backlog = Backlog(&mut marks);
        backlog.add(1);
        backlog.add(3);
        assert_eq!(due(&mut backlog, |tile| tile < 2), [1]);
        assert!(backlog.contains(3) && !backlog.contains(1));
        assert_eq!(due(&mut backlog, |_| true), [3]);
    }

    #[test]
    fn a_later_change_does_not_put_off_a_rushed_tile() {
        let mut marks = [0; 4];
        let mut backlog = Backlog(&mut marks);
        backlog.rush(2);
        backlog.add(2);
        backlog.add_all();
        assert_eq!(due(&mut backlog, |_| false), [2]);
    }
}
