//! What the stack knows of its own condition, and why it stands, in words that a person can act on.

use core::fmt;

use crate::config::MAX_SENSORS;
use crate::output::{Factor, Reason};

/// How registration is doing. With no outside poses to go on by, only the first two states give poses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Tracking {
    /// The points fix all six degrees of freedom.
    Good,
    /// They leave a motion open, and the base's odometry supplies it.
    OnPrior,
    /// They leave a motion open, as in a plain corridor, and there is no prior.
    Degenerate,
    /// They are too few, or disagree with the map.
    Unmatched,
    /// It waits for two whole turns of the sensors.
    #[default]
    Starting,
}

impl fmt::Display for Tracking {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Good => "tracking",
            Self::OnPrior => "tracking, with the base's odometry for a motion that the surroundings hide",
            Self::Degenerate => "the surroundings hide a motion, as a plain corridor does",
            Self::Unmatched => "too few points match the map",
            Self::Starting => "waiting for two whole turns",
        })
    }
}

/// Where one sensor is found to sit, in the terms of [`Sensor`](crate::Sensor).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Mount {
    /// Position in the body frame, in metres.
    pub xyz: [f32; 3],
    /// Orientation as Rz(yaw) Ry(pitch) Rx(roll).
    pub rpy_deg: [f32; 3],
    /// The standard deviations of the position.
    pub xyz_deviation: [f32; 3],
    /// The standard deviations of the orientation, about the body's x, y and z.
    pub turn_deviation_deg: [f32; 3],
    /// Whether it is surely more than 5 degrees or 0.15 m from its configured mount, and so not believed.
    pub is_misplaced: bool,
}

impl fmt::Display for Mount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self { xyz: [x, y, z], rpy_deg: [roll, pitch, yaw], .. }, [dx, dy, dz]) =
            (self, self.xyz_deviation);
        let [about_x, about_y, about_z] = self.turn_deviation_deg;
        write!(f, "xyz {x:.3} {y:.3} {z:.3} m (+- {dx:.3} {dy:.3} {dz:.3}), ")?;
        write!(f, "rpy {roll:.2} {pitch:.2} {yaw:.2} deg (+- {about_x:.2} {about_y:.2} {about_z:.2})")?;
        f.write_str(if self.is_misplaced { ", too far from the config to be believed" } else { "" })
    }
}

/// The mounts and the clock offset, as they have been estimated so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Calibration {
    /// In the order of the config.
    pub mounts: [Option<Mount>; MAX_SENSORS],
    /// Seconds by which the outside poses are stamped later than they were true.
    pub clock_offset: f32,
    /// Its standard deviation.
    pub clock_offset_deviation: f32,
}

/// What is in the robot's way.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Hazard {
    /// The greatest risk there.
    pub factor: Factor,
    /// x and y in the odometry frame.
    pub position: [f64; 2],
}

/// The reason for the mission's state, with the particulars. It displays as a sentence.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Diagnosis {
    /// Why the mission is in its state.
    pub reason: Reason,
    /// For each sensor, whether it has stopped giving echoes.
    pub silent: [bool; MAX_SENSORS],
    /// What blocks the robot, or what it stands on, if that is the reason.
    pub hazard: Option<Hazard>,
    /// How registration is doing.
    pub tracking: Tracking,
    /// The mounts and the clock offset.
    pub calibration: Calibration,
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(explain(self.reason))?;
        if self.reason == Reason::PoseUnobservable {
            write!(f, ": {}", self.tracking)?;
        }
        if let Some(Hazard { factor, position: [x, y] }) = self.hazard {
            write!(f, ": {} at {x:.1}, {y:.1}", describe(factor))?;
        }
        for (number, (mount, is_silent)) in (1..).zip(self.calibration.mounts.iter().zip(self.silent)) {
            if mount.is_some_and(|mount| mount.is_misplaced) {
                write!(f, "; LiDAR {number} is not where the config says, so check its xyz and rpy_deg")?;
            } else if is_silent {
                write!(f, "; LiDAR {number} gives no echoes")?;
            }
        }
        Ok(())
    }
}

fn explain(reason: Reason) -> &'static str {
    match reason {
        Reason::StartUp => "no goal has been given yet",
        Reason::NewGoal => "a goal was given",
        Reason::Stopped => "someone stopped it",
        Reason::GoalReached => "it is at the goal",
        Reason::NoRoute => "no route leads to the goal",
        Reason::NoSafeMotion => "no safe motion follows the route",
        Reason::RouteOpened => "a route has opened",
        Reason::CloserLook => "something has left, so it goes to see whether the way is clear",
        Reason::Tilted => "its pitch or roll has passed the limit",
        Reason::Stuck => "commands produce no motion",
        Reason::OnLethalGround => "it stands on lethal ground",
        Reason::Recovered => "it has freed itself",
        Reason::RecoveryFailed => "it could not free itself, so move it and give a new goal",
        Reason::StaleLidar => "no LiDAR gives echoes that can be mapped",
        Reason::StalePose => "no pose has come lately, so check the localiser and its clock",
        Reason::StalePlan => "the planner is late, so give it more CPU time",
        Reason::NotFinite => "a plan held a number that is not finite, which is a bug",
        Reason::BaseUnavailable => "the base is out of reach",
        Reason::EmergencyStop => {
            "the base was stopped, cut off or taken over, so release it and give a new goal"
        }
        Reason::FaultCleared => "a fault has passed",
        Reason::GivingWay => "it waits for something that moves to pass",
        Reason::PoseAhead => "poses are stamped in the future, so synchronise the localiser's clock",
        Reason::PoseDisproved => {
            "the poses disagree with what the LiDAR sees, so check for a hung localiser or spinning wheels"
        }
        Reason::PoseRestarted => "the localiser has restarted, so give a new goal in its new frame",
        Reason::PoseUnobservable => "the LiDAR alone cannot tell how the robot moves, so add wheel odometry",
        Reason::PoseLost => "LiDAR odometry lost its map and the frame has slipped, so give a new goal",
        Reason::SensorMisplaced => "the LiDAR that it steers by cannot be believed",
        Reason::PoorVisibility => {
            "dust, rain or snow is too thick to see through, so it waits for clearer air"
        }
    }
}

fn describe(factor: Factor) -> &'static str {
    match factor {
        Factor::Collision => "an obstacle",
        Factor::Step => "a step",
        Factor::Slope => "a steep slope",
        Factor::Uncertainty => "doubtful ground",
        Factor::NegativeObstacle => "a pit or a drop",
        Factor::Water => "water",
        Factor::Slip => "slippery ground",
        Factor::Stairs => "the side of a flight of stairs",
        Factor::Application => "a keep-out zone",
        Factor::Vegetation => "plants",
        Factor::Visibility => "thick air",
    }
}
