//! Bounded A* on an 8-connected grid, without cutting corners.
//!
//! A move costs its length times the cost of the cell that it enters. Costs are summed as integers,
//! so that equal routes tie exactly and long ones lose no digits. Cells are ranked in buckets under
//! 0.01 cell widths wide; a route is optimal to within one bucket, plus 0.1 % for rounding costs.
//! Among ties the newest cell goes first, so open ground is crossed without fanning out.

mod queue;

use core::ops::Range;

use queue::Queue;

/// The lengths of the two moves. Their ratio is √2 to within 4e-7.
const STRAIGHT: u32 = 985;
const DIAGONAL: u32 = 1393;
/// Totals this near, in those units, count as equal in the queue: under a hundredth of a move.
const BUCKET_WIDTH: u64 = 8;
/// A finite cost above this counts as this.
const MAX_COST: f32 = 1000.0;
/// The target is placed to this fraction of a cell.
const SUBCELLS: i64 = 4096;

/// Marks among the costs so far. Real ones start from `AT_START`.
const BLOCKED: u32 = 0;
const AT_START: u32 = 1;
const UNSEEN: u32 = u32::MAX;

/// Column and row steps: the straight moves, then the diagonal between each and the next.
const MOVES: [[isize; 2]; 8] = [[1, 0], [0, 1], [-1, 0], [0, -1], [1, 1], [-1, 1], [-1, -1], [1, -1]];
/// Set beside the index of a cell's move while the cell is in the queue.
const OPEN: u8 = 8;

/// The ground to search. Cell (column, row) has index `row * width + column`.
pub trait Terrain {
    /// The cost of each cell width travelled into `cell`, from 1 to 1000. Infinity or NaN blocks it.
    fn cost(&mut self, cell: usize) -> f32;

    /// What is added to that when the cell is entered by a step of these columns and rows. Asked after `cost`.
    fn toll(&self, _cell: usize, _step: [f32; 2]) -> f32 {
        0.0
    }

    /// Whether nothing bars the move between two neighbouring cells, such as a wall on their edge.
    fn joins(&self, _from: usize, _to: usize) -> bool {
        true
    }

    /// If the route may end at `cell`, the cost still to pay: at least the [`octile`] distance to the target.
    fn exit_cost(&mut self, cell: usize) -> Option<f32>;
}

/// What to search for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Query {
    /// Columns.
    pub width: usize,
    /// Rows.
    pub height: usize,
    /// The first cell, which never counts as blocked.
    pub start: usize,
    /// The column and row that the heuristic measures to. They may lie far outside the grid.
    pub target: [f32; 2],
    /// The most cells to expand.
    pub budget: usize,
}

/// Why a search stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// It found the cheapest exit; or, if it used its whole budget, the cheapest so far.
    Exit,
    /// It used its budget without meeting an exit.
    OutOfBudget,
    /// No exit can be reached, or the query does not fit the storage.
    Unreachable,
}

/// The result of a search.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Found {
    /// The exit; without one, the reached cell nearest the target.
    pub end: usize,
    /// The cost of the route to `end`, with that of the exit if it is one.
    pub cost: f32,
    /// Cells expanded.
    pub expansions: usize,
    /// Why the search stopped.
    pub ending: Ending,
}

/// The length of the shortest 8-connected path across free ground.
pub fn octile(dx: f32, dy: f32) -> f32 {
    let (dx, dy) = (dx.abs(), dy.abs());
    dx.max(dy) + (core::f32::consts::SQRT_2 - 1.0) * dx.min(dy)
}

/// The octile distance to the target, in the units of [`STRAIGHT`].
#[derive(Clone, Copy)]
struct Heuristic([i64; 2]);

impl Heuristic {
    fn new(target: [f32; 2]) -> Self {
        Self(target.map(|along| (along.clamp(-1e10, 1e10) * SUBCELLS as f32) as i64))
    }

