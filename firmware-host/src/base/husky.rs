//! `[base.husky]`.

use std::path::PathBuf;

use serde::Deserialize;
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
}

impl HuskyTable {
    pub fn settings(&self) -> Result<Settings, ConfigError> {
        // The name that Clearpath's udev rule gives the USB adapter.
        let mut settings = Settings::new(self.device.clone().unwrap_or_else(|| "/dev/prolific".into()));
        lay_over!(self, settings: track, max_wheel_speed, wheel_accel, command_hz, timeout);
        settings.validate().map_err(|error| ConfigError::new(format!("base.husky.{error}")))?;
        Ok(settings)
    }
}
