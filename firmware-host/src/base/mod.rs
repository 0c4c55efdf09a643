//! The drivers that obey commands, chosen by `base.kind`.

mod link;

use std::net::SocketAddr;

use serde::Deserialize;
use step_hal::{Base, PoseSource};

use crate::HostError;
use crate::config::{Config, ConfigError, loopback};
pub(crate) use link::LinkBase;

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
}

impl Default for BaseConfig {
    fn default() -> Self {
        Self { kind: BaseKind::default(), address: loopback(7401) }
    }
}

impl BaseConfig {
    /// Finds the first setting that is out of range. It opens nothing.
    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        ConfigError::within("the port of base.address", self.address.port(), 1, u16::MAX)
    }
}

/// A base as the control thread sees it: no method may block or allocate, so a driver does its I/O
/// on threads of its own. Stamps in both directions are on the wall clock.
///
/// Poses are polled at every step, and used if `pose.source = "base"`. The last command is always
/// a stop. The driver is then dropped off the control thread, and may block while it parks the robot.
pub trait Driver: Base + PoseSource + Send {}

impl<T: Base + PoseSource + Send> Driver for T {}

/// Starts the driver that `base.kind` names; none for the link, which shares the host's socket.
pub(crate) fn open(config: &Config) -> Result<Option<Box<dyn Driver>>, HostError> {
    match config.base.kind {
        BaseKind::Link => Ok(None),
        BaseKind::Husky | BaseKind::Spot => Err(HostError::new("base.kind", "this build has no such driver")),
    }
}
