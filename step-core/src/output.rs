//! What the stack tells the base and its operator.

/// One control step's order to the base. Velocities are in the body frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Command {
    /// The time of the control step.
    pub stamp_ns: u64,
    /// Forward, in metres a second.
    pub vx: f32,
    /// To the left; always 0 on wheels.
    pub vy: f32,
    /// Anticlockwise, in radians a second.
    pub yaw_rate: f32,
    /// Metres below normal height.
    pub crouch: f32,
    /// How to walk.
    pub gait: Gait,
    /// What the mission is doing.
    pub state: State,
}

/// How a legged robot walks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Gait {
    /// The normal gait, and the only one on wheels.
    #[default]
    Walk,
    /// Three feet down at all times, for slippery ground.
    Crawl,
    /// For a flight of stairs.
    Stairs,
}

/// What the mission is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum State {
    /// No goal.
    #[default]
    Idle,
    /// Following a plan.
    Driving,
    /// A recovery behaviour has control.
    Recovering,
    /// At rest at the goal, until the next one.
    Arrived,
    /// At rest with no acceptable route. It keeps looking, and goes on if one opens.
    Blocked,
    /// Stopping or stopped for a fault.
    Halted,
}

/// Why the mission entered its present [`State`]. Variants are only ever appended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Reason {
    /// No goal has been given yet.
    #[default]
    StartUp,
    /// A goal was given.
    NewGoal,
    /// The goal was dropped on request.
    Stopped,
    /// The robot is at rest within the goal's tolerance.
    GoalReached,
    /// No route exists, even at the lowest risk level.
    NoRoute,
    /// A route exists, but no safe motion follows it.
    NoSafeMotion,
    /// A route has opened.
    RouteOpened,
    /// Pitch or roll passed its limit.
    Tilted,
    /// Commands produced no motion.
    Stuck,
    /// The robot stands on lethal ground.
    OnLethalGround,
    /// A recovery behaviour succeeded.
    Recovered,
    /// A recovery behaviour gave up. Only a new goal resumes.
    RecoveryFailed,
    /// No sensor has sent points lately.
    StaleLidar,
    /// No pose has come lately.
    StalePose,
    /// The planner has delivered no plan lately.
    StalePlan,
    /// A plan or command held a number that is not finite.
    NotFinite,
    /// The base is out of reach.
    BaseUnavailable,
    /// The base was stopped or taken over. Only a new goal resumes.
    EmergencyStop,
    /// A fault has passed.
    FaultCleared,
    /// The robot is waiting for something that moves to pass.
    GivingWay,
    /// Poses are stamped farther ahead of the clock than can be made up for.
    PoseAhead,
    /// The poses disagree with the motion that the sensors see. It resumes once they agree again.
    PoseDisproved,
    /// The localiser has restarted, so the goal means nothing. Only a new goal resumes.
    PoseRestarted,
    /// LiDAR odometry cannot tell how the robot moves.
    PoseUnobservable,
    /// LiDAR odometry has lost its map, so the goal means nothing. Only a new goal resumes.
    PoseLost,
    /// The sensor that the robot steers by is far from its configured mount.
    SensorMisplaced,
    /// The air ahead is too thick to see an obstacle in time to stop. It resumes once that clears.
    PoorVisibility,
    /// Something has left the way, so the robot goes to see whether that is now clear.
    CloserLook,
}

/// The stages of a planning step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Stage {
    /// Filtering, de-skewing and ground segmentation. With [`Stage::Map`], once for each sensor.
    Perception,
    /// Fusing points into the map.
    Map,
    /// The risk factors and their CVaR.
    Risk,
    /// The supervisor and A*.
    Route,
    /// The trajectory library and SQP.
    Mpc,
    /// Registration and calibration, which come before all the others.
    Estimation,
}

/// A layer of the map.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Layer {
    /// The combined risk that the planners use. Above [`LETHAL`](crate::LETHAL), the robot keeps out.
    Cvar,
    /// 1 where the ground or an obstacle has been seen, else 0.
    Observed,
    /// Ground height in the odometry frame; NaN where unseen.
    Height,
    /// Its standard deviation; NaN where unseen.
    HeightDeviation,
    /// Height of the lowest thing overhead, in the odometry frame; NaN where there is none.
    Ceiling,
    /// The mean of one factor.
    Mean(Factor),
    /// The standard deviation of one factor.
    Deviation(Factor),
    /// Height of the soft plants that may be driven through; NaN where there are none.
    Vegetation,
    /// The share of rays that dust, rain or snow stop in each metre; 0 in clear air.
    Extinction,
}

/// A source of risk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Factor {
    /// Something between step height and body height.
    Collision,
    /// A gap in height between adjacent cells.
    Step,
    /// Ground steep enough to tip the robot.
    Slope,
    /// Ground that is unseen, or was seen from afar or long ago.
    Uncertainty,
    /// A pit or a drop: ground that should have echoed, and did not.
    NegativeObstacle,
    /// Missing echoes beside dark ground.
    Water,
    /// Mud, and slopes that are rough or muddy.
    Slip,
    /// For a legged robot, a flight of stairs and its sides.
    Stairs,
    /// The application's own [`RiskLayer`](crate::RiskLayer).
    Application,
    /// Soft plants within `max_vegetation`.
    Vegetation,
    /// Dust, rain, snow or spray.
    Visibility,
}
