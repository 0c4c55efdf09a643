//! `[base.spot]`. Every build reads it, so that any `stepctl` can check a config or a recording.
//!
//! Spot's own `body` frame is at the hips, and the stack's is `hip_height` below it. The crouch that the
//! stack is told is `hip_height` less the height of the hips over Spot's ground plane, so too high a value
//! overstates it. Without that plane, the robot counts as not crouched.
//!
//! Every command, a stop included, carries the gait, the height and the limits of speed. Walking is a trot
//! that stands still at zero speed, and stairs are the same with stairs mode on. Neither the credentials
//! nor the token reach a log or a recording.

use std::fs::File;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::IgnoredAny;
use step_core::Robot;
use step_hal::driver::{Driver, Hooks};
use step_hal::spot::{Settings, WorldFrame};

use crate::HostError;
use crate::error::ConfigError;

const HTTPS_PORT: u16 = 443;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Frame {
    #[default]
    Odom,
    Vision,
}

/// What is left out keeps the driver's default.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SpotTable {
    address: Option<String>,
    root_certificate: Option<PathBuf>,
    credentials_file: Option<PathBuf>,
    frame: Frame,
    take_estop: Option<bool>,
    estop_timeout: Option<f64>,
    estop_grace: Option<f64>,
    require_estop: Option<bool>,
    hip_height: Option<f64>,
    command_hz: Option<f64>,
    state_hz: Option<f64>,
    command_lifetime: Option<f64>,
    timeout: Option<f64>,
    token_refresh: Option<f64>,
    /// Known only to be refused: the message about an unknown key would quote its value.
    username: Option<IgnoredAny>,
    password: Option<IgnoredAny>,
}

impl SpotTable {
    /// The template sets `require_estop` before there is a robot to name.
    pub fn is_blank(&self) -> bool {
        *self == Self { require_estop: self.require_estop, ..Self::default() }
    }

    pub fn find_files_from(&mut self, folder: &Path) {
        for path in [&mut self.root_certificate, &mut self.credentials_file].into_iter().flatten() {
            *path = folder.join(&path);
        }
    }

    pub fn unmet_needs(&self) -> impl Iterator<Item = HostError> {
        let files =
            [("root_certificate", &self.root_certificate), ("credentials_file", &self.credentials_file)];
        let unreadable = files.into_iter().filter_map(|(key, path)| {
            let path = path.as_ref()?;
            let error = File::open(path).err()?;
            Some(HostError::new(format_args!("base.spot.{key}: {}", path.display()), error))
        });
        (!cfg!(feature = "spot")).then(not_built).into_iter().chain(unreadable)
    }

    pub fn settings(&self, robot: &Robot) -> Result<Settings, ConfigError> {
        let refuse = |cause: &str| ConfigError::new(format!("base.spot.{cause}"));
        if self.username.or(self.password).is_some() {
            return Err(refuse(
                "username and password do not belong in a config, which is recorded: use credentials_file",
            ));
        }
        let address = self.address.as_ref().ok_or_else(|| refuse("address is missing: it has no default"))?;
        let address = address.parse().or(address.parse().map(|ip: IpAddr| SocketAddr::new(ip, HTTPS_PORT)));
        let mut settings = Settings::new(
            address.map_err(|_| refuse("address must be a numeric IP address, with or without a port"))?,
            self.root_certificate
                .as_ref()
                .ok_or_else(|| refuse("root_certificate is missing: it names the SDK's robot.pem"))?,
        );
        settings.robot = *robot;
        settings.frame = if self.frame == Frame::Vision { WorldFrame::Vision } else { WorldFrame::Odom };
        lay_over!(self, settings: take_estop, estop_timeout, estop_grace, require_estop);
        lay_over!(self, settings: hip_height, command_hz, state_hz, command_lifetime, timeout, token_refresh);
        settings.validate().map_err(|error| refuse(&error.to_string()))?;
        Ok(settings)
    }

    #[cfg(feature = "spot")]
    pub fn start(&self, settings: Settings, hooks: Hooks) -> Result<Driver, HostError> {
        use step_hal::spot::{self, Credentials};

        let credentials =
            self.credentials_file.as_deref().map_or_else(Credentials::from_env, Credentials::from_file);
        let credentials = credentials.map_err(|error| HostError::new("base.spot.credentials_file", error))?;
        spot::start(settings, credentials, hooks).map_err(|error| HostError::new("base.spot", error))
    }

    #[cfg(not(feature = "spot"))]
    pub fn start(&self, _: Settings, _: Hooks) -> Result<Driver, HostError> {
        Err(not_built())
    }
}

fn not_built() -> HostError {
    HostError::lacking("base.kind", "spot")
}
