//! Runs the STEP navigation stack on Linux. It holds no navigation logic.
//!
//! | Part | Job |
//! |---|---|
//! | [`config`] | The TOML file |
//! | [`Host`] | The threads, on the system clock or in lockstep |
//! | [`Event`], [`Feeder`] | Everything that reaches the stack, in one order, and the way it gets there |
//! | [`Localiser`] | LiDAR odometry and calibration, without the rest of the stack |
//! | [`recording`] | Those events in an MCAP file, and back |
//! | [`base`] | The drivers that obey commands |
//! | [`net`] | Sockets, the access key, and a client for operators |
//! | [`ros2`], [`live`] | The bridge to ROS 2 and the view for Foxglove, each behind a feature |

pub mod base;
pub mod config;
mod error;
mod event;
pub mod live;
mod localiser;
pub mod net;
mod peripherals;
mod points;
pub mod recording;
pub mod ros2;
mod run;
pub mod slip_model;
mod system;
mod watch;

pub use config::Config;
pub use error::HostError;
pub use event::{Event, Feeder};
pub use localiser::Localiser;
pub use points::PointBatch;
pub use run::{Host, Running};
