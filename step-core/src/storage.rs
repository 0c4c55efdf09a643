//! Fixed memory: the caller lends one block of words, and each stage carves its arrays from it.
//!
//! So grids never pass through the stack, and their sizes appear in no type.

use crate::config::{ConfigError, within};

/// Sizes of the fixed buffers and budgets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capacity {
    /// The map's side, in tiles of 16 cells.
    pub map_tiles: usize,
    /// Points that each sensor may buffer. A full buffer is mapped early; nothing is dropped.
    pub points: usize,
    /// Cells that one route search may expand.
    pub expansions: usize,
    /// Obstacle polygons near the robot. Beyond the last that fits, everything counts as obstacle.
    pub polygons: usize,
}

impl Capacity {
    /// A map of 256 by 256 cells.
    pub const DEFAULT: Self = Self { map_tiles: 16, points: 32_768, expansions: 65_536, polygons: 384 };

    /// Words of storage that a stack with this many sensors needs.
    pub const fn words(&self, sensors: usize) -> usize {
        self.points * sensors
    }

    pub(crate) fn validate(&self) -> Result<(), ConfigError> {
        within("map.tiles", self.map_tiles as f64, 4.0, 64.0)?;
        within("capacity.points", self.points as f64, 512.0, 1_048_576.0)?;
        within("capacity.expansions", self.expansions as f64, 64.0, 1_048_576.0)?;
        within("capacity.polygons", self.polygons as f64, 8.0, 4096.0)
    }
}
