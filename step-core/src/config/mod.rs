//! Settings, checked once when the stack is built.

use core::fmt;

mod capacity;
mod wheels;

pub use capacity::Capacity;
pub(crate) use capacity::TILE;
pub use wheels::Wheels;

/// The most range sensors that one stack merges.
pub const MAX_SENSORS: usize = 4;
/// The most masks on one sensor.
pub const MAX_MASKS: usize = 8;

/// Everything that the stack is told before it starts.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// The robot's shape and limits.
    pub robot: Robot,
    /// One to four range sensors. Points name their sensor by its index here.
    pub sensors: heapless::Vec<Sensor, MAX_SENSORS>,
    /// What the poses that it is given are.
    pub pose: PoseSettings,
    /// Side of a map cell, in metres.
    pub resolution: f64,
    /// Risk level in [0, 1): 0 plans on mean risk, 0.9 on the worst tenth of outcomes.
    pub alpha: f64,
    /// The two fixed steps.
    pub timing: Timing,
    /// Sizes of the fixed buffers.
    pub capacity: Capacity,
}

/// How the robot moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Drive {
    /// Wheels or tracks: forward speed and yaw rate.
    Differential,
    /// Legs: sideways speed as well, gaits and stairs.
    Legged,
}

/// The robot's shape and limits, in metres, seconds and, where named, degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Robot {
    /// The dynamics model.
    pub drive: Drive,
    /// Length of the footprint, which is centred on the body frame.
    pub length: f64,
    /// Width of the footprint.
    pub width: f64,
    /// Height with payload, uncrouched.
    pub height: f64,
    /// Free height under the belly.
    pub clearance: f64,
    /// The highest step that it may take, up or down.
    pub max_step: f64,
    /// The steepest pitch. Stairs in the stair gait are exempt.
    pub max_pitch_deg: f64,
    /// The steepest roll.
    pub max_roll_deg: f64,
    /// Top speed over the ground.
    pub max_speed: f64,
    /// Top yaw rate.
    pub max_yaw_rate: f64,
    /// Acceleration and braking that the base can be relied on for.
    pub max_accel: f64,
    /// The same for yaw.
    pub max_yaw_accel: f64,
    /// How far the body can be lowered.
    pub max_crouch: f64,
    /// Soft plants up to this height may be driven through, slowly. Anything firm among them is still an obstacle.
    pub max_vegetation: f64,
    /// Whether a legged robot may take stairs. If not, every flight that it finds is an obstacle.
    pub stairs: bool,
    /// The paper's mixing constant: the heading turns at `kappa vx + (1 - kappa) yaw_rate`.
    pub kappa: f64,
    /// Limits on each side's wheels, which hold as well as those on the body. No preset has them.
    pub wheels: Option<Wheels>,
}

impl Robot {
    /// A Clearpath Husky A200 with a sensor mast.
    pub const HUSKY: Self = Self {
        drive: Drive::Differential,
        length: 0.99,
        width: 0.67,
        height: 0.85,
        clearance: 0.13,
        max_step: 0.10,
        max_pitch_deg: 25.0,
        max_roll_deg: 20.0,
        max_speed: 1.0,
        max_yaw_rate: 1.5,
        max_accel: 1.5,
        max_yaw_accel: 3.0,
        max_crouch: 0.0,
        max_vegetation: 0.0,
        stairs: true,
        kappa: 0.0,
        wheels: None,
    };

    /// A Clearpath Jackal.
    pub const JACKAL: Self = Self {
        length: 0.508,
        width: 0.432,
        height: 0.40,
        clearance: 0.065,
        max_step: 0.05,
        max_pitch_deg: 20.0,
        max_speed: 2.0,
        max_yaw_rate: 4.0,
        max_accel: 4.0,
        max_yaw_accel: 10.0,
        ..Self::HUSKY
    };

    /// A Boston Dynamics Spot with a payload.
    pub const SPOT: Self = Self {
        drive: Drive::Legged,
        length: 1.10,
        width: 0.50,
        height: 0.90,
        clearance: 0.35,
        max_step: 0.22,
        max_pitch_deg: 30.0,
        max_speed: 1.2,
        max_yaw_rate: 1.2,
        max_crouch: 0.09,
        ..Self::HUSKY
    };

    pub(crate) fn is_legged(&self) -> bool {
        self.drive == Drive::Legged
    }

    /// Metres from top speed to rest.
    pub(crate) fn stopping_distance(&self) -> f64 {
        0.5 * self.max_speed * self.max_speed / self.max_accel
    }

    /// How far from its centre it must see, to notice something and stop short of it from this share
    /// of its top speed.
    pub(crate) fn sight_distance(&self, share: f64) -> f64 {
        /// Seconds that it takes to be sure of something in dust.
        const NOTICE: f64 = 0.5;
        0.5 * self.length + share * (NOTICE * self.max_speed + share * self.stopping_distance())
    }

