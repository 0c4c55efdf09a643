//! How large the fixed buffers are.

use super::{ConfigError, within};

/// Cells along a tile's side. Scrolling, risk and route costs all go tile by tile.
pub(crate) const TILE: usize = 16;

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
    /// Whether sweeps are registered, and mounts calibrated. Without that, the outside poses place the
    /// rays, and only their jumps and their drift in height are taken out.
    pub registration: bool,
    /// One ray in this many, on each scan line, is mapped. The guard still sees them all.
    pub thinning: usize,
}

impl Capacity {
    /// A map of 256 by 256 cells.
    pub const DEFAULT: Self = Self {
        map_tiles: 16,
        points: 16_384,
        expansions: 65_536,
        polygons: 384,
        ceilings: true,
        registration: true,
        thinning: 1,
    };

    /// A map of 48 by 48 cells, without ceilings or registration. With one sensor, it fits a
    /// microcontroller with 512 KiB of RAM. Give it cells of about 0.2 m, so that the robot has room to
    /// stop within the map.
    pub const SMALL: Self = Self {
        map_tiles: 3,
        points: 512,
        expansions: 2304,
        polygons: 48,
        ceilings: false,
        registration: false,
        thinning: 1,
    };

    pub(crate) fn validate(&self) -> Result<(), ConfigError> {
        within("map.tiles", self.map_tiles as f64, 3.0, 64.0)?;
        within("capacity.points", self.points as f64, 512.0, 1_048_576.0)?;
        // Any sparser, and the speckle filter would not take a VLP-16's rays for neighbours.
        within("capacity.thinning", self.thinning as f64, 1.0, 3.0)?;
        within("capacity.expansions", self.expansions as f64, 64.0, 1_048_576.0)?;
        within("capacity.polygons", self.polygons as f64, 8.0, 4096.0)
    }
}
