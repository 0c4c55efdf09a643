//! Geometry, mostly in the plane: metres, and radians anticlockwise from x.

mod alignment;
mod polygon;

use core::f64::consts::{PI, TAU};

pub(crate) use alignment::Alignment;
use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};
pub(crate) use polygon::{Contact, Footprint, Polygon};

use crate::config::Wheels;
use crate::input::{Keyframe, Odometry};

pub(crate) type Vec2 = nalgebra::Vector2<f64>;

/// The same angle in [-π, π).
pub(crate) fn wrap(angle: f64) -> f64 {
    if (-PI..PI).contains(&angle) { angle } else { angle - TAU * libm::floor((angle + PI) / TAU) }
}

pub(crate) fn direction(angle: f64) -> Vec2 {
    let (sin, cos) = libm::sincos(angle);
    Vec2::new(cos, sin)
}

pub(crate) fn bearing(v: Vec2) -> f64 {
    libm::atan2(v.y, v.x)
}

/// `v` turned by the angle of the unit vector `by`.
pub(crate) fn rotate(v: Vec2, by: Vec2) -> Vec2 {
    Vec2::new(by.x * v.x - by.y * v.y, by.y * v.x + by.x * v.y)
}

/// `v` in the frame whose x axis is the unit vector `axis`.
pub(crate) fn unrotate(v: Vec2, axis: Vec2) -> Vec2 {
    Vec2::new(axis.dot(&v), axis.perp(&v))
}

/// Bearings are sorted into this many sectors.
pub(crate) const SECTORS: usize = 256;

/// The sector of a horizontal direction, counted anticlockwise. It uses the "diamond angle",
/// which needs no trigonometry; sectors are 0.9 to 1.8 degrees wide.
pub(crate) fn sector_of(x: f32, y: f32) -> usize {
    bearing_bin::<SECTORS>(x, y)
}

/// The same for any number of bins.
pub(crate) fn bearing_bin<const BINS: usize>(x: f32, y: f32) -> usize {
    let lean = y / (x.abs() + y.abs() + 1e-12);
    let quarters = if x < 0.0 { 2.0 - lean } else { 4.0 + lean };
    (quarters * (BINS / 4) as f32) as i32 as usize % BINS
}

/// Seconds from `earlier` to `later`; negative if they are the other way round.
pub(crate) fn seconds(earlier_ns: u64, later_ns: u64) -> f64 {
    later_ns.wrapping_sub(earlier_ns) as i64 as f64 * 1e-9
}

/// The stamp that is `seconds` later, or earlier if they are negative.
pub(crate) fn later(stamp_ns: u64, seconds: f64) -> u64 {
    stamp_ns.saturating_add_signed((seconds * 1e9) as i64)
}

/// A mount, as the config gives it.
pub(crate) fn isometry(xyz: [f64; 3], rpy_deg: [f64; 3]) -> Isometry3<f64> {
    let [roll, pitch, yaw] = rpy_deg.map(f64::to_radians);
    Isometry3::from_parts(xyz.into(), UnitQuaternion::from_euler_angles(roll, pitch, yaw))
}

/// A pose in space, seen from above.
pub(crate) fn planar(pose: &Isometry3<f64>) -> Pose {
    Pose { position: pose.translation.vector.xy(), heading: bearing((pose.rotation * Vector3::x()).xy()) }
}

/// A place and a heading.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Pose {
    pub position: Vec2,
    pub heading: f64,
}

impl Pose {
    /// Where `twist`, held for `dt` seconds, leads.
    pub fn advanced(&self, twist: Twist, dt: f64) -> Self {
        let turn = twist.yaw_rate * dt;
        let step = rotate(twist.velocity * dt, direction(self.heading + 0.5 * turn));
        Self { position: self.position + step, heading: self.heading + turn }
    }

    /// A point of the odometry frame, in this pose's frame.
    pub fn local(&self, point: Vec2) -> Vec2 {
        unrotate(point - self.position, direction(self.heading))
    }
}

/// A velocity in the body frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Twist {
    pub velocity: Vec2,
    pub yaw_rate: f64,
}

