//! The cost of each metre travelled: its length, its risk, and its nearness to obstacles.
//!
//! Costs are worked out a tile at a time, and only for tiles that a search enters.

use super::edges::{Edge, near_edges};
use crate::arena::Arena;
use crate::config::Robot;
use crate::flight::Flight;
use crate::geometry::Vec2;
use crate::map::{Map, MapFrame, TILE, set_bits};
use crate::numeric::{greater, lesser, square_roots};
use crate::risk::RiskMap;

/// The extra metres that one metre is worth if it has no room to spare, and if the robot could only take
/// it straight up or down.
const SQUEEZE_WEIGHT: f32 = 4.0;
const SIDE_SLOPE_WEIGHT: f32 = 6.0;
/// The same near a place where the robot got into trouble.
const TROUBLE_WEIGHT: f32 = 25.0;
/// Such places that are remembered; the oldest gives way.
pub(crate) const MAX_TROUBLES: usize = 8;
/// No plan comes nearer an obstacle than this many metres, unless the robot is nearer already.
pub(crate) const HARD_MARGIN: f64 = 0.02;
/// The route leaves the pose's deviation more than that, in steps of the first and up to the second.
const DOUBT_MARGIN: [f64; 2] = [0.005, 0.04];
/// The grid's clearance is short by up to this many cells: it is from a cell's middle to a box.
const GRID_ERROR: f32 = 1.2;
/// A place that is too near an obstacle is moved this often, and this many metres more than it must be.
const MOVES: usize = 3;
const OVERSHOOT: f64 = 0.003;
/// Clearance is measured out to this many cells.
const MAX_REACH: f64 = 24.0;
/// A quarter of a millimetre, so that 16 bits hold 16 m. A power of two keeps the products exact.
const CLEARANCE_STEP: f32 = 1.0 / 4096.0;
/// In place of a cost that has to be worked out again.
const STALE: f32 = -1.0;
/// Added to the cost of a cell where the robot may just fit, and then negated, until that is settled.
const UNSETTLED: f32 = 2.0;

/// What costs are worked out from.
#[derive(Clone, Copy)]
pub(crate) struct Surroundings<'s> {
    pub map: &'s Map<'s>,
    pub risk: &'s RiskMap<'s>,
    pub flights: &'s [Flight],
}

pub(crate) struct Travel<'a> {
    costs: &'a mut [f32],
    /// From each cell's middle to the nearest obstacle, in steps of [`CLEARANCE_STEP`], up to `comfortable`.
    clearances: &'a mut [u16],
    /// The low edge near each cell; as fresh as the costs.
    edges: &'a mut [Edge],
    /// For each tile, whether costs and clearances are up to date.
    fresh: &'a mut [u8],
    /// The clearance that the robot's width needs, and that at which it can turn freely.
    pub least: f32,
    pub comfortable: f32,
    /// Places where the robot got into trouble.
    troubles: heapless::Vec<Vec2, MAX_TROUBLES>,
    /// Where the route enters its first tight passage.
    pub mouth: Option<Vec2>,
    /// The robot's length and half its width.
    pub length: f64,
    half_width: f64,
    /// The pose's deviation of late, in metres.
    doubt: f64,
    /// The steepest slope that any heading can take.
    any_heading: f32,
}

/// The bits of [`Travel::fresh`].
const COSTS: u8 = 1;
const CLEARANCES: u8 = 2;

impl<'a> Travel<'a> {
    pub const fn words(side: usize) -> usize {
        Arena::words::<f32>(side * side)
            + Arena::words::<u16>(side * side)
            + Arena::words::<Edge>(side * side)
            + Arena::words::<u8>(side * side / (TILE * TILE))
    }

