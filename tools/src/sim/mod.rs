//! A simulated robot that is cheap enough to drive whole missions in tests.
//!
//! A [`World`] is seen by a [`Lidar`], which makes real VLP-16 packets, and crossed by a [`Base`], which
//! an [`Odometer`] follows and [`judge`] watches. Each can be used alone; a [`Mission`] joins them to the
//! real decoder and stack. Everything is seeded.
//!
//! A test builds a [`Scenario`], steps its [`Mission`], and may change any part between steps. There is no
//! contact physics, tyre slip or beam width, and the materials are plausible guesses, not measurements.

mod base;
mod cloud;
mod flaws;
mod height_field;
mod judge;
mod lidar;
mod medium;
mod mission;
mod noise;
mod odometer;
mod scans;
mod scenes;
mod shape;
mod tour;
mod trail;
mod world;

pub use base::{Base, BaseSettings};
pub use cloud::Pattern;
pub use flaws::Flaws;
pub use height_field::HeightField;
pub use judge::{Mishap, judge};
pub use lidar::{LabelledPoint, Lidar, LidarSettings, Packet};
pub use medium::Medium;
pub use mission::{Mission, Reading, Scenario, Transition};
pub use noise::undulation;
pub(crate) use noise::{normal, uniform};
pub(crate) use odometer::pose_of;
pub use odometer::{Odometer, odometry_between};
pub use scans::LabelledScan;
pub use scenes::{Scene, three_lidars};
pub use shape::{Outline, Solid, Surface};
pub use tour::{Fix, Prior, Tour};
pub use trail::{rocky_trail, trail_centre};
pub use world::{Person, Truth, World};

/// The position and orientation of the body, in metres.
pub type Pose = nalgebra::Isometry3<f64>;

/// A level pose at height zero, with the heading `yaw` in radians.
pub fn level_pose(x: f64, y: f64, yaw: f64) -> Pose {
    Pose::new([x, y, 0.0].into(), [0.0, 0.0, yaw].into())
}
