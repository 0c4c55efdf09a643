//! What the stack is told while it runs. Stamps are nanoseconds on the caller's clock.

use core::fmt;

/// The most keyframes in one [`Correction`].
pub const MAX_KEYFRAMES: usize = 16;

/// One ray of a range sensor, in the sensor's frame (x forward, y left, z up).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Point {
    /// Where the ray ended, in metres. With no echo, its direction as a unit vector.
    pub position: [f32; 3],
    /// When it was fired, after the stamp of its batch.
    pub offset_ns: u32,
    /// Reflectivity in percent; 0 if the sensor gives none.
    pub intensity: u8,
    /// The scan line, counted from the lowest, or [`Point::NO_RING`].
    pub ring: u8,
    /// False for a ray that was fired and brought nothing back. Those reveal water and pits.
    pub has_echo: bool,
}

impl Point {
    /// The ring of a point that belongs to no scan line, such as a depth camera's.
    pub const NO_RING: u8 = u8::MAX;

    /// A ray that hit something.
    pub const fn echo(position: [f32; 3], offset_ns: u32, intensity: u8, ring: u8) -> Self {
        Self { position, offset_ns, intensity, ring, has_echo: true }
    }

    /// A ray that brought nothing back.
    pub const fn no_echo(direction: [f32; 3], offset_ns: u32, ring: u8) -> Self {
        Self { position: direction, offset_ns, intensity: 0, ring, has_echo: false }
    }
}

/// The body's pose in the gravity-aligned odometry frame, with velocities in the body frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Odometry {
    /// When the pose held.
    pub stamp_ns: u64,
    /// Metres.
    pub position: [f64; 3],
    /// A unit quaternion: x, y, z, w.
    pub orientation: [f32; 4],
    /// Metres a second.
    pub linear: [f32; 3],
    /// Radians a second.
    pub angular: [f32; 3],
}

/// The standard deviations of the poses that follow, against those of the last few seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct PoseDeviation {
    /// Metres.
    pub height: f32,
    /// Of roll and pitch, in radians.
    pub attitude: f32,
}

/// Where to go, in the odometry frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Goal {
    /// Metres.
    pub x: f64,
    /// Metres.
    pub y: f64,
    /// The heading to end on, if it matters.
    pub yaw: Option<f32>,
    /// How near counts as there, in metres.
    pub tolerance: f32,
}

/// How a localiser moved one past pose.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Keyframe {
    /// When the body was there.
    pub stamp_ns: u64,
    /// Its position as it was reported until now.
    pub before: [f64; 3],
    /// Its corrected position.
    pub after: [f64; 3],
    /// The change of its heading, in radians.
    pub turn: f32,
}

/// A loop closure. Odometry that follows it is in the corrected frame.
///
/// Poses between keyframes are corrected by interpolation, and the rest like the nearest keyframe.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Correction {
    /// At least one, by rising stamp.
    pub keyframes: heapless::Vec<Keyframe, MAX_KEYFRAMES>,
}

/// A quadruped's joints and feet. Joints go fl, fr, hl, hr, each as hip x, hip y, knee.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Legs {
    /// When they were measured.
    pub stamp_ns: u64,
    /// Radians.
    pub positions: [f32; 12],
    /// Radians a second.
    pub speeds: [f32; 12],
    /// Newton metres.
    pub loads: [f32; 12],
    /// The fastest sliding of a foot on the ground, by the robot's own estimate, in metres a second.
    pub slip_speed: f32,
    /// The least friction coefficient under a foot on the ground, by the robot's own estimate.
    pub friction: Option<f32>,
}

/// Whether the base can obey.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum BaseHealth {
    /// It follows commands. This is assumed until it says otherwise.
    Ready,
    /// It is out of reach for now. The mission resumes when it is ready again.
    Unavailable,
    /// Someone stopped it or took it over. The mission needs a new goal once it is ready again.
    EmergencyStop,
}