    pub fn new(robot: &Robot, frame: &MapFrame, arena: &mut Arena<'a>) -> Self {
        let least = 0.5 * robot.width + HARD_MARGIN + DOUBT_MARGIN[0];
        let travel = Self {
            costs: arena.take(frame.cells()),
            clearances: arena.take(frame.cells()),
            edges: arena.take(frame.cells()),
            fresh: arena.take(frame.tiles().pow(2)),
            least: least as f32,
            comfortable: (robot.turning_radius() + 0.15)
                .min(MAX_REACH * frame.resolution)
                .max(least + 0.05 + DOUBT_MARGIN[1]) as f32,
            troubles: heapless::Vec::new(),
            mouth: None,
            length: robot.length,
            half_width: 0.5 * robot.width,
            doubt: 0.0,
            any_heading: libm::tan(robot.max_pitch_deg.min(robot.max_roll_deg).to_radians()) as f32,
        };
        travel.costs.fill(STALE);
        travel
    }

    pub fn forget(&mut self) {
        self.costs.fill(STALE);
        self.fresh.fill(0);
    }

    /// The least gap between the robot's side and an obstacle, in metres.
    pub fn margin(&self) -> f64 {
        f64::from(self.least) - self.half_width
    }

    pub fn avoid(&mut self, troubles: &[Vec2]) {
        if self.troubles != troubles {
            self.troubles = troubles.iter().copied().take(MAX_TROUBLES).collect();
            self.forget();
        }
    }

    /// Takes the deviation of the pose that a plan starts from, in metres.
    pub fn allow_for(&mut self, doubt: f64) {
        self.doubt += 0.02 * (doubt.min(DOUBT_MARGIN[1]) - self.doubt);
        let margin = HARD_MARGIN + self.doubt.max(DOUBT_MARGIN[0]);
        if (margin - self.margin()).abs() > DOUBT_MARGIN[0] {
            self.least = (self.half_width + margin) as f32;
            self.forget();
        }
    }

    /// Whether a search has entered the tile since it was last assessed.
    pub fn is_using(&self, tile: usize) -> bool {
        self.fresh[tile] & COSTS != 0
    }

    /// Forgets what the risk map's news outdates, and clears the news.
    pub fn catch_up(&mut self, risk: &mut RiskMap<'_>) {
        let frame = risk.frame;
        for tile in 0..risk.news.len() {
            let news = core::mem::take(&mut risk.news[tile]);
            if news & RiskMap::OBSTACLES_CHANGED != 0 {
                self.neighbourhood(&frame, tile)
                    .for_each(|other| self.outdate(&frame, other, COSTS | CLEARANCES));
            } else if news != 0 {
                self.outdate(&frame, tile, COSTS);
            }
        }
    }

    fn outdate(&mut self, frame: &MapFrame, tile: usize, what: u8) {
        if self.fresh[tile] & COSTS != 0 {
            let [left, bottom] = frame.corner_of(tile);
            (bottom..bottom + TILE).for_each(|row| self.costs[row * frame.side + left..][..TILE].fill(STALE));
        }
        self.fresh[tile] &= !what;
    }

    /// The tiles whose obstacles can matter to this one.
    fn neighbourhood(&self, frame: &MapFrame, tile: usize) -> impl Iterator<Item = usize> + use<> {
        let (tiles, reach) =
            (frame.tiles(), 1 + (f64::from(self.comfortable) / frame.resolution) as usize / TILE);
        let near = move |at: usize| at.saturating_sub(reach)..(at + reach + 1).min(tiles);
        near(tile / tiles).flat_map(move |row| near(tile % tiles).map(move |column| row * tiles + column))
    }

    /// At least 1; infinite where the robot does not fit.
    #[inline(always)]
    pub fn cost(&mut self, surroundings: &Surroundings<'_>, cell: usize) -> f32 {
        if self.costs[cell] < 0.0 {
            self.work_out(surroundings, cell);
        }
        self.costs[cell]
    }

    pub fn clearance(&mut self, surroundings: &Surroundings<'_>, cell: usize) -> f32 {
        if self.costs[cell] == STALE {
            self.work_out_tile(surroundings, cell);
        }
        f32::from(self.clearances[cell]) * CLEARANCE_STEP
    }