    /// Radius of the circle that the footprint sweeps when it turns on the spot.
    pub(crate) fn turning_radius(&self) -> f64 {
        0.5 * libm::hypot(self.length, self.width)
    }
}

/// One range sensor: where it sits, and how far to trust it.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Sensor {
    /// Position in the body frame, in metres.
    pub xyz: [f64; 3],
    /// Orientation as Rz(yaw) Ry(pitch) Rx(roll). Positive pitch looks down.
    pub rpy_deg: [f64; 3],
    /// Nearer returns are ignored.
    pub min_range: f64,
    /// Farther returns are ignored.
    pub max_range: f64,
    /// Standard deviation of a range r is `range_noise + range_noise_growth r²`.
    pub range_noise: f64,
    /// Zero for a LiDAR; about 0.005 per metre for a stereo camera.
    pub range_noise_growth: f64,
    /// Directions to ignore, such as those of a mast.
    pub masks: heapless::Vec<Mask, MAX_MASKS>,
}

impl Sensor {
    /// A sensor with a VLP-16's range and noise.
    pub fn new(xyz: [f64; 3], rpy_deg: [f64; 3]) -> Self {
        Self {
            xyz,
            rpy_deg,
            min_range: 0.3,
            max_range: 130.0,
            range_noise: 0.015,
            range_noise_growth: 0.0,
            masks: heapless::Vec::new(),
        }
    }
}

/// A wedge of a sensor's view that shows the robot rather than the world.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Mask {
    /// Where the wedge starts, anticlockwise from the sensor's x axis.
    pub from_deg: f64,
    /// Where it ends, going anticlockwise.
    pub to_deg: f64,
    /// Returns nearer than this are ignored, as are rays with no echo.
    pub range: f64,
}

impl Mask {
    /// Ignores the wedge from `from_deg` anticlockwise to `to_deg`, out to `range` metres.
    pub fn new(from_deg: f64, to_deg: f64, range: f64) -> Self {
        Self { from_deg, to_deg, range }
    }
}

/// What the outside poses are of, and what is made of them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct PoseSettings {
    /// Where the thing whose pose is reported, such as an IMU, sits in the body frame.
    pub xyz: [f64; 3],
    /// Its orientation, as for a [`Sensor`].
    pub rpy_deg: [f64; 3],
    /// Seconds by which its stamps are known to be later than the times at which its poses held.
    pub clock_offset: f64,
    /// The frame of goals, zones and outputs.
    pub frame: PoseFrame,
    /// Whether the sensors' mounts and the poses' clock offset are estimated, or taken as exact.
    pub calibrate: bool,
}

/// Which frame is the odometry frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum PoseFrame {
    /// That of the poses that the stack is given. Without them it halts.
    Outside,
    /// The body frame at start-up, levelled, as LiDAR odometry follows it. Any poses are only a hint.
    Own,
}

/// The two fixed steps. A plan released at control step k takes effect at step `k + plan_delay`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Timing {
    /// Control steps a second.
    pub control_hz: u32,
    /// Control steps from one planning step to the next.
    pub plan_every: u32,
    /// Control steps that the planner is given.
    pub plan_delay: u32,
}

impl Timing {
    /// Control at 200 Hz and planning at 20 Hz, with 25 ms for each plan.
    pub const DEFAULT: Self = Self { control_hz: 200, plan_every: 10, plan_delay: 5 };

    /// The length of a control step.
    pub fn control_period_ns(&self) -> u64 {
        1_000_000_000 / u64::from(self.control_hz.max(1))
    }

    pub(crate) fn control_period(&self) -> f64 {
        1.0 / f64::from(self.control_hz)
    }

    pub(crate) fn plan_period(&self) -> f64 {
        f64::from(self.plan_every) * self.control_period()
    }
}

/// A setting outside its range.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct ConfigError {
    /// The setting, as the config file names it.
    pub key: &'static str,
    /// The value given.
    pub value: f64,
    /// The least valid value.
    pub min: f64,
    /// The greatest valid value.
    pub max: f64,
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is {}, but must be from {} to {}", self.key, self.value, self.min, self.max)
    }
}

impl core::error::Error for ConfigError {}

pub(crate) fn within(key: &'static str, value: f64, min: f64, max: f64) -> Result<(), ConfigError> {
    if (min..=max).contains(&value) { Ok(()) } else { Err(ConfigError { key, value, min, max }) }
}

/// The greatest risk level: the CVaR of a normal variable is unbounded at 1.
pub(crate) const MAX_ALPHA: f64 = 1.0 - f64::EPSILON;

