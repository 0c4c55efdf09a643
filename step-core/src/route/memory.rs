//! The long memory: where the robot does not fit, over four times the local map's side.
//!
//! It has as many cells as the local map, so the same search serves both. When the goal is out of
//! the local map, or cannot be reached within it, this says where to leave it.

use super::astar::{Ending, Query, Search, Terrain, octile};
use super::travel::{Surroundings, Travel};
use crate::arena::Arena;
use crate::geometry::Vec2;
use crate::map::{MapFrame, TILE};

/// Local cells along the side of a remembered one.
const SCALE: usize = 4;
/// No local cell in it has room for the robot.
const FULL: u8 = 1;
/// A local search found it cut off. A gap too narrow for the robot can be too short to show as full.
const CUT_OFF: u8 = 2;
/// The robot cannot cross its edge towards +x, or +y. A thin wall may fill no cell, but closes these.
const EAST: u8 = 8;
const NORTH: u8 = 16;
const WALLS: u8 = FULL | EAST | NORTH;

pub(super) struct Memory<'a> {
    frame: MapFrame,
    cells: &'a mut [u8],
}

impl<'a> Memory<'a> {
    pub const fn words(side: usize) -> usize {
        Arena::words::<u8>(side * side)
    }

    pub fn new(local: &MapFrame, arena: &mut Arena<'a>) -> Self {
        let resolution = local.resolution * SCALE as f64;
        let frame = MapFrame { origin: local.origin.map(|v| v * SCALE as f64), resolution, side: local.side };
        Self { frame, cells: arena.take(frame.cells()) }
    }

    pub fn forget(&mut self) {
        self.cells.fill(0);
    }

    pub fn forget_cuts(&mut self) {
        self.cells.iter_mut().for_each(|cell| *cell &= !CUT_OFF);
    }

    pub fn follow(&mut self, robot: Vec2) {
        if let Some(scroll) = self.frame.follow(robot) {
            scroll.apply(self.cells, TILE, 0);
        }
    }

    /// The first local cell of each block in the local map, with the cell that remembers it.
    fn blocks(frame: MapFrame, local: MapFrame) -> impl Iterator<Item = (usize, usize)> {
        let across = local.side / SCALE;
        // Just after a jump of the pose, the two may lie apart.
        let is_inside = |cell: usize| super::is_well_inside(&frame, local.middle_of(cell));
        let first = frame
            .index_of(local.middle_of(local.side + 1))
            .filter(|_| is_inside(0) && is_inside(local.cells() - 1));
        first.into_iter().flat_map(move |first| {
            (0..across * across).map(move |block| {
                let (column, row) = (block % across, block / across);
                (SCALE * (row * local.side + column), first + row * frame.side + column)
            })
        })
    }

    /// Copies what the local map knows. A wall is forgotten only on a near look, since from afar and
    /// at a slant it shows later than the ground before it.
    pub fn learn(&mut self, travel: &mut Travel<'_>, surroundings: &Surroundings<'_>, robot: Vec2) {
        let (local, side) = (surroundings.risk.frame, surroundings.risk.frame.side);
        let near = 0.25 * side as f64 * local.resolution;
        let mut is_closed = |member: usize| travel.cost(surroundings, member).is_infinite();
        for (first, cell) in Self::blocks(self.frame, local) {
            let mut walls = FULL * u8::from(members(first, side).all(&mut is_closed));
            for (edge, at, across, along) in [(EAST, first % side, 1, side), (NORTH, first / side, side, 1)] {
                let mut rim = (0..SCALE).map(|i| first + (SCALE - 1) * across + i * along);
                if at + SCALE < side && rim.all(|member| is_closed(member) || is_closed(member + across)) {
                    walls |= edge;
                }
            }
            if self.cells[cell] & WALLS & !walls != 0
                && (local.middle_of(first) - robot).norm() < near
                && members(first, side).any(|member| surroundings.map.is_observed(member))
            {
                self.cells[cell] &= !WALLS;
            }
            self.cells[cell] |= walls;
        }
    }