    /// Valid once the cell's [`cost`](Self::cost) has been asked for.
    #[inline(always)]
    pub(super) fn edge_near(&self, cell: usize) -> Edge {
        self.edges[cell]
    }

    /// That of a point's cell; none outside the map.
    pub fn rough_clearance(&mut self, surroundings: &Surroundings<'_>, point: Vec2) -> f64 {
        surroundings.risk.frame.index_of(point).map_or(0.0, |cell| self.clearance(surroundings, cell).into())
    }

    /// The gap between an obstacle and the side of a robot at this point; exact where it is small.
    pub fn gap_at(&mut self, surroundings: &Surroundings<'_>, point: Vec2) -> f64 {
        let (rough, near) = (self.rough_clearance(surroundings, point), self.half_width + 0.15);
        (if rough < near { surroundings.risk.clearance_at(point, near) } else { rough }) - self.half_width
    }

    #[inline(never)]
    fn work_out(&mut self, surroundings: &Surroundings<'_>, cell: usize) {
        if self.costs[cell] == STALE {
            self.work_out_tile(surroundings, cell);
        }
        if self.costs[cell] < 0.0 {
            let cost = -self.costs[cell] - UNSETTLED;
            self.costs[cell] = if self.fits_within(surroundings.risk, cell) { cost } else { f32::INFINITY };
        }
    }

    /// Whether the robot fits somewhere in a cell: at its middle, or moved away from what is nearest.
    /// A wall's outline is ragged, so one move may only bring its next bump within reach.
    fn fits_within(&self, risk: &RiskMap<'_>, cell: usize) -> bool {
        let (middle, least) = (risk.frame.middle_of(cell), f64::from(self.least));
        let mut place = middle;
        for _ in 0..=MOVES {
            let Some(nearest) = risk.nearest_obstacle(place, least) else { return true };
            place -= nearest * ((least + OVERSHOOT) / nearest.norm().max(1e-6) - 1.0);
            if (place - middle).norm() > 0.8 * risk.frame.resolution {
                break;
            }
        }
        false
    }

    fn work_out_tile(&mut self, surroundings: &Surroundings<'_>, cell: usize) {
        let (risk, frame) = (surroundings.risk, surroundings.risk.frame);
        let tile = frame.tile_of(cell % frame.side, cell / frame.side);
        if self.fresh[tile] & CLEARANCES == 0 {
            self.measure_clearances(risk, tile);
        }
        self.fresh[tile] = COSTS | CLEARANCES;
        let [left, bottom] = frame.corner_of(tile);
        let squeeze_scale = 1.0 / (self.comfortable - self.least);
        let hopeless = greater(self.least - GRID_ERROR * frame.resolution as f32, 0.5 * self.least);
        // The robot must be square to an edge before its front wheels get there.
        let reach = ((0.4 * self.length / frame.resolution + 0.5) as isize).clamp(1, 8);
        for (row, edges) in (bottom..).step_by(2).zip(near_edges(risk, [left, bottom], reach)) {
            let mut ground = [0.0; TILE];
            for (pair, costs) in ground.as_chunks_mut::<2>().0.iter_mut().enumerate() {
                *costs = [self.ground_cost(surroundings, left / 2 + pair, row / 2); 2];
            }
            for first in [row, row + 1].map(|row| row * frame.side + left) {
                self.edges[first..][..TILE].copy_from_slice(edges.map(|edge| [edge; 2]).as_flattened());
                let cells = self.costs[first..][..TILE].iter_mut().zip(&self.clearances[first..][..TILE]);
                for ((cost, &clearance), ground) in cells.zip(ground) {
                    let clearance = f32::from(clearance) * CLEARANCE_STEP;
                    let squeeze = greater(self.comfortable - clearance, 0.0) * squeeze_scale;
                    let open = ground + SQUEEZE_WEIGHT * squeeze * squeeze;
                    let tight = if clearance < hopeless { f32::INFINITY } else { -open - UNSETTLED };
                    *cost = if clearance < self.least { tight } else { open };
                }
            }
        }
    }

