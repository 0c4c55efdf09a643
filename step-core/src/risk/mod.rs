//! The CVaR map: each factor's mean and deviation, combined at the present risk level.
//!
//! Only tiles that changed are assessed, and far ones in turns. A factor's own layer is not
//! stored; it is computed again when someone asks to see it.

mod blocks;
mod combine;
mod cvar;
mod factors;
mod layer;
mod patch;
mod planes;
mod query;
mod show;

pub(crate) use blocks::Block;
use bytemuck::{Pod, Zeroable};
use factors::Shape;
pub(crate) use layer::Application;
pub use layer::{KeepOut, Risk, RiskLayer};
use patch::Patch;
pub(crate) use patch::RiskInputs;
pub(crate) use planes::BLOCKS;

use crate::arena::Arena;
use crate::config::Config;
use crate::geometry::{Footprint, Pose, Vec2, direction};
use crate::map::{Backlog, Extent, MapFrame, Scroll, TILE, TileMask, set_bits};

/// The CVaR above which a cell is an obstacle.
pub const LETHAL: f32 = 0.5;
/// Doubt alone stays below that at any risk level: the robot starts in a ring of unseen ground.
const MAX_DOUBT: f32 = 0.45;
/// A changed tile beyond the robot's reach is assessed once in this many planning steps: if the
/// router is using it, and if not.
const FAR_TURNS: [usize; 2] = [4, 16];

/// How much risk is acceptable at present.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tolerance {
    pub alpha: f64,
    /// [`LETHAL`], or more while escaping. A hazard that is certain stays lethal regardless.
    pub threshold: f32,
    /// While escaping, where the robot stood: ground that bears it may be driven off.
    pub excused: Option<Pose>,
}

/// What is known of a tile's cells, a bit each.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Marks {
    pub lethal: TileMask,
    /// Lethal at any tolerance.
    pub certain: TileMask,
    /// Lethal as a pit or drop.
    pub drop: TileMask,
    /// Passable only in a crouch.
    pub low_roof: TileMask,
}

pub(crate) struct RiskMap<'a> {
    pub frame: MapFrame,
    pub cvar: &'a mut [f32],
    /// The lethal part of each cell.
    pub extents: &'a mut [Extent],
    pub marks: &'a mut [Marks],
    pub blocks: &'a mut [Block],
    /// For each tile, [`Self::RISK_CHANGED`] and [`Self::OBSTACLES_CHANGED`] since the router looked.
    pub news: &'a mut [u8],
    tolerance: Tolerance,
    pub tail_factor: f32,
    revision: Option<u32>,
    /// Tiles within this many metres are assessed as soon as they change.
    near: f64,
    /// Whether the robot's width covers five blocks rather than three.
    is_wide: bool,
    turn: usize,
}

impl<'a> RiskMap<'a> {
    pub const RISK_CHANGED: u8 = 1;
    pub const OBSTACLES_CHANGED: u8 = 2;

    pub const fn words(side: usize) -> usize {
        let (cells, tiles) = (side * side, side * side / (TILE * TILE));
        Arena::words::<f32>(cells)
            + Arena::words::<Extent>(cells)
            + Arena::words::<Marks>(tiles)
            + Arena::words::<Block>(cells / 4)
            + Arena::words::<u8>(tiles)
    }

    pub fn new(config: &Config, arena: &mut Arena<'a>) -> Self {
        let (frame, robot) = (MapFrame::new(config), &config.robot);
        let tiles = frame.tiles() * frame.tiles();
        let risk = Self {
            frame,
            cvar: arena.take(frame.cells()),
            extents: arena.take(frame.cells()),
            marks: arena.take(tiles),
            blocks: arena.take(frame.cells() / 4),
            news: arena.take(tiles),
            tolerance: Tolerance { alpha: config.alpha, threshold: LETHAL, excused: None },
            tail_factor: cvar::tail_factor(config.alpha),
            revision: None,
            near: robot.turning_radius() + robot.max_speed * (1.0 + robot.max_speed / robot.max_accel),
            is_wide: robot.width >= 8.0 * frame.resolution,
            turn: 0,
        };
        let unseen = risk.unseen();
        risk.cvar.fill(unseen);
        risk.extents.fill(Extent::EMPTY);
        risk.blocks.fill(Block::unseen(unseen));
        risk
    }

    /// The CVaR of ground about which nothing is known.
    pub fn unseen(&self) -> f32 {
        (factors::UNSEEN * (1.0 + self.tail_factor)).min(MAX_DOUBT)
    }

    pub fn scroll(&mut self, scroll: &Scroll, frame: MapFrame) {
        let unseen = self.unseen();
        self.frame = frame;
        scroll.apply(self.cvar, TILE, unseen);
        scroll.apply(self.extents, TILE, Extent::EMPTY);
        scroll.apply(self.marks, 1, Marks::zeroed());
        scroll.apply(self.blocks, BLOCKS, Block::unseen(unseen));
        self.news.fill(Self::RISK_CHANGED);
        // The application's layer covers the new tiles too.
        self.revision = None;
    }

