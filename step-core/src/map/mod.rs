//! The map: square layers of cells that scroll with the robot, a tile at a time.
//!
//! Heights are stored as f32 above a datum, which follows any drift in height that is left. Times
//! are milliseconds that wrap. A zeroed cell is an unseen one.

mod backlog;
mod cells;
mod clearing;
mod cover;
mod doubt;
mod drift;
mod extent;
mod frame;
mod fusion;
mod gaps;
mod resample;
mod undercut;
mod warp;

pub(crate) use backlog::Backlog;
pub(crate) use cells::{Gap, Ground, Solid, Solids};
use cover::Covers;
pub(crate) use cover::visibility;
use doubt::Doubt;
pub(crate) use extent::Extent;
pub use frame::MapFrame;
pub(crate) use frame::{Scroll, TILE, TileMask, set_bits};

use crate::arena::Arena;
use crate::config::{Config, MAX_SENSORS};
use crate::geometry::Vec2;
use crate::input::PoseDeviation;
use crate::movers::Sighting;
use crate::numeric::whole;
use crate::perception::Sweep;

/// A cell's risk depends on cells up to this far away.
pub(crate) const HALO: usize = 2;

pub(crate) struct Map<'a> {
    pub frame: MapFrame,
    /// The height in the map frame of a stored height of zero.
    pub datum: f64,
    pub ground: &'a mut [Ground],
    /// What stands between step height and body height.
    pub body: Solids<'a>,
    /// What hangs above that.
    pub overhead: Solids<'a>,
    pub gaps: &'a mut [Gap],
    pub covers: Covers<'a>,
    backlog: Backlog<'a>,
    /// The typical reflectivity of the ground hereabouts, in percent.
    pub ambient_intensity: f32,
    /// The time of the latest sweep.
    pub now_ms: u32,
    doubts: [Doubt; MAX_SENSORS],
    is_placed: bool,
    /// Where clearing starts.
    clearing_tile: usize,
    max_step: f32,
    /// The headroom that the robot needs at its lowest, and standing.
    pub headroom: [f32; 2],
}

pub(crate) fn millis(stamp_ns: u64) -> u32 {
    (stamp_ns / 1_000_000) as u32
}

/// With margins for the error of both heights, and for the body's pitching.
fn headroom(config: &Config) -> [f32; 2] {
    let robot = &config.robot;
    let (lowest, standing) = (robot.height - robot.max_crouch + 0.04, robot.height + 0.08);
    [if config.capacity.ceilings { lowest } else { standing }, standing].map(|height| height as f32)
}

impl<'a> Map<'a> {
    pub const fn words(side: usize, ceilings: bool) -> usize {
        let cells = side * side;
        Arena::words::<Ground>(cells)
            + Solids::words(cells, true)
            + Solids::words(cells, ceilings)
            + Arena::words::<Gap>(cells)
            + Covers::words(cells)
            + Backlog::words(cells / (TILE * TILE))
    }

    pub fn new(config: &Config, arena: &mut Arena<'a>) -> Self {
        let frame = MapFrame::new(config);
        Self {
            frame,
            datum: 0.0,
            ground: arena.take(frame.cells()),
            body: Solids::new(frame.cells(), true, arena),
            overhead: Solids::new(frame.cells(), config.capacity.ceilings, arena),
            gaps: arena.take(frame.cells()),
            covers: Covers::new(frame.side, arena),
            backlog: Backlog::new(frame.tiles() * frame.tiles(), arena),
            ambient_intensity: 0.0,
            now_ms: 0,
            doubts: Default::default(),
            is_placed: false,
            clearing_tile: 0,
            max_step: config.robot.max_step as f32,
            headroom: headroom(config),
        }
    }

    /// Keeps the robot within a tile of the middle. Gives the scroll, for other layers to follow.
    pub fn follow(&mut self, robot: [f64; 3]) -> Option<Scroll> {
        // Stored heights would lose precision far from the datum. The map has scrolled away by then.
        if !self.is_placed || (robot[2] - self.datum).abs() > 4000.0 {
            (self.datum, self.is_placed) = (robot[2], true);
        }
        let scroll = self.frame.follow(Vec2::new(robot[0], robot[1]))?;
        self.scroll(&scroll);
        Some(scroll)
    }

    /// Empties the map. Gives the scroll that does the same for other layers.
    pub fn forget(&mut self) -> Scroll {
        let scroll = Scroll::away(&self.frame);
        self.scroll(&scroll);
        self.is_placed = false;
        scroll
    }

    fn scroll(&mut self, scroll: &Scroll) {
        scroll.apply(self.ground, TILE, bytemuck::Zeroable::zeroed());
        scroll.apply(self.gaps, TILE, bytemuck::Zeroable::zeroed());
        self.covers.scroll(scroll);
        self.body.scroll(scroll, self.now_ms);
        self.overhead.scroll(scroll, self.now_ms);
        self.backlog.scroll(scroll);
    }

