//! The drivers that obey commands, chosen by `base.kind`.

/// Writes the keys that a table gives over a driver's default settings.
macro_rules! lay_over {
    ($table:ident, $settings:ident: $($key:ident),*) => {
        $($settings.$key = $table.$key.unwrap_or($settings.$key);)*
    };
}

mod husky;
mod spot;

use std::net::SocketAddr;
use std::path::Path;
use std::time::Instant;

use serde::Deserialize;
use step_core::{Drive, Robot};
use step_hal::driver::Hooks;
use step_hal::{Base, PoseSource};

use crate::HostError;
use crate::error::ConfigError;
use crate::system::{log, loopback, wall_clock_ns};

/// `base.kind`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BaseKind {
    /// Whatever listens for `Command` messages at `base.address`.
    #[default]
    Link,
    /// A Clearpath Husky A200 on a serial port.
    Husky,
    /// A Boston Dynamics Spot.
    Spot,
    /// Whatever subscribes to `cmd_vel` in ROS 2.
    Ros2,
}

/// `[base]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BaseConfig {
    /// Which driver.
    pub kind: BaseKind,
    /// For the link: where commands go.
    pub address: SocketAddr,
    husky: husky::HuskyTable,
    spot: spot::SpotTable,
}

impl Default for BaseConfig {
    fn default() -> Self {
        Self {
            kind: BaseKind::default(),
            address: loopback(7401),
            husky: Default::default(),
            spot: Default::default(),
        }
    }
}

impl BaseConfig {
    /// Finds the first setting that is out of range. It opens nothing.
    pub(crate) fn check(&self, robot: &Robot) -> Result<(), ConfigError> {
        if self.kind == BaseKind::Husky && robot.drive != Drive::Differential {
            return Err(ConfigError::new(
                "base.kind is \"husky\", which cannot step sideways as robot.preset does",
            ));
        }
        self.husky.settings()?;
        if self.kind == BaseKind::Spot || !self.spot.is_blank() {
            self.spot.settings(robot)?;
        }
        ConfigError::within("the port of base.address", self.address.port(), 1, u16::MAX)
    }

    /// Lowers the core's limits to those that the driver imposes. Doing so as the config is read lets
    /// a recording's config give the same stack.
    pub(crate) fn limit(&self, core: &mut step_core::Config) -> Result<(), ConfigError> {
        if self.kind == BaseKind::Husky { self.husky.limit(core) } else { Ok(()) }
    }

    pub(crate) fn unmet_needs(&self) -> impl Iterator<Item = HostError> {
        self.spot.unmet_needs().filter(|_| self.kind == BaseKind::Spot)
    }

    /// Makes relative paths start from the config's folder.
    pub(crate) fn find_files_from(&mut self, folder: &Path) {
        self.spot.find_files_from(folder);
    }
}

/// A base as the control thread sees it: no method may block or allocate, so a driver does its I/O
/// on threads of its own. Stamps in both directions are on the wall clock.
///
/// Poses are polled at every step, and used if `pose.source = "base"`. The last command is always
/// a stop. The driver is then dropped off the control thread, and may block while it parks the robot.
pub trait Driver: Base + PoseSource + Send {}

impl<T: Base + PoseSource + Send> Driver for T {}

/// Starts the driver that `base.kind` names; none for the link and ROS 2, which the host opens.
pub(crate) fn open(base: &BaseConfig, robot: &Robot) -> Result<Option<Box<dyn Driver>>, HostError> {
    // The time of day, read once, so that a step of the wall clock cannot move a command's expiry.
    let (start_ns, start) = (wall_clock_ns(), Instant::now());
    let hooks =
        Hooks::new(move || start_ns + start.elapsed().as_nanos() as u64, |line| log(format_args!("{line}")));
    let invalid = |error| HostError::new("config", error);
    let BaseConfig { kind, husky, spot, .. } = base;
    let driver = match kind {
        BaseKind::Link | BaseKind::Ros2 => return Ok(None),
        BaseKind::Husky => step_hal::husky::start(husky.settings().map_err(invalid)?, hooks)
            .map_err(|error| HostError::new("base.husky", error))?,
        BaseKind::Spot => spot.start(spot.settings(robot).map_err(invalid)?, hooks)?,
    };
    Ok(Some(Box::new(driver)))
}
