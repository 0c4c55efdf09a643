//! How cost grows: the worst case with one sensor, as one capacity rises to ten times its default.

use step_core::Capacity;

use super::Load;
use super::hard_qp::HORIZON;

const FACTORS: [usize; 4] = [1, 2, 5, 10];

/// What grows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Axis {
    /// The points of a planning step.
    Points,
    /// The map's cells, and the search's budget with them.
    Cells,
    /// The QP's stages.
    Horizon,
}

/// One place along an axis.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Size {
    /// Points, cells or stages.
    pub count: usize,
    /// What to run.
    pub load: Load,
}

impl Axis {
    /// Every axis.
    pub const ALL: [Self; 3] = [Self::Points, Self::Cells, Self::Horizon];

    /// For tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Points => "points",
            Self::Cells => "cells",
            Self::Horizon => "horizon",
        }
    }

    /// The piece of work whose cost is followed.
    pub fn stage(self) -> &'static str {
        if self == Self::Horizon { "qp" } else { "cycle" }
    }

    /// The default first.
    pub fn sizes(self) -> [Size; FACTORS.len()] {
        FACTORS.map(|factor| {
            let mut capacity = Capacity::DEFAULT;
            let count = match self {
                Self::Points => {
                    capacity.points *= factor;
                    capacity.points
                }
                Self::Cells => {
                    capacity.map_tiles = (capacity.map_tiles as f64 * (factor as f64).sqrt()).ceil() as usize;
                    capacity.expansions = (16 * capacity.map_tiles).pow(2);
                    capacity.expansions
                }
                Self::Horizon => {
                    return Size { count: factor * HORIZON, load: Load::Qp { horizon: factor * HORIZON } };
                }
            };
            Size { count, load: Load::WorstCase { sensors: 1, capacity } }
        })
    }
}
