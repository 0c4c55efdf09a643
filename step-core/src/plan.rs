//! The two messages between the control step and the planning step.

use crate::config::Robot;
use crate::diagnosis::Diagnosis;
use crate::geometry::{Alignment, Pose, SECTORS, Twist, Vec2, seconds, sector_of};
use crate::input::Odometry;
use crate::output::{Gait, Reason, State};

/// Steps of a planned motion.
pub(crate) const HORIZON: usize = 20;
/// A plan is followed for this many seconds at most. Then the robot brakes.
pub(crate) const PLAN_TIMEOUT: f64 = 0.2;
/// Bearings for which the guard is given the nearest obstacle.
pub(crate) const HAZARDS: usize = 128;
/// Bearings for which it is given the nearest face among the raw echoes.
pub(crate) const FACES: usize = 64;

/// The estimator's newest word on the body, in the map frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fix {
    pub odometry: Odometry,
    /// When its velocities held.
    pub velocity_ns: u64,
    /// The standard deviation of its speed, in metres a second.
    pub speed_deviation: f64,
}

impl Fix {
    /// The standard deviation of a position that is predicted from it for `stamp_ns`, in metres.
    pub fn doubt(&self, stamp_ns: u64) -> f64 {
        self.speed_deviation * seconds(self.odometry.stamp_ns, stamp_ns).max(0.0)
    }
}

/// A point on something upright, in the body frame at the time that it echoed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Face {
    pub at: [f32; 2],
    /// The low bits of that time.
    pub time_us: u32,
}

impl Face {
    /// The whole of that time, which is near `now_ns`.
    pub fn stamp_ns(&self, now_ns: u64) -> u64 {
        let age_us = ((now_ns / 1000) as u32).wrapping_sub(self.time_us) as i32;
        now_ns.saturating_add_signed(-1000 * i64::from(age_us))
    }

    pub fn place(&self) -> Vec2 {
        Vec2::new(self.at[0].into(), self.at[1].into())
    }
}

/// What the controller hands the planner at the start of a planning step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Release {
    pub(crate) now_ns: u64,
    /// The control step at which the plan takes effect.
    pub(crate) due_step: u64,
    /// Where the commands sent until then will take the robot, and the last of them.
    pub(crate) pose: Pose,
    pub(crate) twist: Twist,
    /// False unless a plan has lately told the controller where the robot is.
    pub(crate) has_pose: bool,
    /// When the robot will be there.
    pub(crate) pose_ns: u64,
    /// The share of a commanded yaw rate that the base delivers.
    pub(crate) yaw_gain: f64,
    /// Why the guard holds the robot, if it does.
    pub(crate) fault: Option<Reason>,
}

impl Release {
    /// The same, with what the planner has found out since the controller last heard from it.
    pub(crate) fn completed(&self, fix: &Fix, fault: Option<Reason>) -> Self {
        Self {
            pose: if self.has_pose { self.pose } else { fix.odometry.pose() },
            fault: self.fault.or(fault),
            ..*self
        }
    }
}

/// What the sensors that still work can see.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sight {
    /// The newest mapped echo; none if no sensor works.
    pub newest_ns: Option<u64>,
    /// Whether any sensor is lost.
    pub degraded: bool,
    /// Whether the robot may move ahead, left, back and right.
    pub open: [bool; 4],
}

/// Poses and velocities, `dt` seconds apart.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Motion {
    pub dt: f64,
    /// Then the stages only show what braking will do.
    pub is_stop: bool,
    pub stages: [(Pose, Twist); HORIZON + 1],
}

impl Motion {
    /// The emergency stop: full braking, along the present arc.
    pub fn stop(robot: &Robot, pose: Pose, twist: Twist, dt: f64) -> Self {
        let mut stages = [(pose, twist); HORIZON + 1];
        for k in 0..HORIZON {
            let (pose, twist) = stages[k];
            let slower = twist.braked(robot.max_accel, robot.max_yaw_accel, dt);
            stages[k + 1] = (pose.advanced(twist.blend(slower, 0.5), dt), slower);
        }
        Self { dt, is_stop: true, stages }
    }

    /// The state `time` seconds in, held at the ends.
    pub fn at(&self, time: f64) -> (Pose, Twist) {
        let steps = time / self.dt;
        let k = (steps as usize).min(HORIZON - 1);
        let (share, (pose, twist)) = ((steps - k as f64).clamp(0.0, 1.0), self.stages[k]);
        let later = twist.blend(self.stages[k + 1].1, share);
        (pose.advanced(twist.blend(later, 0.5), share * self.dt), later)
    }
}

/// A trajectory, and what the guard needs to check it.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub(crate) due_step: u64,
    /// Counts goals and stops, so that a plan is never taken for the answer to a later one.
    pub(crate) mission: u32,
    pub(crate) motion: Motion,
    pub(crate) state: State,
    /// With the supervisor's reason for that state.
    pub(crate) diagnosis: Diagnosis,
    /// The motion and the hazards are in the map frame.
    pub(crate) alignment: Alignment,
    pub(crate) fix: Option<Fix>,
    /// Why that, or the view, must not be driven on.
    pub(crate) fault: Option<Reason>,
    pub(crate) faces: [Option<Face>; FACES],
    pub(crate) gait: Gait,
    pub(crate) crouch: f32,
    pub(crate) sight: Sight,
    /// Points on the nearest obstacles, relative to the motion's start. Infinite where there is none.
    pub(crate) hazards: [[f32; 2]; HAZARDS],
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            due_step: 0,
            mission: 0,
            motion: Motion { dt: 1.0, ..Motion::default() },
            state: State::Idle,
            diagnosis: Diagnosis::default(),
            alignment: Alignment::default(),
            fix: None,
            fault: None,
            faces: [None; FACES],
            gait: Gait::Walk,
            crouch: 0.0,
            sight: Sight::default(),
            hazards: [[f32::INFINITY; 2]; HAZARDS],
        }
    }
}

impl Plan {
    /// The planned x, y and heading in the odometry frame, stage by stage.
    pub fn poses(&self) -> impl Iterator<Item = [f64; 3]> {
        let (outward, turn) = (self.alignment.outward(), self.alignment.turn);
        self.motion
            .stages
            .iter()
            .map(move |(pose, _)| outward(pose.position).push(pose.heading + turn).into())
    }

    /// The body's pose in the odometry frame by the stack's own estimate, as this plan knew it.
    pub fn body(&self) -> Option<Odometry> {
        self.fix.map(|fix| self.alignment.odometry_outwards(&fix.odometry))
    }

    pub(crate) fn hazards(&self) -> impl Iterator<Item = Vec2> + Clone {
        let origin = self.motion.stages[0].0.position;
        self.hazards
            .iter()
            .filter(|[x, _]| x.is_finite())
            .map(move |&[x, y]| origin + Vec2::new(x.into(), y.into()))
    }

    /// Keeps the nearest of the points in each bearing from the motion's start.
    pub(crate) fn set_hazards(&mut self, points: impl Iterator<Item = Vec2>) {
        let origin = self.motion.stages[0].0.position;
        self.hazards = [[f32::INFINITY; 2]; HAZARDS];
        points.for_each(|point| {
            let [x, y] = (point - origin).cast::<f32>().into();
            let kept = &mut self.hazards[sector_of(x, y) * HAZARDS / SECTORS];
            if x * x + y * y < kept[0] * kept[0] + kept[1] * kept[1] {
                *kept = [x, y];
            }
        });
    }
}
