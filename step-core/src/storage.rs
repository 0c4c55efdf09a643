//! Fixed memory: the caller lends one block of words, and each stage carves its arrays from it.
//!
//! So grids never pass through the stack, and their sizes appear in no type.

use bytemuck::Pod;

use crate::config::{Config, ConfigError, within};
use crate::map::{Map, TILE};
use crate::mpc::Mpc;
use crate::perception::Perception;
use crate::risk::RiskMap;
use crate::route::Router;

/// Sizes of the fixed buffers and budgets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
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
    /// Whether the map has a layer for ceilings. Without it the robot never crouches: whatever is too
    /// low to pass under at full height is an obstacle.
    pub ceilings: bool,
}

impl Capacity {
    /// A map of 256 by 256 cells.
    pub const DEFAULT: Self =
        Self { map_tiles: 16, points: 16_384, expansions: 65_536, polygons: 384, ceilings: true };

    /// A map of 48 by 48 cells, without ceilings. With one sensor, it fits a microcontroller with 512 KiB
    /// of RAM. Give it cells of about 0.2 m, so that the robot has room to stop within the map.
    pub const SMALL: Self =
        Self { map_tiles: 3, points: 512, expansions: 2304, polygons: 48, ceilings: false };

    /// Words of storage that a stack with this many sensors needs.
    pub const fn words(&self, sensors: usize) -> usize {
        let side = self.map_tiles * TILE;
        Perception::words(self.points, sensors)
            + Map::words(side, self.ceilings)
            + RiskMap::words(side)
            + Router::words(side)
            + Mpc::words(self.polygons)
    }

    pub(crate) fn validate(&self) -> Result<(), ConfigError> {
        within("map.tiles", self.map_tiles as f64, 3.0, 64.0)?;
        within("capacity.points", self.points as f64, 512.0, 1_048_576.0)?;
        within("capacity.expansions", self.expansions as f64, 64.0, 1_048_576.0)?;
        within("capacity.polygons", self.polygons as f64, 8.0, 4096.0)
    }
}

/// The part of the caller's block that has not been handed out yet.
pub(crate) struct Arena<'a>(&'a mut [u64]);

impl<'a> Arena<'a> {
    /// Refuses a block of fewer than `needed` words, so that carving cannot fail later.
    pub fn new(block: &'a mut [u64], needed: usize) -> Result<Self, ConfigError> {
        within("storage (words)", block.len() as f64, needed as f64, f64::INFINITY)?;
        Ok(Self(block))
    }

    /// Checks the config, and that the block is large enough for it.
    pub fn for_stack(config: &Config, block: &'a mut [u64]) -> Result<Self, ConfigError> {
        config.validate()?;
        Self::new(block, config.capacity.words(config.sensors.len()))
    }

    /// The words that `take` uses for `count` values.
    pub const fn words<T>(count: usize) -> usize {
        (count * size_of::<T>()).div_ceil(8)
    }

    /// An array of `count` zeroed values.
    pub fn take<T: Pod>(&mut self, count: usize) -> &'a mut [T] {
        let (taken, rest) = core::mem::take(&mut self.0).split_at_mut(Self::words::<T>(count));
        self.0 = rest;
        taken.fill(0);
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(taken);
        bytemuck::cast_slice_mut(&mut bytes[..count * size_of::<T>()])
    }
}