    /// After a local search that reached all it could, closes the blocks just beyond.
    pub fn learn_cuts(&mut self, search: &Search<'_>, local: MapFrame) {
        const REACHED: u8 = 4;
        for (first, cell) in Self::blocks(self.frame, local) {
            let reached = members(first, local.side).any(|member| search.was_reached(member));
            self.cells[cell] = self.cells[cell] & WALLS | if reached { REACHED } else { 0 };
        }
        for (_, cell) in Self::blocks(self.frame, local) {
            let beside = [cell - 1, cell + 1, cell - local.side, cell + local.side];
            if self.cells[cell] & REACHED == 0 && beside.iter().any(|&other| self.cells[other] & REACHED != 0)
            {
                self.cells[cell] |= CUT_OFF;
            }
        }
        Self::blocks(self.frame, local).for_each(|(_, cell)| self.cells[cell] &= !REACHED);
    }

    /// Where the shortest remembered way to `goal` first nears the local map's edge.
    pub fn way_out(
        &mut self,
        search: &mut Search<'_>,
        budget: usize,
        from: Vec2,
        goal: Vec2,
        local: MapFrame,
    ) -> Option<Vec2> {
        let (side, at) = (self.frame.side, self.frame.to_cells(goal));
        // A far goal is drawn in along its bearing, so that its octile distance does not bend the way.
        let start = self.frame.to_cells(from);
        let at = start + (at - start) * (0.45 * side as f64 / (at - start).amax().max(1.0)).min(1.0);
        let target = [at.x as f32 - 0.5, at.y as f32 - 0.5];
        let query = Query { width: side, height: side, start: self.frame.index_of(from)?, target, budget };
        let is_far = (self.frame.to_cells(goal) - at).amax() > 1.0;
        let way = (at - start).try_normalize(1e-6).unwrap_or_default().cast::<f32>().into();
        let found = search.run(&mut Remembered { cells: self.cells, side, target, way, is_far }, &query);
        if found.ending == Ending::Unreachable {
            self.forget_cuts();
            return None;
        }
        let way = search.path_back(found.end).map(|cell| self.frame.middle_of(cell));
        let is_outside = |point: &Vec2| !super::is_well_inside(&local, *point);
        way.filter(is_outside).last().or(Some(goal).filter(is_outside))
    }
}

fn members(first: usize, side: usize) -> impl Iterator<Item = usize> {
    (0..SCALE * SCALE).map(move |i| first + i / SCALE * side + i % SCALE)
}

struct Remembered<'m> {
    cells: &'m [u8],
    side: usize,
    target: [f32; 2],
    /// The unit vector from the start to the target.
    way: [f32; 2],
    is_far: bool,
}

impl Remembered<'_> {
    /// From the target, in cells.
    fn offset(&self, cell: usize) -> [f32; 2] {
        let (cell, side) = (cell as u32, self.side as u32);
        [(cell % side) as f32 - self.target[0], (cell / side) as f32 - self.target[1]]
    }
}

impl Terrain for Remembered<'_> {
    fn cost(&mut self, cell: usize) -> f32 {
        // Many ways across a grid are equally short. This picks the one nearest the straight line.
        let [dx, dy] = self.offset(cell);
        let aside = (dx * self.way[1] - dy * self.way[0]).abs();
        if self.cells[cell] & (FULL | CUT_OFF) == 0 { 1.0 + (0.002 * aside).min(0.03) } else { f32::INFINITY }
    }

    fn joins(&self, from: usize, to: usize) -> bool {
        let is_open = |a: usize, b: usize| {
            let edge = if a.abs_diff(b) == 1 { EAST } else { NORTH };
            a == b || self.cells[a.min(b)] & edge == 0
        };
        // Only the start can be full, and the robot has to leave it somehow.
        let corners = [from - from % self.side + to % self.side, to - to % self.side + from % self.side];
        self.cells[from] & FULL != 0
            || corners.iter().any(|&corner| is_open(from, corner) && is_open(corner, to))
    }

    fn exit_cost(&mut self, cell: usize) -> Option<f32> {
        let (column, row) = (cell % self.side, cell / self.side);
        let [dx, dy] = self.offset(cell);
        let left = octile(dx, dy);
        let on_edge = [column, row].iter().any(|&at| at == 0 || at == self.side - 1);
        // Beyond the memory anything is possible, but it is a last resort.
        (left < if self.is_far { 8.0 } else { 1.5 }).then_some(left).or(on_edge.then_some(2.0 * left))
    }
}