/// Everything but points that reaches the stack. Variants are only ever appended.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "the core has no heap to box a correction on")]
pub enum Input {
    /// A new pose.
    Odometry(Odometry),
    /// A new goal, which replaces any other.
    Goal(Goal),
    /// Brakes, and drops the goal.
    Stop,
    /// A new risk level, in [0, 1).
    Alpha(f32),
    /// A loop closure.
    Correction(Correction),
    /// Joint and foot state, for the choice of gait.
    Legs(Legs),
    /// A change in the base's health.
    Base(BaseHealth),
    /// How far to trust poses from now on. The map never takes them for better than its own default.
    PoseDeviation(PoseDeviation),
    /// How far a legged robot reports its body to be below normal height, in metres.
    Crouch(f32),
    /// A new place for the present goal, whose own frame has shifted. Unlike a new goal, it neither starts
    /// a mission nor resumes one.
    MoveGoal(Goal),
}

/// Why an input was refused. A refused input changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct InputError {
    /// What is wrong, with the valid range.
    pub cause: &'static str,
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.cause)
    }
}

impl core::error::Error for InputError {}

pub(crate) fn require(holds: bool, cause: &'static str) -> Result<(), InputError> {
    if holds { Ok(()) } else { Err(InputError { cause }) }
}

/// False for NaN as well.
fn bounded<T: Copy + Into<f64>>(values: &[T], limit: f64) -> bool {
    values.iter().all(|&value| value.into().abs() <= limit)
}

/// More than twice the Earth's circumference, in metres.
const MAX_COORDINATE: f64 = 1e8;

impl Input {
    /// Checks that every number is finite and plausible.
    pub fn validate(&self) -> Result<(), InputError> {
        match self {
            Self::Odometry(odometry) => {
                require(bounded(&odometry.position, MAX_COORDINATE), "position must be within 1e8 m")?;
                let norm: f32 = odometry.orientation.iter().map(|q| q * q).sum();
                require((0.8..1.2).contains(&norm), "orientation must be a unit quaternion")?;
                require(bounded(&odometry.linear, 100.0), "linear velocity must be within 100 m/s")?;
                require(bounded(&odometry.angular, 100.0), "angular velocity must be within 100 rad/s")
            }
            Self::Goal(goal) | Self::MoveGoal(goal) => {
                require(bounded(&[goal.x, goal.y], MAX_COORDINATE), "goal must be within 1e8 m")?;
                require(bounded(goal.yaw.as_slice(), 1e3), "goal yaw must be within 1000 rad")?;
                require((0.01..=100.0).contains(&goal.tolerance), "goal tolerance must be from 0.01 to 100 m")
            }
            Self::Alpha(alpha) => require((0.0..1.0).contains(alpha), "alpha must be from 0 to below 1"),
            Self::Correction(Correction { keyframes }) => {
                let rising = keyframes.is_sorted_by(|a, b| a.stamp_ns < b.stamp_ns);
                require(rising && !keyframes.is_empty(), "a correction needs keyframes, by rising stamp")?;
                let plausible = |key: &Keyframe| {
                    bounded(&key.before, MAX_COORDINATE)
                        && bounded(&key.after, MAX_COORDINATE)
                        && bounded(&[key.turn], core::f64::consts::TAU)
                };
                require(keyframes.iter().all(plausible), "keyframes must be within 1e8 m and one turn")
            }
            Self::Legs(legs) => {
                let joints = [&legs.positions, &legs.speeds, &legs.loads].iter().all(|v| bounded(*v, 1e6));
                let feet = bounded(&[legs.slip_speed, legs.friction.unwrap_or(0.0)], 1e6);
                require(joints && feet, "joint and foot values must be within 1e6")
            }
            Self::PoseDeviation(PoseDeviation { height, attitude }) => {
                let plausible = [height, attitude].iter().all(|value| (0.0..=1.0).contains(*value));
                require(plausible, "a pose's deviations must be from 0 to 1")
            }
            Self::Crouch(crouch) => require(bounded(&[*crouch], 1.0), "a crouch must be from -1 to 1 m"),
            Self::Stop | Self::Base(_) => Ok(()),
        }
    }
}
