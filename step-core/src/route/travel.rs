//! The cost of each metre travelled: its length, its risk, and its nearness to obstacles.
//!
//! Costs are worked out a tile at a time, and only for tiles that a search enters.

use crate::arena::Arena;
use crate::config::Robot;
use crate::flight::Flight;
use crate::geometry::Vec2;
use crate::map::{Map, MapFrame, TILE, set_bits};
use crate::numeric::{greater, lesser, square_roots};
use crate::risk::RiskMap;

/// The extra metres that one metre at a CVaR of 1 is worth.
const RISK_WEIGHT: f32 = 3.0;
/// The same for a metre with no room to spare, and for one that the robot could only take
/// straight up or down.
const SQUEEZE_WEIGHT: f32 = 4.0;
const SIDE_SLOPE_WEIGHT: f32 = 6.0;
/// The same near a place where the robot got into trouble.
const TROUBLE_WEIGHT: f32 = 25.0;
/// The least gap between the robot's side and an obstacle, in metres.
const MARGIN: f64 = 0.03;
/// Clearance is measured out to this many cells.
const MAX_REACH: f64 = 24.0;
/// In place of a cost that has to be worked out again.
const STALE: f32 = -1.0;

/// What costs are worked out from.
#[derive(Clone, Copy)]
pub(crate) struct Survey<'s> {
    pub map: &'s Map<'s>,
    pub risk: &'s RiskMap<'s>,
    pub flights: &'s [Flight],
    /// Places where the robot got into trouble.
    pub troubles: &'s [Vec2],
}

pub(crate) struct Travel<'a> {
    costs: &'a mut [f32],
    /// From each cell's middle to the nearest obstacle, in metres, up to `comfortable`.
    clearances: &'a mut [f32],
    /// For each tile, which of the two are up to date.
    fresh: &'a mut [u8],
    /// The clearance that the robot's width needs, and that at which it can turn freely.
    pub least: f32,
    pub comfortable: f32,
    /// The steepest slope that any heading can take.
    any_heading: f32,
}

const COSTS: u8 = 1;
const CLEARANCES: u8 = 2;

impl<'a> Travel<'a> {
    pub const fn words(side: usize) -> usize {
        2 * Arena::words::<f32>(side * side) + Arena::words::<u8>(side * side / (TILE * TILE))
    }

    pub fn new(robot: &Robot, frame: &MapFrame, arena: &mut Arena<'a>) -> Self {
        let least = 0.5 * robot.width + MARGIN;
        let travel = Self {
            costs: arena.take(frame.cells()),
            clearances: arena.take(frame.cells()),
            fresh: arena.take(frame.tiles().pow(2)),
            least: least as f32,
            comfortable: (robot.turning_radius() + 0.15).min(MAX_REACH * frame.resolution).max(least + 0.05)
                as f32,
            any_heading: libm::tan(robot.max_pitch_deg.min(robot.max_roll_deg).to_radians()) as f32,
        };
        travel.costs.fill(STALE);
        travel
    }

    pub fn forget(&mut self) {
        self.costs.fill(STALE);
        self.fresh.fill(0);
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
    pub fn cost(&mut self, survey: &Survey<'_>, cell: usize) -> f32 {
        if self.costs[cell] < 0.0 {
            self.work_out(survey, cell);
        }
        self.costs[cell]
    }

    pub fn clearance(&mut self, survey: &Survey<'_>, cell: usize) -> f32 {
        self.cost(survey, cell);
        self.clearances[cell]
    }

    #[inline(never)]
    fn work_out(&mut self, survey: &Survey<'_>, cell: usize) {
        let (risk, frame) = (survey.risk, survey.risk.frame);
        let tile = frame.tile_of(cell % frame.side, cell / frame.side);
        if self.fresh[tile] & CLEARANCES == 0 {
            self.measure_clearances(risk, tile);
        }
        self.fresh[tile] = COSTS | CLEARANCES;
        let [left, bottom] = frame.corner_of(tile);
        let squeeze_scale = 1.0 / (self.comfortable - self.least);
        for row in (bottom..bottom + TILE).step_by(2) {
            let mut ground = [0.0; TILE];
            for (pair, costs) in ground.as_chunks_mut::<2>().0.iter_mut().enumerate() {
                *costs = [self.ground_cost(survey, left / 2 + pair, row / 2); 2];
            }
            for first in [row, row + 1].map(|row| row * frame.side + left) {
                let cells = self.costs[first..][..TILE].iter_mut().zip(&self.clearances[first..][..TILE]);
                for ((cost, &clearance), ground) in cells.zip(ground) {
                    let squeeze = greater(self.comfortable - clearance, 0.0) * squeeze_scale;
                    *cost = if clearance < self.least {
                        f32::INFINITY
                    } else {
                        ground + SQUEEZE_WEIGHT * squeeze * squeeze
                    };
                }
            }
        }
    }

    /// The cost of one block, leaving obstacles aside.
    fn ground_cost(&self, survey: &Survey<'_>, column: usize, row: usize) -> f32 {
        let risk = survey.risk;
        let mut cost = 1.0 + RISK_WEIGHT * risk.risk_around_block(column as isize, row as isize);
        let place = || risk.frame.to_metres(Vec2::new(2.0 * column as f64 + 1.0, 2.0 * row as f64 + 1.0));
        let [x, y] = risk.block(column as isize, row as isize).gradient;
        if let Some(flight) =
            survey.flights.iter().find(|flight| flight.covers(place(), Vec2::new(Flight::RUN_UP, 0.0)))
        {
            // Stairs are met square on, and taken up the middle.
            cost += SQUEEZE_WEIGHT * flight.local(place()).y.abs().min(0.5) as f32;
        } else if x * x + y * y > self.any_heading * self.any_heading {
            cost += SIDE_SLOPE_WEIGHT;
        }
        if survey.troubles.iter().any(|trouble| {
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
            cells.copy_from_slice(&line.map(|cells| cells * frame.resolution as f32));
        }
    }
}
