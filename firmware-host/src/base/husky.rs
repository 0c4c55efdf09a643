//! `[base.husky]`.
//!
//! The stack plans within the wheels' limits: `|vx| + |yaw_rate| track / 2` stays within `max_wheel_speed`.
//! Stops are planned with the lower of `wheel_accel` and `robot.max_accel`, and in a turn with the time
//! that the outer side needs. If that makes a stop too long for the map, the top speed is lowered too.
//!
//! On connecting, the driver sets the MCU's limits and subscribes to safety flags (20 Hz), encoders (50
//! Hz), system status and battery (1 Hz). A refused rate is halved down to 10 Hz, and then polled. Another
//! program on the port shows by acknowledgements of frames that were not ours.

use std::path::PathBuf;

use serde::Deserialize;
use step_core::Wheels;
use step_hal::husky::Settings;

use crate::error::ConfigError;

/// What is left out keeps the driver's default.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct HuskyTable {
    device: Option<PathBuf>,
    track: Option<f64>,
    max_wheel_speed: Option<f64>,
    wheel_accel: Option<f64>,
    command_hz: Option<f64>,
    timeout: Option<f64>,
    max_outage: Option<f64>,
}

impl HuskyTable {
    pub fn settings(&self) -> Result<Settings, ConfigError> {
        // The names that Clearpath's udev rules give the USB adapter, under ROS 1 and ROS 2.
        let mut settings = Settings::new(self.device.clone().unwrap_or_else(|| "/dev/prolific".into()));
        settings.other_device = self.device.is_none().then(|| "/dev/clearpath/prolific".into());
        lay_over!(self, settings: track, max_wheel_speed, wheel_accel, command_hz, timeout, max_outage);
        settings.validate().map_err(|error| ConfigError::new(format!("base.husky.{error}")))?;
        Ok(settings)
    }

    /// Lowers the limits of a valid config to what the driver lets the wheels do. It stays valid.
    pub fn limit(&self, core: &mut step_core::Config) -> Result<(), ConfigError> {
        /// The least top speed and top yaw rate that the core takes.
        const SLOWEST: f64 = 0.1;
        let Settings { track, max_wheel_speed, wheel_accel, .. } = self.settings()?;
        let (written, robot) = (core.robot, &mut core.robot);
        robot.wheels = Some(Wheels::new(track, max_wheel_speed, wheel_accel));
        robot.max_speed = robot.max_speed.min(max_wheel_speed.max(SLOWEST));
        robot.max_yaw_rate = robot.max_yaw_rate.min((2.0 * max_wheel_speed / track).max(SLOWEST));
        robot.max_accel = robot.max_accel.min(wheel_accel);
        robot.max_yaw_accel = robot.max_yaw_accel.min(2.0 * wheel_accel / track);
        if core.validate().is_err() {
            // The map is too small for the longer stop, so the stop is kept to its written length.
            let speed = written.max_speed * (core.robot.max_accel / written.max_accel).sqrt();
            core.robot.max_speed = core.robot.max_speed.min((0.99 * speed).max(SLOWEST));
        }
        core.validate().map_err(|error| ConfigError::new(format!("with base.husky.wheel_accel, {error}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ros_2_name_is_tried_unless_a_device_is_named() {
        let other = |device| HuskyTable { device, ..Default::default() }.settings().unwrap().other_device;
        assert_eq!(other(None), Some("/dev/clearpath/prolific".into()));
        assert_eq!(other(Some("port".into())), None);
    }
}
