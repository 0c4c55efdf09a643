//! Which robot drives.

use serde::{Deserialize, Serialize};
use step_core::Robot;

/// A drive round the pillars to a goal that lies off the map.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mission {
    /// A Husky goes 9 m.
    Wheels,
    /// A Spot goes 5 m, and turns to a given heading.
    Legs,
}

impl Mission {
    /// One for each dynamics model.
    pub const ALL: [Self; 2] = [Self::Wheels, Self::Legs];

    pub(crate) fn robot(self) -> Robot {
        match self {
            Self::Wheels => Robot::HUSKY,
            Self::Legs => Robot::SPOT,
        }
    }

    /// The place, from the start, and the heading.
    pub(crate) fn goal(self) -> ([f32; 2], Option<f32>) {
        match self {
            Self::Wheels => ([9.0, 0.0], None),
            Self::Legs => ([5.0, 0.4], Some(-0.5)),
        }
    }
}