impl Twist {
    pub fn new(vx: f64, vy: f64, yaw_rate: f64) -> Self {
        Self { velocity: Vec2::new(vx, vy), yaw_rate }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { velocity: self.velocity * factor, yaw_rate: self.yaw_rate * factor }
    }

    /// `share` of the way to `other`.
    pub fn blend(self, other: Self, share: f64) -> Self {
        let yaw_rate = self.yaw_rate + share * (other.yaw_rate - self.yaw_rate);
        Self { velocity: self.velocity.lerp(&other.velocity, share), yaw_rate }
    }

    /// The speed of a point `radius` from the centre, at most.
    pub fn pace(&self, radius: f64) -> f64 {
        self.velocity.norm() + radius * self.yaw_rate.abs()
    }

    /// Seconds to come to rest along the same arc.
    pub fn stopping_time(&self, accel: f64, yaw_accel: f64) -> f64 {
        (self.velocity.norm() / accel).max(self.yaw_rate.abs() / yaw_accel)
    }

    /// Slowed along the same arc until no wheel passes its top speed.
    pub fn within(self, wheels: Option<Wheels>) -> Self {
        let excess = wheels.map_or(0.0, |wheels| self.pace(0.5 * wheels.track) / wheels.max_speed);
        if excess > 1.0 { self.scaled(1.0 / excess) } else { self }
    }

    /// Seconds that the outer wheel needs to come to rest.
    pub fn wheel_stopping_time(&self, wheels: Option<Wheels>) -> f64 {
        wheels.map_or(0.0, |wheels| self.pace(0.5 * wheels.track) / wheels.max_accel)
    }

    /// What is left after braking for `dt` seconds along the same arc.
    pub fn braked(self, accel: f64, yaw_accel: f64, dt: f64) -> Self {
        self.slowed(self.stopping_time(accel, yaw_accel), dt)
    }

    /// What is left after `dt` seconds of a stop that takes `needed`.
    pub fn slowed(self, needed: f64, dt: f64) -> Self {
        if needed > dt { self.scaled(1.0 - dt / needed) } else { Self::default() }
    }
}

impl Odometry {
    pub(crate) fn attitude(&self) -> UnitQuaternion<f32> {
        let [x, y, z, w] = self.orientation;
        UnitQuaternion::new_normalize(Quaternion::new(w, x, y, z))
    }

    pub(crate) fn pose(&self) -> Pose {
        let ahead = self.attitude() * nalgebra::Vector3::x();
        let heading = libm::atan2(ahead.y.into(), ahead.x.into());
        Pose { position: Vec2::new(self.position[0], self.position[1]), heading }
    }

    pub(crate) fn twist(&self) -> Twist {
        Twist::new(self.linear[0].into(), self.linear[1].into(), self.angular[2].into())
    }

    /// The sizes of pitch and roll.
    pub(crate) fn tilt(&self) -> [f64; 2] {
        let up = (self.attitude().inverse() * nalgebra::Vector3::z()).cast::<f64>();
        [libm::asin(up.x.clamp(-1.0, 1.0)).abs(), libm::atan2(up.y, up.z).abs()]
    }

    /// Whether this pose should replace one stamped `newest_ns`. A slightly older pose was
    /// overtaken on its way; a much older one means that the clock was set back.
    pub(crate) fn supersedes(&self, newest_ns: u64) -> bool {
        !(-0.5..=0.0).contains(&seconds(newest_ns, self.stamp_ns))
    }
}

impl Keyframe {
    /// Where a point that was placed from this pose belongs now.
    pub(crate) fn moved(&self, point: Vec2) -> Vec2 {
        let [before, after] = [self.before, self.after].map(|p| Vec2::new(p[0], p[1]));
        after + rotate(point - before, direction(self.turn.into()))
    }

    /// The same in space.
    pub(crate) fn isometry(&self) -> Isometry3<f64> {
        let turn = UnitQuaternion::new(Vector3::z() * f64::from(self.turn));
        Isometry3::from_parts((Vector3::from(self.after) - turn * Vector3::from(self.before)).into(), turn)
    }

    pub(crate) fn lift(&self) -> f64 {
        self.after[2] - self.before[2]
    }
}
