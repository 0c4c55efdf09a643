//! The limits of a skid-steered base, whose two sides share out driving and turning.

use super::{ConfigError, within};

/// What each side of a differential drive can do. A side moves at `vx ± yaw_rate track / 2`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Wheels {
    /// The track width by which the base turns a command into wheel speeds, in metres.
    pub track: f64,
    /// A side's top speed.
    pub max_speed: f64,
    /// A side's acceleration and braking.
    pub max_accel: f64,
}

impl Wheels {
    /// In metres and seconds.
    pub const fn new(track: f64, max_speed: f64, max_accel: f64) -> Self {
        Self { track, max_speed, max_accel }
    }

    pub(super) fn validate(&self) -> Result<(), ConfigError> {
        within("robot.wheels.track", self.track, 0.05, 5.0)?;
        within("robot.wheels.max_speed", self.max_speed, 0.05, 20.0)?;
        within("robot.wheels.max_accel", self.max_accel, self.max_speed / 2.0, 40.0)
    }

    /// The same limits for true motion, if the base turns at `yaw_gain` times the commanded rate.
    pub(crate) fn with_yaw_gain(self, yaw_gain: f64) -> Self {
        Self { track: self.track / yaw_gain, ..self }
    }
}
