//! How a real robot differs from its config: mounts measured with a tape, and poses that fall short.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use fastrand::Rng;
use nalgebra::UnitQuaternion;
use step_core::{Odometry, Sensor};

use super::noise::{normal, uniform};
use super::shape::Vector;
use super::{Pose, pose_of};

/// The time over which the errors of roll and pitch wander, in seconds.
const WANDER: f64 = 5.0;
/// A mast sways this often a second, in roll and in pitch.
const SHAKE_HZ: [f64; 2] = [9.3, 6.7];

/// What is wrong with a robot. The stack is not told. The default is nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Flaws {
    /// Each sensor is turned this many degrees from its configured mount, about any axis.
    pub mount_deg: f64,
    /// And shifted this many metres, in any direction.
    pub mount_shift: f64,
    /// The sensors shake by this many degrees at 1 m/s, which the poses do not show.
    pub shake_deg: f64,
    /// Seconds between poses, if more than the odometer's own 0.01.
    pub period: f64,
    /// Seconds from the time that a pose held to its arrival.
    pub latency: f64,
    /// Poses are handed over only this many seconds apart, in clumps.
    pub clumping: f64,
    /// Poses are stamped this many seconds later than they held.
    pub stamp_error: f64,
    /// The standard deviation of the errors of roll and pitch, in degrees.
    pub tilt_deg: f64,
    /// Whether velocities are sent as zero.
    pub lacks_velocities: bool,
    /// Whether height, roll and pitch are sent as zero, as wheel odometry does.
    pub is_flat: bool,
    /// Whether the localiser has hung, and repeats its last pose under fresh stamps.
    pub is_hung: bool,
}

impl Flaws {
    /// Every ordinary flaw, each mild.
    pub fn mild() -> Self {
        Self {
            mount_deg: 1.0,
            mount_shift: 0.015,
            shake_deg: 0.15,
            period: 0.1,
            latency: 0.06,
            stamp_error: 0.015,
            tilt_deg: 0.4,
            lacks_velocities: true,
            ..Self::default()
        }
    }

    /// The pose by which the sensors are carried, on a body at `pose` that moves at `speed`.
    pub(super) fn shaken(&self, pose: &Pose, speed: f64, time: f64) -> Pose {
        let [roll, pitch] = SHAKE_HZ.map(|hz| self.shake_deg.to_radians() * speed * (TAU * hz * time).sin());
        pose * Pose::rotation([roll, pitch, 0.0].into())
    }

    /// Where a sensor really is.
    pub fn true_mount(&self, sensor: &Sensor, rng: &mut Rng) -> Sensor {
        let mut any_way = || {
            let (up, (sin, cos)) = (uniform(rng, -1.0, 1.0), uniform(rng, 0.0, TAU).sin_cos());
            (nalgebra::Vector2::new(cos, sin) * (1.0 - up * up).sqrt()).push(up)
        };
        let [roll, pitch, yaw] = sensor.rpy_deg.map(f64::to_radians);
        let turn = UnitQuaternion::new(any_way() * self.mount_deg.to_radians());
        let (roll, pitch, yaw) = (turn * UnitQuaternion::from_euler_angles(roll, pitch, yaw)).euler_angles();
        let mut sensor = sensor.clone();
        sensor.xyz = (Vector::from(sensor.xyz) + any_way() * self.mount_shift).into();
        sensor.rpy_deg = [roll, pitch, yaw].map(f64::to_degrees);
        sensor
    }
}

/// Spoils true poses, and holds them until they are due.
#[derive(Clone, Debug)]
pub(super) struct Courier {
    rng: Rng,
    tilt: [f64; 2],
    last: Option<Odometry>,
    sent_ns: u64,
    under_way: VecDeque<(u64, Odometry)>,
}

impl Courier {
    pub fn new(seed: u64) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            tilt: [0.0; 2],
            last: None,
            sent_ns: 0,
            under_way: VecDeque::with_capacity(256),
        }
    }

    /// Takes a true pose, which comes `seconds` after the last.
    pub fn send(&mut self, flaws: &Flaws, mut odometry: Odometry, seconds: f64) {
        let kick = flaws.tilt_deg.to_radians() * (2.0 * seconds / WANDER).sqrt();
        self.tilt = self.tilt.map(|tilt| tilt * (1.0 - seconds / WANDER) + kick * normal(&mut self.rng));
        let nanoseconds = |seconds: f64| (seconds * 1e9).round() as i64;
        let held_ns = odometry.stamp_ns;
        if held_ns < self.sent_ns.saturating_add_signed(nanoseconds(flaws.period)) {
            return;
        }
        self.sent_ns = held_ns;
        let mut attitude =
            (pose_of(&odometry) * Pose::rotation([self.tilt[0], self.tilt[1], 0.0].into())).rotation;
        if flaws.is_flat {
            attitude = UnitQuaternion::from_euler_angles(0.0, 0.0, attitude.euler_angles().2);
            (odometry.position[2], odometry.linear[2], odometry.angular) =
                (0.0, 0.0, [0.0, 0.0, odometry.angular[2]]);
        }
        odometry.orientation = attitude.coords.cast().into();
        odometry = self.last.filter(|_| flaws.is_hung).unwrap_or(odometry);
        if flaws.lacks_velocities || flaws.is_hung {
            (odometry.linear, odometry.angular) = Default::default();
        }
        odometry.stamp_ns = held_ns.saturating_add_signed(nanoseconds(flaws.stamp_error));
        self.last = Some(odometry);
        let due_ns = held_ns.saturating_add_signed(nanoseconds(flaws.latency));
        self.under_way
            .push_back((due_ns.next_multiple_of(nanoseconds(flaws.clumping).max(1) as u64), odometry));
    }

    /// The next pose that has arrived by now.
    pub fn receive(&mut self, now_ns: u64) -> Option<Odometry> {
        self.under_way.pop_front_if(|(due_ns, _)| *due_ns <= now_ns).map(|(_, odometry)| odometry)
    }
}
