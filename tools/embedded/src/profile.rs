//! What each chip has room and time for.

use serde::{Deserialize, Serialize};
use step_core::{Capacity, Config};

use crate::mission::Mission;

/// The settings for one class of chip.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Profile {
    /// 512 KiB of RAM.
    M4,
    /// 1 MiB of RAM, and double precision in hardware. `m7.toml` gives `step-host` the same settings.
    M7,
}

impl Profile {
    /// Both of them.
    pub const ALL: [Self; 2] = [Self::M4, Self::M7];

    /// Words of storage that the stack needs.
    pub const fn words(self) -> usize {
        self.capacity().words(1)
    }

    /// The stack's settings.
    pub fn config(self, mission: Mission) -> Config {
        let mut config = Config::new(mission.robot());
        config.capacity = self.capacity();
        match self {
            Self::M4 => config.resolution = 0.2,
            Self::M7 => (config.timing.plan_every, config.timing.plan_delay) = (20, 20),
        }
        config
    }

    const fn capacity(self) -> Capacity {
        let mut capacity = Capacity::SMALL;
        capacity.thinning = 3;
        if let Self::M7 = self {
            (capacity.map_tiles, capacity.expansions) = (4, 4096);
            (capacity.points, capacity.polygons) = (4096, 96);
        }
        capacity
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hosts_copy_of_the_m7_profile_is_the_same() {
        let text = concat!("robot.preset = 'husky'\n[[lidar]]\n", include_str!("../m7.toml"));
        let host = firmware_host::Config::parse(text.as_bytes()).unwrap();
        assert_eq!(host.core, Profile::M7.config(Mission::Wheels));
    }
}