    #[inline(always)]
    fn at(self, [column, row]: [usize; 2]) -> u64 {
        let dx = (column as i64 * SUBCELLS - self.0[0]).unsigned_abs();
        let dy = (row as i64 * SUBCELLS - self.0[1]).unsigned_abs();
        (dx.max(dy) * u64::from(STRAIGHT) + dx.min(dy) * u64::from(DIAGONAL - STRAIGHT)) / SUBCELLS as u64
    }
}

/// A search's memory, 13 bytes a cell, and afterwards its routes.
pub struct Search<'a> {
    costs: &'a mut [u32],
    /// The move that entered each reached cell.
    moves: &'a mut [u8],
    queue: Queue<'a>,
    /// The cells that the last search may have written to; the next clears only those.
    touched: Range<usize>,
    width: usize,
    heuristic: Heuristic,
    /// The distance to the target of the reached cell nearest it, and that cell.
    nearest: (u64, usize),
}

impl<'a> Search<'a> {
    /// Words of storage for a grid of this many cells.
    pub const fn words(cells: usize) -> usize {
        cells.div_ceil(2) + cells.div_ceil(8) + Queue::words(cells)
    }

    /// With less storage than [`words`](Self::words), every search ends as unreachable.
    pub fn new(storage: &'a mut [u64], cells: usize) -> Self {
        let cells = if storage.len() < Self::words(cells) { 0 } else { cells };
        let (costs, rest) = storage.split_at_mut(cells.div_ceil(2));
        let (moves, links) = rest.split_at_mut(cells.div_ceil(8));
        costs.fill(u64::MAX);
        Self {
            costs: &mut bytemuck::cast_slice_mut(costs)[..cells],
            moves: &mut bytemuck::cast_slice_mut(moves)[..cells],
            queue: Queue::new(links),
            touched: 0..0,
            width: 0,
            heuristic: Heuristic([0; 2]),
            nearest: (0, 0),
        }
    }

    /// Finds the cheapest route from the start to any exit.
    pub fn run(&mut self, terrain: &mut impl Terrain, query: &Query) -> Found {
        let &Query { width, height, start, budget, .. } = query;
        self.costs[core::mem::take(&mut self.touched)].fill(UNSEEN);
        let cells = width.saturating_mul(height);
        if cells > self.costs.len() || start >= cells {
            return Found { end: start, cost: 0.0, expansions: 0, ending: Ending::Unreachable };
        }
        (self.width, self.heuristic) = (width, Heuristic::new(query.target));
        self.nearest = (self.heuristic.at(self.place(start)), start);
        let first_rank = (u64::from(AT_START) + self.nearest.0) / BUCKET_WIDTH;
        (self.costs[start], self.moves[start]) = (AT_START, OPEN);
        self.queue.restart(first_rank);
        self.queue.push(start, first_rank);

        let (mut lowest, mut highest) = (start, start);
        let (mut exit_total, mut exit) = (u64::MAX, None);
        let (mut expansions, mut ending) = (0, Ending::Unreachable);
        while let Some((cell, rank)) = self.queue.pop() {
            let (place, so_far) = (self.place(cell), u64::from(self.costs[cell]));
            let own_rank = (so_far + self.heuristic.at(place)) / BUCKET_WIDTH;
            if own_rank > rank {
                // It lay beyond the ring. `MAX_COST` bounds how often that happens to a cell.
                self.queue.push(cell, own_rank);
                continue;
            }
            self.moves[cell] &= !OPEN;
            if let Some(rest) = terrain.exit_cost(cell).filter(|rest| rest.is_finite()) {
                let total = so_far.saturating_add((f64::from(rest) * f64::from(STRAIGHT)) as u64);
                if total < exit_total {
                    (exit_total, exit) = (total, Some(cell));
                }
            }
            if exit_total / BUCKET_WIDTH <= rank {
                break;
            }
            if expansions == budget {
                ending = Ending::OutOfBudget;
                break;
            }
            expansions += 1;
            (lowest, highest) = (lowest.min(cell), highest.max(cell));
            self.expand(terrain, cell, place, height);
        }
        self.touched = lowest.saturating_sub(width + 1)..cells.min(highest + width + 2);

        let (end, total, ending) = match exit {
            Some(end) => (end, exit_total, Ending::Exit),
            None => (self.nearest.1, u64::from(self.costs[self.nearest.1]), ending),
        };
        let cost = ((total - u64::from(AT_START)) as f64 / f64::from(STRAIGHT)) as f32;
        Found { end, cost, expansions, ending }
    }

