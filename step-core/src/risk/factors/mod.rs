//! The sources of risk. Each is one function from a [`Patch`] to a mean and a deviation per cell.
//!
//! To add one: write its file, append a variant to [`Factor`] and to [`Factor::ALL`], define it in
//! [`Factor::definition`], and word it in `diagnosis.rs`. The CVaR map and the report then include it.

mod application;
mod collision;
mod negative;
mod slip;
mod slope;
mod stairs;
mod step;
mod uncertainty;
mod vegetation;
mod visibility;
mod water;

pub(super) use collision::roof_clearances;
pub(super) use uncertainty::UNSEEN;

use super::patch::{Grid, Patch};
use crate::map::TILE;
use crate::numeric::{greater, lesser};
use crate::output::Factor;

/// The part of a cell that a factor makes an obstacle of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    /// The outline of the echoes.
    Echoes,
    /// The middle. The cells on both sides of an edge are marked, so the edge lies between middles.
    Middle,
    Whole,
    /// None: the factor is doubt, which costs but never forbids.
    Nothing,
}

pub(super) struct Definition {
    pub name: &'static str,
    /// Writes into a zeroed field; may give false if it wrote nothing.
    pub assess: fn(&Patch<'_>, &mut Field) -> bool,
    /// Its weight in the sum of all factors.
    pub weight: f32,
    pub shape: Shape,
    /// Whether it holds on a known flight of stairs, which looks like steps, slopes and drops.
    pub holds_on_stairs: bool,
}

impl Factor {
    /// Every factor.
    pub const ALL: &[Self] = &[
        Self::Collision,
        Self::Step,
        Self::Slope,
        Self::Uncertainty,
        Self::NegativeObstacle,
        Self::Water,
        Self::Slip,
        Self::Stairs,
        Self::Application,
        Self::Vegetation,
        Self::Visibility,
    ];

    /// A short name for display.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    pub(super) fn definition(self) -> Definition {
        let define = |name, assess, weight, shape, holds_on_stairs| Definition {
            name,
            assess,
            weight,
            shape,
            holds_on_stairs,
        };
        match self {
            Self::Collision => define("collision", collision::assess, 0.5, Shape::Echoes, true),
            // Steps and slopes are two views of one surface, so each counts for less.
            Self::Step => define("step", step::assess, 0.4, Shape::Middle, false),
            Self::Slope => define("slope", slope::assess, 0.4, Shape::Middle, false),
            Self::Uncertainty => define("uncertainty", uncertainty::assess, 0.4, Shape::Nothing, false),
            Self::NegativeObstacle => define("negative obstacle", negative::assess, 0.5, Shape::Whole, false),
            Self::Water => define("water", water::assess, 0.5, Shape::Whole, false),
            Self::Slip => define("slip", slip::assess, 0.4, Shape::Middle, false),
            Self::Stairs => define("stairs", stairs::assess, 0.5, Shape::Middle, true),
            Self::Application => define("application", application::assess, 0.5, Shape::Whole, true),
            Self::Vegetation => define("vegetation", vegetation::assess, 0.2, Shape::Nothing, true),
            Self::Visibility => define("visibility", visibility::assess, 0.2, Shape::Nothing, true),
        }
    }

    /// The factor's risk over one tile; none if it is zero throughout.
    pub(super) fn assess<'f>(self, patch: &Patch<'_>, field: &'f mut Field) -> Option<&'f Field> {
        let definition = self.definition();
        *field = Field::ZERO;
        if !(definition.assess)(patch, field) {
            return None;
        }
        if !definition.holds_on_stairs {
            stairs::excuse(patch, field);
        }
        Some(field)
    }
}

/// One factor's risk over a tile.
pub(super) struct Field {
    pub mean: Grid<f32>,
    pub deviation: Grid<f32>,
}

impl Field {
    pub const ZERO: Self = Self { mean: [[0.0; TILE]; TILE], deviation: [[0.0; TILE]; TILE] };

    /// Sets every cell from its column and row.
    #[inline(always)]
    fn fill(&mut self, risk: impl Fn(usize, usize) -> (f32, f32)) -> bool {
        for row in 0..TILE {
            for column in 0..TILE {
                (self.mean[row][column], self.deviation[row][column]) = risk(column, row);
            }
        }
        true
    }
}

/// A value for each block, by its column and row, given to each of its cells.
#[inline(always)]
fn spread(value: impl Fn(usize, usize) -> f32) -> Grid<f32> {
    let mut grid = [[0.0; TILE]; TILE];
    for (row, pair) in grid.as_chunks_mut::<2>().0.iter_mut().enumerate() {
        let blocks: [f32; TILE / 2] = core::array::from_fn(|column| value(column, row));
        *pair = [core::array::from_fn(|column| blocks[column / 2]); 2];
    }
    grid
}

/// The risk of a `measure` against the robot's `limit`, where the measure has standard deviation
/// `error`. The mean is ½ load², which is lethal at a load of 1, and the deviation is its first-order
/// change. The limit widens by the error, which grows with range: far noise is not an obstacle.
#[inline(always)]
fn loaded(measure: f32, limit: f32, error: f32) -> (f32, f32) {
    let scale = 1.0 / (limit + error);
    let load = lesser(greater(measure * scale, 0.0), core::f32::consts::SQRT_2);
    (0.5 * load * load, load * error * scale)
}