impl Config {
    /// Defaults for `robot`, with one level sensor just under its full height.
    pub fn new(robot: Robot) -> Self {
        let sensor = Sensor::new([0.0, 0.0, robot.height - 0.05], [0.0; 3]);
        Self {
            robot,
            sensors: heapless::Vec::from_array([sensor]),
            pose: PoseSettings {
                xyz: [0.0; 3],
                rpy_deg: [0.0; 3],
                clock_offset: 0.0,
                frame: PoseFrame::Outside,
                calibrate: true,
            },
            resolution: 0.1,
            alpha: 0.9,
            timing: Timing::DEFAULT,
            capacity: Capacity::DEFAULT,
        }
    }

    /// Finds the first setting that is out of range.
    pub fn validate(&self) -> Result<(), ConfigError> {
        let Self { robot, timing, .. } = self;
        within("robot.length", robot.length, 0.1, 3.0)?;
        within("robot.width", robot.width, 0.1, 2.0)?;
        within("robot.height", robot.height, 0.1, 3.0)?;
        within("robot.clearance", robot.clearance, 0.01, robot.height)?;
        within("robot.max_step", robot.max_step, 0.02, robot.height)?;
        within("robot.max_pitch_deg", robot.max_pitch_deg, 3.0, 45.0)?;
        within("robot.max_roll_deg", robot.max_roll_deg, 3.0, 45.0)?;
        within("robot.max_speed", robot.max_speed, 0.1, 5.0)?;
        within("robot.max_yaw_rate", robot.max_yaw_rate, 0.1, 6.0)?;
        // The robot must be able to stop within the MPC's horizon.
        within("robot.max_accel", robot.max_accel, robot.max_speed / 2.0, 20.0)?;
        within("robot.max_yaw_accel", robot.max_yaw_accel, robot.max_yaw_rate / 2.0, 40.0)?;
        within("robot.max_crouch", robot.max_crouch, 0.0, robot.height / 2.0)?;
        within("robot.max_vegetation", robot.max_vegetation, 0.0, 2.0)?;
        within("robot.kappa", robot.kappa, 0.0, 0.9)?;
        robot.wheels.iter().try_for_each(Wheels::validate)?;
        within("lidar (how many)", self.sensors.len() as f64, 1.0, MAX_SENSORS as f64)?;
        self.sensors.iter().try_for_each(Sensor::validate)?;
        self.pose.xyz.iter().try_for_each(|&v| within("pose.xyz", v, -5.0, 5.0))?;
        self.pose.rpy_deg.iter().try_for_each(|&v| within("pose.rpy_deg", v, -360.0, 360.0))?;
        within("pose.clock_offset", self.pose.clock_offset, -0.25, 0.25)?;
        let [has, needs] = [self.capacity.registration, self.pose.frame == PoseFrame::Own].map(f64::from);
        within("capacity.registration (which LiDAR odometry needs)", has, needs, 1.0)?;
        self.capacity.validate()?;
        // Clearance is measured 24 cells out, which must span the robot's half width. And the robot
        // must be able to stop within the map, wherever in the middle tile it is.
        let to_edge = (self.capacity.map_tiles - 2) as f64 * 0.5 * TILE as f64;
        let finest = (robot.width / 40.0).max((robot.turning_radius() + robot.stopping_distance()) / to_edge);
        within("map.resolution", self.resolution, libm::ceil(finest.max(0.02) * 1e3) / 1e3, 0.5)?;
        within("risk.alpha", self.alpha, 0.0, MAX_ALPHA)?;
        let control_hz = f64::from(timing.control_hz);
        within("timing.control_hz", control_hz, 20.0, 1000.0)?;
        within("timing.plan_every", f64::from(timing.plan_every), 1.0, libm::floor(control_hz / 10.0))?;
        within("timing.plan_delay", f64::from(timing.plan_delay), 1.0, f64::from(timing.plan_every))
    }
}

impl Sensor {
    fn validate(&self) -> Result<(), ConfigError> {
        self.xyz.iter().try_for_each(|&v| within("lidar.xyz", v, -5.0, 5.0))?;
        self.rpy_deg.iter().try_for_each(|&v| within("lidar.rpy_deg", v, -360.0, 360.0))?;
        within("lidar.min_range", self.min_range, 0.05, 5.0)?;
        within("lidar.max_range", self.max_range, self.min_range, 300.0)?;
        within("lidar.range_noise", self.range_noise, 0.001, 0.2)?;
        within("lidar.range_noise_growth", self.range_noise_growth, 0.0, 0.1)?;
        self.masks.iter().try_for_each(|mask| {
            within("lidar.mask.from_deg", mask.from_deg, -360.0, 360.0)?;
            within("lidar.mask.to_deg", mask.to_deg, -360.0, 360.0)?;
            within("lidar.mask.range", mask.range, 0.0, 300.0)
        })
    }
}
