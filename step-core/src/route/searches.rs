//! The local map as A* sees it: on the way to a destination, and on the way out from one.

use super::astar::{Terrain, octile};
use super::travel::{Surroundings, Travel};
use super::{Destination, is_well_inside};
use crate::geometry::Vec2;

/// The local map, for a search from a destination to its edge.
pub(super) struct Outwards<'g, 'a> {
    pub travel: &'g mut Travel<'a>,
    pub surroundings: &'g Surroundings<'g>,
    pub destination: Destination,
}

impl Terrain for Outwards<'_, '_> {
    fn cost(&mut self, cell: usize) -> f32 {
        let is_there = || {
            (self.surroundings.risk.frame.middle_of(cell) - self.destination.point).norm()
                < self.destination.tolerance
        };
        if self.travel.cost(self.surroundings, cell).is_finite() || is_there() { 1.0 } else { f32::INFINITY }
    }

    fn exit_cost(&mut self, cell: usize) -> Option<f32> {
        let frame = &self.surroundings.risk.frame;
        (!is_well_inside(frame, frame.middle_of(cell))).then_some(0.0)
    }
}

/// The local map, as one search sees it.
pub(super) struct Ground<'g, 'a> {
    pub travel: &'g mut Travel<'a>,
    pub surroundings: &'g Surroundings<'g>,
    pub on_route: &'g [u8],
    /// The factor on the cost of all other cells.
    pub loyalty: f32,
    /// Where the robot is, and its clearance there.
    pub start: (Vec2, f32),
    pub target: [f32; 2],
    /// The route may end this many cells from the target.
    pub radius: f32,
}

impl Ground<'_, '_> {
    /// A robot that stands too near an obstacle may leave by any way that gets no nearer.
    #[cold]
    fn leaving_cost(&mut self, cell: usize) -> f32 {
        let (start, clearance) = self.start;
        let is_near =
            (self.surroundings.risk.frame.middle_of(cell) - start).norm() < self.travel.comfortable.into();
        let no_nearer =
            self.travel.clearance(self.surroundings, cell) > (clearance - 0.03).max(0.5 * self.travel.least);
        if is_near && no_nearer { 30.0 } else { f32::INFINITY }
    }
}

impl Terrain for Ground<'_, '_> {
    #[inline(always)]
    fn cost(&mut self, cell: usize) -> f32 {
        let cost = self.travel.cost(self.surroundings, cell);
        if cost.is_infinite() && self.start.1 < self.travel.least + 0.05 {
            return self.leaving_cost(cell);
        }
        if self.on_route[cell] == 0 { cost * self.loyalty } else { cost }
    }

    #[inline(always)]
    fn toll(&self, cell: usize, step: [f32; 2]) -> f32 {
        self.travel.edge_near(cell).toll(step)
    }

    #[inline(always)]
    fn exit_cost(&mut self, cell: usize) -> Option<f32> {
        let (cell, side) = (cell as u32, self.surroundings.risk.frame.side as u32);
        let (dx, dy) = ((cell % side) as f32 - self.target[0], (cell / side) as f32 - self.target[1]);
        // Stopping short costs more than going on over ordinary ground, but less than a squeeze.
        (dx * dx + dy * dy <= self.radius * self.radius).then(|| 3.0 * octile(dx, dy))
    }
}