    /// Assesses the tiles of the backlog that are due.
    pub fn update(
        &mut self,
        inputs: RiskInputs<'_>,
        backlog: &mut Backlog<'_>,
        tolerance: Tolerance,
        robot: Vec2,
        in_use: impl Fn(usize) -> bool,
    ) {
        self.frame = inputs.map.frame;
        let revision = inputs.application.map(|application| application.layer.revision());
        if tolerance != self.tolerance {
            (self.tolerance, self.tail_factor) = (tolerance, cvar::tail_factor(tolerance.alpha));
            // A first route is worth finding on the whole new map. One that is being driven can catch up.
            if (0..self.marks.len()).any(&in_use) { backlog.add_all() } else { backlog.rush_all() }
        }
        if core::mem::replace(&mut self.revision, revision) != revision {
            backlog.rush_all();
        }
        // Ageing changes every tile, slowly: one a step is enough.
        self.turn = self.turn.wrapping_add(1);
        backlog.rush(self.turn % self.marks.len());
        let (frame, turn) = (self.frame, self.turn);
        let (robot, near) = (frame.to_cells(robot), self.near / frame.resolution);
        let has_turn = |tile: usize| {
            let middle = Vec2::from(frame.corner_of(tile).map(|first| (first + TILE / 2) as f64));
            (middle - robot).amax() < near + 0.5 * TILE as f64
                || (tile + tile / frame.tiles() + turn).is_multiple_of(FAR_TURNS[usize::from(!in_use(tile))])
        };
        backlog.work_off(has_turn, |tile| self.assess(&Patch::gather(inputs, tile)));
    }

    fn assess(&mut self, patch: &Patch<'_>) {
        let combined = combine::combine(patch, self.tail_factor);
        let marks = self.mark(patch, &combined);
        let (map, threshold) = (patch.inputs.map, self.tolerance.threshold);
        patch.write(&combined.cvar, self.cvar);
        let mut moved = false;
        for row in 0..TILE {
            let first = patch.index(0, row);
            for column in set_bits(marks.lethal[row] | self.marks[patch.tile].lethal[row]) {
                let by = |shape: Shape| {
                    combined.by_shape[shape as usize][row * TILE + column] > LETHAL.min(threshold)
                };
                let echoes = [&map.body, &map.overhead]
                    .into_iter()
                    .find(|layer| layer.confirmed[patch.tile][row] >> column & 1 != 0);
                let extent = match echoes
                    .filter(|_| by(Shape::Echoes))
                    .map(|layer| layer.cells[first + column].extent)
                {
                    _ if marks.lethal[row] >> column & 1 == 0 => Extent::EMPTY,
                    _ if by(Shape::Whole) => Extent::WHOLE,
                    Some(echoes) if by(Shape::Middle) => echoes.union(Extent::MIDDLE),
                    echoes => echoes.unwrap_or(Extent::MIDDLE),
                };
                moved |= core::mem::replace(&mut self.extents[first + column], extent) != extent;
            }
        }
        for row in 0..BLOCKS {
            let first = (patch.corner[1] / 2 + row) * (self.frame.side / 2) + patch.corner[0] / 2;
            for (column, block) in self.blocks[first..][..BLOCKS].iter_mut().enumerate() {
                *block = Block::assess(patch, &combined, column, row);
            }
        }
        self.marks[patch.tile] = marks;
        self.news[patch.tile] |= Self::RISK_CHANGED | if moved { Self::OBSTACLES_CHANGED } else { 0 };
    }

    fn mark(&self, patch: &Patch<'_>, combined: &combine::Combined) -> Marks {
        let (map, robot) = (patch.inputs.map, patch.inputs.robot);

        let mut marks = Marks {
            lethal: mask_above(&combined.cvar, self.tolerance.threshold),
            certain: mask_above(&combined.surely, LETHAL),
            drop: mask_above(combined.drop.as_flattened(), LETHAL),
            low_roof: [0; TILE],
        };
        for row in 0..TILE {
            marks.lethal[row] |= marks.certain[row];
        }
        if robot.max_crouch > 0.0 {
            for (column, row, _) in factors::roof_clearances(patch)
                .filter(|&(.., free)| (map.headroom[0]..map.headroom[1]).contains(&free))
            {
                marks.low_roof[row] |= 1 << column & !marks.lethal[row];
            }
        }
        if let Some(pose) = self.tolerance.excused {
            let footprint = Footprint::new(robot, pose.position, direction(pose.heading));
            for row in 0..TILE {
                // Even here, nothing that has echoed is driven through, and no drop is driven over.
                let ground_only = marks.lethal[row] & !map.body.confirmed[patch.tile][row] & !marks.drop[row];
                for column in
                    set_bits(ground_only).filter(|&column| footprint.covers(patch.place(column, row), 0.0))
                {
                    marks.lethal[row] &= !(1 << column);
                    marks.certain[row] &= !(1 << column);
                }
            }
        }
        marks
    }
}

fn mask_above(values: &[f32], threshold: f32) -> TileMask {
    let limit = wide::f32x4::splat(threshold);
    let (fours, _) = values.as_chunks::<4>();
    core::array::from_fn(|row| {
        let bits = |quarter: usize| {
            wide::f32x4::from_array(fours[4 * row + quarter]).simd_gt(limit).to_bitmask() << (4 * quarter)
        };
        (bits(0) | bits(1) | bits(2) | bits(3)) as u16
    })
}
