//! One list of poses, from its acceptance to its end: which is the goal now, where TF has it, and when
//! to give up. Times are on the stack's clock, so a paused simulator costs no patience.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use nalgebra::{Vector2, Vector3};
use step_core::{Goal, Input, Reason, State};

use super::super::actions::Feedback;
use super::super::frames::{Frames, pose_of};
use super::super::messages::{Header, Pose, PoseStamped, Time};
use super::super::tf::{Transform, check_name};
use super::action::{Ending, Failure};
use super::{Bridge, lock};
use crate::peripherals::{Order, Report, Ticket, needs_new_goal};

const MAX_POSES: usize = 1000;
/// A pose on the way counts as passed within this many metres, as in Nav2's default behaviour tree.
const PASSING_RADIUS: f32 = 0.7;
/// A goal is moved when TF has shifted it by this many metres or radians, at most this often.
const SHIFT: f64 = 0.01;
const FOLLOW_EVERY_NS: u64 = 100_000_000;
/// A transform that a new goal lacks is waited for this long.
const TF_PATIENCE: Duration = Duration::from_secs(2);
/// The state and the route are those of the last goal for up to this long after a new one.
const SETTLING_NS: u64 = 500_000_000;
/// Getting this many metres on renews the patience.
const PROGRESS: f64 = 1.0;

struct Waypoint {
    frame: String,
    pose: Transform,
    has_heading: bool,
}

/// The goal that the stack has been given.
#[derive(Clone, Copy)]
struct Leg {
    ticket: Ticket,
    goal: Goal,
    began_ns: u64,
    moved_ns: u64,
}

pub(super) struct Mission {
    /// Never empty.
    waypoints: VecDeque<Waypoint>,
    leg: Option<Leg>,
    /// Whether it ends when the robot has been blocked or halted for too long.
    gives_up: bool,
    accepted: Instant,
    began_ns: u64,
    /// The last report that was of this mission.
    last: Option<Report>,
    /// Time spent blocked or halted since the robot was at that place.
    held: (u64, Option<Vector2<f64>>),
    recoveries: i16,
}

impl Mission {
    pub fn new(poses: &[PoseStamped], gives_up: bool, now_ns: u64) -> Result<Self, String> {
        if !(1..=MAX_POSES).contains(&poses.len()) {
            return Err(format!("it has {} poses, but must have from 1 to {MAX_POSES}", poses.len()));
        }
        let waypoint = |PoseStamped { header, pose }: &PoseStamped| {
            // Hand-written goals often have a quaternion of zeros, or of another length than one.
            let length = nalgebra::Vector4::from(pose.orientation).norm();
            let has_heading = length != 0.0;
            let orientation =
                if has_heading { pose.orientation.map(|value| value / length) } else { [0.0, 0.0, 0.0, 1.0] };
            let pose = Pose { orientation, ..*pose }.to_transform()?;
            Ok(Waypoint { frame: check_name(&header.frame_id)?.into(), pose, has_heading })
        };
        Ok(Self {
            waypoints: poses.iter().map(waypoint).collect::<Result<_, String>>()?,
            leg: None,
            gives_up,
            accepted: Instant::now(),
            began_ns: now_ns,
            last: None,
            held: (0, None),
            recoveries: 0,
        })
    }

    pub fn ticket(&self) -> Option<Ticket> {
        self.leg.map(|leg| leg.ticket)
    }

    /// Gives the order for the first pose, if TF places them all. Those in a frame of the robot stay where
    /// they are now, rather than run ahead of it.
    pub fn begin(&mut self, bridge: &Bridge, report: &Report, ticket: Ticket) -> Result<Order, String> {
        let (frames, body) = (lock(&bridge.frames), report.body.as_ref().map(pose_of));
        for waypoint in &mut self.waypoints {
            let outer = frames.in_odometry(&waypoint.frame, body.as_ref());
            let outer = outer.map_err(|cause| format!("its frame is {:?}, and {cause}", waypoint.frame))?;
            if !frames.is_of_world(&waypoint.frame) {
                (waypoint.frame, waypoint.pose) = (String::new(), outer * waypoint.pose);
            }
        }
        self.start_leg(bridge, &frames, report, ticket)
    }

    /// Whether it is too soon to fail for want of a transform.
    pub fn may_wait(&self) -> bool {
        self.accepted.elapsed() < TF_PATIENCE
    }

    /// Takes the report of a step. Gives what the stack must be told, or else how the mission ends.
    /// `ticket` is for the next goal.
    pub fn advance(
        &mut self,
        bridge: &Bridge,
        report: &Report,
        ticket: Ticket,
    ) -> Result<Option<Order>, Ending> {
        let Some(mut leg) = self.leg.filter(|leg| report.seen >= leg.ticket) else { return Ok(None) };
        if report.in_force != Some(leg.ticket) {
            return Err(Ending::Aborted(
                Failure::Other,
                "the link stopped the robot, or gave it another goal".into(),
            ));
        }
        self.watch(bridge, report, &leg)?;
        let position = report.body.map(|body| Vector3::from(body.position).xy());
        let is_near = position.is_some_and(|at| (at - place(&leg.goal)).norm() < f64::from(PASSING_RADIUS));
        let no_transform = |cause| Ending::Aborted(Failure::NoTransform, cause);
        match (report.state, self.waypoints.len()) {
            (State::Arrived, 1) => Err(Ending::Succeeded),
            (State::Arrived | State::Driving, 2..) if is_near || report.state == State::Arrived => {
                self.waypoints.pop_front();
                self.start_leg(bridge, &lock(&bridge.frames), report, ticket).map(Some).map_err(no_transform)
            }
            _ if report.now_ns < leg.moved_ns + FOLLOW_EVERY_NS => Ok(None),
            _ => {
                let goal = self.goal(bridge, &lock(&bridge.frames)).map_err(no_transform)?;
                let turn = goal
                    .yaw
                    .zip(leg.goal.yaw)
                    .map_or(0.0, |(to, from)| ((to - from) / 2.0).sin().abs() * 2.0);
                let has_shifted = (place(&goal) - place(&leg.goal)).norm().max(turn.into()) > SHIFT;
                (leg.goal, leg.moved_ns) = (if has_shifted { goal } else { leg.goal }, report.now_ns);
                self.leg = Some(leg);
                Ok(has_shifted.then_some(Order::Move { ticket: leg.ticket, goal }))
            }
        }
    }

