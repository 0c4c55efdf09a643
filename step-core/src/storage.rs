//! Adds up the storage that the stages need.

use crate::arena::Arena;
use crate::config::{Capacity, Config, ConfigError, TILE};
use crate::estimator::Estimator;
use crate::map::Map;
use crate::mpc::Mpc;
use crate::perception::Perception;
use crate::risk::RiskMap;
use crate::route::Router;

impl Capacity {
    /// Words of storage that a stack with this many sensors needs.
    pub const fn words(&self, sensors: usize) -> usize {
        let side = self.map_tiles * TILE;
        Estimator::words(sensors, self.registration)
            + Perception::words(self.points, sensors)
            + Map::words(side, self.ceilings)
            + RiskMap::words(side)
            + Router::words(side)
            + Mpc::words(self.polygons)
    }
}

/// Checks the config, and that the block is large enough for it.
pub(crate) fn arena_for<'a>(config: &Config, block: &'a mut [u64]) -> Result<Arena<'a>, ConfigError> {
    config.validate()?;
    Arena::new(block, config.capacity.words(config.sensors.len()))
}