    /// Adds a gradient to all heights, about a place, as the frame is levelled.
    pub fn tilt(&mut self, about: Vec2, gradient: Vec2) {
        if gradient == Vec2::zeros() {
            return;
        }
        let (side, per_cell) = (self.frame.side, (gradient * self.frame.resolution).cast::<f32>());
        let first = gradient.dot(&(self.frame.middle_of(0) - about)) as f32;
        let lift = |column: usize, row: usize| first + per_cell.x * column as f32 + per_cell.y * row as f32;
        for (row, cells) in self.ground.chunks_exact_mut(side).enumerate() {
            cells.iter_mut().enumerate().for_each(|(column, ground)| ground.height += lift(column, row));
        }
        self.body.lift(&self.frame, lift);
        self.overhead.lift(&self.frame, lift);
    }

    /// Takes in one labelled sweep of a sensor, whose pose is said to have this `deviation`, but for
    /// the movers, which go to `sighting`.
    pub fn update(
        &mut self,
        sweep: &Sweep<'_>,
        sensor: usize,
        deviation: PoseDeviation,
        sighting: &mut Sighting,
    ) {
        self.now_ms = millis(sweep.stamp_ns);
        self.covers.fade(self.now_ms);
        let mut doubt = self.doubts[sensor];
        doubt.begin(deviation);
        self.fuse(sweep, &mut doubt, sighting);
        self.doubts[sensor] = doubt;
        self.undercut(sweep, &doubt);
        self.examine_shadows(sweep);
        self.clear_vacated(sweep, sighting);
        self.erase_movers(sweep, sighting);
    }

    /// Whether the ground or an obstacle has been seen in a cell.
    pub fn is_observed(&self, index: usize) -> bool {
        self.ground[index].is_seen() || self.body.get(&self.frame, index).is_some()
    }

    /// Whether a tile has changed since its risk was assessed.
    pub fn is_outdated(&self, tile: usize) -> bool {
        self.backlog.contains(tile)
    }

    /// Has every tile's risk assessed in its turn.
    pub fn outdate_risk(&mut self) {
        self.backlog.add_all();
    }

    /// Has every tile's risk assessed in the next planning step.
    pub fn invalidate_risk(&mut self) {
        self.backlog.rush_all();
    }

    /// Lets `work` change the backlog while it reads the map, which is without one meanwhile.
    pub fn lend_backlog(&mut self, work: impl FnOnce(&Self, &mut Backlog<'a>)) {
        let mut backlog = core::mem::take(&mut self.backlog);
        work(self, &mut backlog);
        self.backlog = backlog;
    }

    /// The sensor's position in cells, and its height above the datum.
    fn eye(&self, sweep: &Sweep<'_>) -> Eye {
        let cell = self.frame.to_cells(sweep.eye.xy());
        Eye {
            cell: [cell.x as f32, cell.y as f32],
            height: (sweep.eye.z - self.datum) as f32,
            per_metre: (1.0 / self.frame.resolution) as f32,
            side: self.frame.side,
        }
    }

    /// Marks for assessment every tile whose risk depends on this cell.
    fn touch(&mut self, spot: &Spot) {
        let (tiles, last) = (self.frame.tiles(), self.frame.side - 1);
        let near = |at: usize| [at.saturating_sub(HALO) / TILE, (at + HALO).min(last) / TILE];
        for row in near(spot.row) {
            for column in near(spot.column) {
                self.backlog.add(row * tiles + column);
            }
        }
    }
}

/// Where a sweep was taken from, in the map's own units.
struct Eye {
    cell: [f32; 2],
    height: f32,
    per_metre: f32,
    side: usize,
}

/// A place in the map.
#[derive(Clone, Copy)]
struct Spot {
    column: usize,
    row: usize,
    index: usize,
    /// Within the cell, in 256ths of its side.
    within: [u8; 2],
}

impl Spot {
    /// From coordinates in cells; none outside the map.
    fn at(x: f32, y: f32, side: usize) -> Option<Self> {
        let fine = [x, y].map(|v| whole(v * 256.0));
        let [column, row] = fine.map(|v| v >> 8);
        (column < side && row < side).then(|| Self {
            column,
            row,
            index: row * side + column,
            within: fine.map(|v| v as u8),
        })
    }

    fn cell(column: usize, row: usize, side: usize) -> Self {
        Self { column, row, index: row * side + column, within: [128; 2] }
    }
}

impl Eye {
    /// The place this many metres from the sensor.
    fn spot(&self, x: f32, y: f32) -> Option<Spot> {
        Spot::at(self.cell[0] + x * self.per_metre, self.cell[1] + y * self.per_metre, self.side)
    }
}
