//! The control step: track the plan in force, pass the result through the guard, and release
//! planning steps on logical execution time.

mod guard;
mod response;
mod tracker;

use guard::Guard;
use response::Response;

use crate::config::{Config, ConfigError, PoseFrame, PoseSettings, Robot, Timing};
use crate::diagnosis::{Diagnosis, Hazard};
use crate::geometry::{Pose, direction, later, rotate, seconds};
use crate::input::{BaseHealth, Input, InputError};
use crate::output::{Command, Factor, Reason, State};
use crate::plan::{PLAN_TIMEOUT, Plan, Release};
use crate::sensing::POSE_TIMEOUT;

/// The control step: tracker and guard.
pub struct Controller {
    robot: Robot,
    timing: Timing,
    /// The number of the next step.
    step: u64,
    plan: Plan,
    /// When the last release's plan takes effect, and that plan once it has come.
    due_step: Option<u64>,
    pending: Option<Plan>,
    /// The stamp of the newest outside pose.
    pose_ns: Option<u64>,
    source: PoseSettings,
    /// The time of the last step.
    last_ns: Option<u64>,
    mission: u32,
    /// Why there is no goal, if there is none.
    idle: Option<Reason>,
    base: BaseHealth,
    /// Set by an emergency stop; cleared only by a goal given after it has ended.
    is_latched: bool,
    response: Response,
    guard: Guard,
    reason: Reason,
}

