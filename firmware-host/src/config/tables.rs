//! The tables that only the host reads.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use serde::Deserialize;
use step_core::Robot;

use super::ConfigError;
use crate::system::loopback;

/// A robot whose shape and limits are built in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Preset {
    /// Clearpath Husky A200
    Husky,
    /// Clearpath Jackal
    Jackal,
    /// Boston Dynamics Spot
    Spot,
}

impl Preset {
    /// Its shape and limits.
    pub fn robot(self) -> Robot {
        match self {
            Self::Husky => Robot::HUSKY,
            Self::Jackal => Robot::JACKAL,
            Self::Spot => Robot::SPOT,
        }
    }
}

/// The host's part of a `[[lidar]]` table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LidarPort {
    /// Where its data packets arrive.
    pub listen: SocketAddr,
    /// If set, datagrams from any other address are refused.
    pub sender: Option<IpAddr>,
    /// If set, its points come as clouds on this ROS 2 topic, and `listen` is not used.
    pub topic: Option<String>,
    /// Its frame in TF, where that is not the frame of its clouds.
    pub frame: Option<String>,
    /// Whether the config places it. If not, TF may.
    pub has_mount: bool,
}

/// `[link]`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Link {
    /// Where messages arrive.
    pub listen: SocketAddr,
    /// The shared key. With one, every message in either direction is sealed.
    pub key_file: Option<PathBuf>,
}

impl Link {
    /// Where a host listens unless told otherwise.
    pub const DEFAULT_ADDRESS: SocketAddr = loopback(7400);

    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        if self.listen.ip().to_canonical().is_loopback() || self.key_file.is_some() {
            return Ok(());
        }
        Err(ConfigError::new(format!(
            "link.listen is {}, which other computers can reach, so link.key_file must name a shared key; \
             `stepctl config key FILE` makes one",
            self.listen
        )))
    }
}

impl Default for Link {
    fn default() -> Self {
        Self { listen: Self::DEFAULT_ADDRESS, key_file: None }
    }
}

/// `pose.source`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PoseOrigin {
    /// `Odometry` messages.
    #[default]
    Link,
    /// The base's own estimate.
    Base,
    /// LiDAR odometry.
    Lidar,
    /// `nav_msgs/Odometry` from ROS 2.
    Ros2,
}

/// `clock.source`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ClockSource {
    /// Real time.
    #[default]
    System,
    /// Lockstep with `Tick` messages.
    Link,
}

/// `[record]`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Record {
    /// The file to create. `{time}` stands for the seconds since the Unix epoch at the start.
    pub path: Option<PathBuf>,
    /// Whether to hold the robot while the file cannot be written.
    pub required: bool,
}

/// `realtime.privileges`: what to do about real-time scheduling and locked memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Privileges {
    /// Ask for them. If they are denied, warn and run.
    #[default]
    Prefer,
    /// Refuse to start without them.
    Require,
    /// Do not ask.
    Off,
}

/// `[realtime]`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RealTime {
    /// What to do if the kernel denies any of this.
    pub privileges: Privileges,
    /// The control thread's SCHED_FIFO priority.
    pub control_priority: i32,
    /// The planning thread's. By default it is below PREEMPT_RT's interrupt threads, which run at 50.
    pub planner_priority: i32,
    /// The CPUs that the control thread may use; any, if empty.
    pub control_cpus: Vec<i32>,
    /// The same for the planning thread.
    pub planner_cpus: Vec<i32>,
}

impl RealTime {
    pub(super) fn check(&self) -> Result<(), ConfigError> {
        ConfigError::within("realtime.control_priority", self.control_priority, 2, 99)?;
        ConfigError::within(
            "realtime.planner_priority",
            self.planner_priority,
            1,
            self.control_priority - 1,
        )?;
        [("realtime.control_cpus", &self.control_cpus), ("realtime.planner_cpus", &self.planner_cpus)]
            .into_iter()
            .try_for_each(|(key, cpus)| {
                cpus.iter().try_for_each(|&cpu| ConfigError::within(key, cpu, 0, 1023))
            })
    }
}

impl Default for RealTime {
    fn default() -> Self {
        Self {
            privileges: Privileges::default(),
            control_priority: 80,
            planner_priority: 40,
            control_cpus: Vec::new(),
            planner_cpus: Vec::new(),
        }
    }
}

/// `[live]`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Live {
    /// Where the WebSocket listens. Whoever can reach it can watch, but change nothing.
    pub listen: SocketAddr,
}

impl Default for Live {
    fn default() -> Self {
        Self { listen: loopback(8765) }
    }
}