    /// The route of the last search, from `end` back to the start. Empty if `end` was not reached.
    pub fn path_back(&self, end: usize) -> impl Iterator<Item = usize> {
        // Costs fall strictly along the way, so it ends.
        core::iter::successors(self.was_reached(end).then_some(end), |&cell| {
            let entered_by = usize::from(self.moves[cell] & !OPEN);
            (self.costs[cell] != AT_START).then(|| cell.wrapping_add_signed(-self.offset(entered_by)))
        })
    }

    /// Whether the last search found any route to `cell`.
    pub fn was_reached(&self, cell: usize) -> bool {
        self.costs.get(cell).is_some_and(|&cost| cost != UNSEEN && cost != BLOCKED)
    }

    #[inline(always)]
    fn place(&self, cell: usize) -> [usize; 2] {
        let (cell, width) = (cell as u32, self.width as u32);
        [(cell % width) as usize, (cell / width) as usize]
    }

    #[inline(always)]
    fn offset(&self, direction: usize) -> isize {
        MOVES[direction][0] + MOVES[direction][1] * self.width as isize
    }

    /// Tries the eight moves, written out so that each is compiled for its own direction.
    #[inline(always)]
    fn expand(&mut self, terrain: &mut impl Terrain, cell: usize, place: [usize; 2], height: usize) {
        let from = (cell, place, self.costs[cell]);
        let east = place[0] + 1 < self.width && self.try_move::<0>(terrain, from);
        let north = place[1] + 1 < height && self.try_move::<1>(terrain, from);
        let west = place[0] > 0 && self.try_move::<2>(terrain, from);
        let south = place[1] > 0 && self.try_move::<3>(terrain, from);
        let _ = east && north && self.try_move::<4>(terrain, from);
        let _ = north && west && self.try_move::<5>(terrain, from);
        let _ = west && south && self.try_move::<6>(terrain, from);
        let _ = south && east && self.try_move::<7>(terrain, from);
    }

    /// Queues the neighbour if this is the best way there so far. False if it is blocked.
    #[inline(always)]
    fn try_move<const DIRECTION: usize>(
        &mut self,
        terrain: &mut impl Terrain,
        (from, place, so_far): (usize, [usize; 2], u32),
    ) -> bool {
        let length = if DIRECTION < 4 { STRAIGHT } else { DIAGONAL };
        let cell = from.wrapping_add_signed(self.offset(DIRECTION));
        if !terrain.joins(from, cell) {
            return false;
        }
        let known = self.costs[cell];
        if known <= so_far.saturating_add(length) {
            return known != BLOCKED;
        }
        let cost = terrain.cost(cell);
        if !cost.is_finite() {
            if known == UNSEEN {
                self.costs[cell] = BLOCKED;
            }
            return false;
        }
        let cost = cost + terrain.toll(cell, MOVES[DIRECTION].map(|along| along as f32));
        let total = so_far.saturating_add((cost.clamp(1.0, MAX_COST) * length as f32 + 0.5) as u32);
        if total < known {
            if known != UNSEEN && self.moves[cell] & OPEN != 0 {
                self.queue.remove(cell);
            }
            (self.costs[cell], self.moves[cell]) = (total, DIRECTION as u8 | OPEN);
            let place = [0, 1].map(|axis| place[axis].wrapping_add_signed(MOVES[DIRECTION][axis]));
            let to_go = self.heuristic.at(place);
            self.queue.push(cell, (u64::from(total) + to_go) / BUCKET_WIDTH);
            if to_go < self.nearest.0 {
                self.nearest = (to_go, cell);
            }
        }
        true
    }
}