    /// Keeps the count of recoveries and of time lost, and gives up if it is time to.
    fn watch(&mut self, bridge: &Bridge, report: &Report, leg: &Leg) -> Result<(), Ending> {
        let last = self.last.replace(*report).unwrap_or(*report);
        if report.state == State::Recovering && last.state != State::Recovering {
            self.recoveries = self.recoveries.saturating_add(1);
        }
        let position = report.body.map(|body| Vector3::from(body.position).xy());
        if self.held.1.zip(position).is_none_or(|(then, now)| (now - then).norm() > PROGRESS) {
            self.held = (if self.held.1.is_some() { 0 } else { self.held.0 }, position);
        }
        if !matches!(report.state, State::Blocked | State::Halted) || !self.gives_up {
            return Ok(());
        }
        self.held.0 += report.now_ns.saturating_sub(last.now_ns);
        let reason = report.diagnosis.reason;
        let is_final = reason == Reason::EmergencyStop
            || (needs_new_goal(reason) && report.now_ns > leg.began_ns + SETTLING_NS);
        if !is_final && (self.held.0 as f64) < bridge.settings.patience * 1e9 {
            return Ok(());
        }
        let failure = match reason {
            Reason::NoRoute => Failure::NoRoute,
            Reason::NoSafeMotion => Failure::NoSafeMotion,
            Reason::RecoveryFailed | Reason::GivingWay => Failure::NoProgress,
            _ => Failure::Other,
        };
        // Input that is stale to the stack may be input that the bridge drops.
        let trouble = bridge.trouble().filter(|_| report.state == State::Halted && !is_final);
        let trouble = trouble.map(|line| format!("; {line}")).unwrap_or_default();
        Err(Ending::Aborted(failure, format!("{reason:?}: {}{trouble}", report.diagnosis)))
    }

    fn start_leg(
        &mut self,
        bridge: &Bridge,
        frames: &Frames,
        report: &Report,
        ticket: Ticket,
    ) -> Result<Order, String> {
        let (goal, after) = (self.goal(bridge, frames)?, self.ticket());
        self.leg = Some(Leg { ticket, goal, began_ns: report.now_ns, moved_ns: report.now_ns });
        Ok(Order::Goal { ticket, after, goal })
    }

    /// The first pose, in the odometry frame.
    fn goal(&self, bridge: &Bridge, frames: &Frames) -> Result<Goal, String> {
        let (settings, waypoint, is_last) = (&bridge.settings, &self.waypoints[0], self.waypoints.len() == 1);
        let pose = frames.in_odometry(&waypoint.frame, None)? * waypoint.pose;
        let ahead = pose.rotation * Vector3::x();
        let goal = Goal {
            x: pose.translation.x,
            y: pose.translation.y,
            yaw: (is_last && settings.goal_heading && waypoint.has_heading)
                .then(|| ahead.y.atan2(ahead.x) as f32),
            tolerance: if is_last { settings.goal_tolerance } else { PASSING_RADIUS },
        };
        Input::Goal(goal).validate().map(|()| goal).map_err(|error| error.to_string())
    }

    /// With the number of poses that remain. The robot's pose is in the frame of the goal.
    pub fn feedback(&self, bridge: &Bridge, max_speed: f64) -> Option<(Feedback, i16)> {
        let (report, leg) = (self.last.as_ref()?, self.leg?);
        let (frames, body) = (lock(&bridge.frames), report.body.as_ref()?);
        let straight = (Vector3::from(body.position).xy() - place(&leg.goal)).norm();
        let route = lock(&bridge.route).filter(|_| report.now_ns > leg.began_ns + SETTLING_NS);
        let mut distance = route
            .map_or(0.0, |(length, end)| length + (Vector2::from(end) - place(&leg.goal)).norm())
            .max(straight);
        let mut from = place(&leg.goal);
        for waypoint in self.waypoints.iter().skip(1) {
            let to =
                (frames.in_odometry(&waypoint.frame, None).ok()? * waypoint.pose).translation.vector.xy();
            distance += (to - std::mem::replace(&mut from, to)).norm();
        }
        let frame = Some(self.waypoints[0].frame.as_str())
            .filter(|name| !name.is_empty())
            .unwrap_or(frames.odometry_frame());
        let pose = frames.in_odometry(frame, None).ok()?.inv_mul(&(pose_of(body) * frames.anchor_place()));
        let header =
            Header { stamp: Time::from_ns(bridge.clock.to_robot(body.stamp_ns)), frame_id: frame.into() };
        let feedback = Feedback {
            current_pose: PoseStamped { header, pose: Pose::from_transform(&pose) },
            navigation_time: Time::from_ns(report.now_ns.saturating_sub(self.began_ns)),
            estimated_time_remaining: Time::from_ns((distance / max_speed * 1e9) as u64),
            number_of_recoveries: self.recoveries,
            distance_remaining: distance as f32,
        };
        Some((feedback, self.waypoints.len() as i16))
    }
}

fn place(goal: &Goal) -> Vector2<f64> {
    Vector2::new(goal.x, goal.y)
}