    /// The cost of one block, leaving obstacles aside.
    fn ground_cost(&self, surroundings: &Surroundings<'_>, column: usize, row: usize) -> f32 {
        let risk = surroundings.risk;
        let mut cost = 1.0 + risk.price_on([column as isize, row as isize]);
        let place = || risk.frame.to_metres(Vec2::new(2.0 * column as f64 + 1.0, 2.0 * row as f64 + 1.0));
        let [x, y] = risk.block(column as isize, row as isize).gradient;
        if let Some(flight) =
            surroundings.flights.iter().find(|flight| flight.covers_with_run_up(place(), self.length))
        {
            // Stairs are met square on, and taken up the middle.
            cost += SQUEEZE_WEIGHT * flight.local(place()).y.abs().min(1.0) as f32;
        } else if x * x + y * y > self.any_heading * self.any_heading {
            cost += SIDE_SLOPE_WEIGHT;
        }
        if self.troubles.iter().any(|trouble| {
            (trouble - place()).norm_squared() < f64::from(self.comfortable * self.comfortable)
        }) {
            cost += TROUBLE_WEIGHT;
        }
        cost
    }

    /// Exact distances to the lethal boxes: each box lowers the squared distance of all in reach.
    fn measure_clearances(&mut self, risk: &RiskMap<'_>, tile: usize) {
        let frame = risk.frame;
        let reach = self.comfortable / frame.resolution as f32;
        let [left, bottom] = frame.corner_of(tile);
        let mut squared = [[reach * reach; TILE]; TILE];
        let middles = |first: usize| core::array::from_fn::<f32, TILE, _>(|i| (first + i) as f32 + 0.5);
        let (xs, ys) = (middles(left), middles(bottom));
        for other in self.neighbourhood(&frame, tile) {
            let ([other_left, other_bottom], lethal) = (frame.corner_of(other), &risk.marks[other].lethal);
            for (y, &bits) in lethal.iter().enumerate() {
                let line = |y: usize| lethal.get(y).copied().unwrap_or(0);
                // A cell amid others is nearest to no free one.
                let inner = bits & bits << 1 & bits >> 1 & line(y + 1) & line(y.wrapping_sub(1));
                for x in set_bits(bits & !inner) {
                    let (column, row) = (other_left + x, other_bottom + y);
                    let [low, high] = risk.extents[row * frame.side + column].corners(column, row);
                    if low[0] > xs[TILE - 1] + reach || high[0] < xs[0] - reach {
                        continue;
                    }
                    let apart = |at: f32, axis: usize| greater(greater(low[axis] - at, at - high[axis]), 0.0);
                    let across = xs.map(|x| apart(x, 0) * apart(x, 0));
                    let rows = ((low[1] - reach - ys[0]) as usize).min(TILE)
                        ..((high[1] + reach - ys[0] + 1.0) as usize).min(TILE);
                    for (line, &y) in squared[rows.clone()].iter_mut().zip(&ys[rows]) {
                        let along = apart(y, 1) * apart(y, 1);
                        (0..TILE).for_each(|i| line[i] = lesser(across[i] + along, line[i]));
                    }
                }
            }
        }
        square_roots(squared.as_flattened_mut());
        for (row, line) in squared.iter_mut().enumerate() {
            set_bits(risk.marks[tile].lethal[row]).for_each(|column| line[column] = 0.0);
            let cells = &mut self.clearances[(bottom + row) * frame.side + left..][..TILE];
            cells.copy_from_slice(
                &line.map(|cells| (cells * frame.resolution as f32 / CLEARANCE_STEP + 0.5) as u16),
            );
        }
    }
}