impl Controller {
    /// A controller at rest, with no goal.
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        config.validate()?;
        Ok(Self {
            robot: config.robot,
            timing: config.timing,
            step: 0,
            plan: Plan::default(),
            due_step: None,
            pending: None,
            pose_ns: None,
            source: config.pose,
            last_ns: None,
            mission: 0,
            idle: Some(Reason::StartUp),
            base: BaseHealth::Ready,
            is_latched: false,
            response: Response::new(config.robot.turning_radius()),
            guard: Guard::new(&config.robot, config.timing.control_period()),
            reason: Reason::StartUp,
        })
    }

    /// Takes an input. The planner must be given the same ones, in the same order.
    pub fn handle(&mut self, input: &Input) -> Result<(), InputError> {
        input.validate()?;
        match *input {
            Input::Odometry(odometry) if self.pose_ns.is_none_or(|last_ns| odometry.supersedes(last_ns)) => {
                self.pose_ns = Some(odometry.stamp_ns);
            }
            Input::Goal(_) => {
                (self.mission, self.idle) = (self.mission.wrapping_add(1), None);
                self.is_latched = self.base == BaseHealth::EmergencyStop;
            }
            Input::Stop => (self.mission, self.idle) = (self.mission.wrapping_add(1), Some(Reason::Stopped)),
            Input::Base(health) => {
                self.base = health;
                self.is_latched |= health == BaseHealth::EmergencyStop;
            }
            _ => {}
        }
        Ok(())
    }

    /// Whether the next [`step`](Self::step) is the one at which the last release's plan takes effect.
    pub fn plan_is_due(&self) -> bool {
        self.due_step == Some(self.step)
    }

    /// Offers a plan, at any time before it is due. One that is late is ignored, giving false.
    #[inline(never)]
    pub fn deliver(&mut self, plan: &Plan) -> bool {
        let in_time = self.due_step == Some(plan.due_step);
        if in_time {
            self.pending = Some(*plan);
        }
        in_time
    }

    pub(crate) fn withhold_plan(&mut self) {
        self.pending = None;
    }

    /// Runs one control step. At the planning rate, it also releases a planning step.
    #[inline(never)]
    pub fn step(&mut self, now_ns: u64) -> (Command, Option<Release>) {
        self.wake(now_ns);
        if self.plan_is_due() {
            self.due_step = None;
            self.adopt_plan(now_ns);
        }
        let pose = self.plan.fix.map_or_else(Pose::default, |fix| {
            self.response.predict(fix.odometry.pose(), fix.odometry.stamp_ns, now_ns)
        });
        let fault = self.fault(now_ns);
        let is_tracking =
            self.steer(pose, fault.is_none() && self.idle.is_none() && !self.plan.motion.is_stop);
        self.response.record(now_ns, self.guard.sent);
        self.guard.reckon(self.response.effect_of(self.guard.sent));

        let is_release = self.step.is_multiple_of(self.timing.plan_every.into());
        let release = is_release.then(|| self.release(now_ns, pose, fault, is_tracking));
        self.step += 1;
        (self.command(now_ns, fault), release)
    }

    /// Why the last command had the state that it had.
    pub fn reason(&self) -> Reason {
        self.reason
    }

    /// The same with the particulars, as of the plan in force.
    pub fn diagnosis(&self) -> Diagnosis {
        let hazard = self.plan.diagnosis.hazard.filter(|_| self.plan.diagnosis.reason == self.reason);
        // What only the guard sees is in no map.
        let unmapped = || {
            let (face, body) = (self.guard.nearest_face()?, self.plan.body()?.pose());
            let position = (body.position + rotate(face, direction(body.heading))).into();
            Some(Hazard { factor: Factor::Collision, position })
        };
        let hazard = hazard.or_else(|| (self.reason == Reason::NoSafeMotion).then(unmapped)?);
        Diagnosis { reason: self.reason, hazard, ..self.plan.diagnosis }
    }

    /// After a stall of this computer, the base has stopped by its own timeout, and the plan is old.
    fn wake(&mut self, now_ns: u64) {
        let stalled = self.last_ns.replace(now_ns).map_or(0.0, |last_ns| seconds(last_ns, now_ns));
        if stalled > PLAN_TIMEOUT {
            self.guard.brake_for(stalled, self.response.yaw_gain);
            (self.plan.motion.is_stop, self.pending) = (true, None);
        }
    }

    fn adopt_plan(&mut self, now_ns: u64) {
        let Some(plan) = self.pending.take() else { return };
        if let Some((before, fix)) = self.plan.fix.zip(plan.fix) {
            let dt = seconds(before.velocity_ns, fix.velocity_ns);
            self.response.observe(fix.odometry.twist(), fix.velocity_ns, dt);
        }
        self.plan = plan;
        self.guard.see(&self.plan.faces, now_ns, |stamp_ns| {
            self.response.predict(Pose::default(), stamp_ns, now_ns)
        });
    }

    /// Seconds from the start of the plan in force to `steps` after this one.
    fn plan_time(&self, steps: u32) -> f64 {
        (self.step + u64::from(steps) - self.plan.due_step) as f64 * self.timing.control_period()
    }

    fn fault(&self, now_ns: u64) -> Option<Reason> {
        let (planned_pose, planned_twist) = self.plan.motion.at(self.plan_time(1));
        if self.is_latched {
            Some(Reason::EmergencyStop)
        } else if self.base != BaseHealth::Ready {
            Some(Reason::BaseUnavailable)
        } else if !guard::is_finite(&planned_twist)
            || !(planned_pose.position.sum() + planned_pose.heading).is_finite()
        {
            Some(Reason::NotFinite)
        } else {
            let held_ns = self.pose_ns.map(|pose_ns| later(pose_ns, -self.source.clock_offset));
            let outside =
                guard::pose_fault(now_ns, held_ns).filter(|_| self.source.frame == PoseFrame::Outside);
            outside.or(self.plan.fault).or_else(|| guard::stale_input(now_ns, &self.plan, self.plan_time(0)))
        }
    }

    /// Gives whether the robot is following the plan, rather than braking.
    fn steer(&mut self, pose: Pose, may_move: bool) -> bool {
        let planned = (self.plan.motion.at(self.plan_time(0)).0, self.plan.motion.at(self.plan_time(1)).1);
        let Some(wanted) = tracker::track(planned, pose, self.robot.is_legged()).filter(|_| may_move) else {
            self.guard.brake(self.response.yaw_gain);
            return false;
        };
        self.guard.pass(self.response.command_for(wanted), pose, self.response.yaw_gain, &self.plan)
    }

    fn release(&mut self, now_ns: u64, pose: Pose, fault: Option<Reason>, is_tracking: bool) -> Release {
        let delay = f64::from(self.timing.plan_delay) * self.timing.control_period();
        let moving = self.response.effect_of(self.guard.sent);
        // Going on from the plan's velocity, not the corrected one, keeps corrections from adding up. A
        // greater difference, in metres or radians a second, is no correction: the limits have held it back.
        let planned = self.plan.motion.at(self.plan_time(self.timing.plan_delay)).1;
        let has_caught_up = (planned.velocity - moving.velocity).norm() < 0.25
            && (planned.yaw_rate - moving.yaw_rate).abs() < 0.6;
        let twist = match is_tracking {
            true if has_caught_up => planned,
            true => moving,
            false => moving.braked(self.robot.max_accel, self.robot.max_yaw_accel, delay),
        };
        let due_step = self.step + u64::from(self.timing.plan_delay);
        self.due_step = Some(due_step);
        Release {
            now_ns,
            due_step,
            pose_ns: now_ns.wrapping_add(((delay + self.response.delay()) * 1e9) as u64),
            pose: pose.advanced(moving.blend(twist, 0.5), delay),
            twist,
            has_pose: self
                .plan
                .fix
                .is_some_and(|fix| seconds(fix.odometry.stamp_ns, now_ns).abs() < POSE_TIMEOUT),
            yaw_gain: self.response.yaw_gain,
            fault,
        }
    }

    fn command(&mut self, now_ns: u64, fault: Option<Reason>) -> Command {
        let is_current = self.plan.mission == self.mission;
        let state;
        (state, self.reason) = match (self.idle, fault) {
            (_, Some(Reason::EmergencyStop)) => (State::Halted, Reason::EmergencyStop),
            (Some(reason), _) => (State::Idle, reason),
            _ if is_current && self.plan.state == State::Arrived => {
                (State::Arrived, self.plan.diagnosis.reason)
            }
            _ if is_current && self.plan.diagnosis.reason == Reason::RecoveryFailed => {
                (State::Halted, Reason::RecoveryFailed)
            }
            (None, Some(fault)) => (State::Halted, fault),
            (None, None) if is_current => (self.plan.state, self.plan.diagnosis.reason),
            (None, None) => (State::Driving, Reason::NewGoal),
        };
        let sent = self.guard.sent;
        // Adding zero turns -0 into +0, whose bits would differ between processors.
        let [vx, vy, yaw_rate] =
            [sent.velocity.x, sent.velocity.y, sent.yaw_rate].map(|value| value as f32 + 0.0);
        let crouch = self.plan.crouch.max(0.0).min(self.robot.max_crouch as f32) + 0.0;
        Command { stamp_ns: now_ns, vx, vy, yaw_rate, crouch, gait: self.plan.gait, state }
    }
}
