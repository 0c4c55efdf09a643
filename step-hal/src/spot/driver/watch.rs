//! Polls the robot's state, and tells the stack whether the robot can obey.

use std::time::{Duration, Instant};
use std::vec::Vec;

use step_core::{BaseHealth, Input};
use tokio::time::{sleep, sleep_until};

use super::error::{Error, Result};
use super::{Phase, Robot, TICK, estop, measurements};
use crate::spot::api::{BehaviorFault, GetRobotState, RobotState};

const ESTOP_SOFTWARE: i32 = 2;
const ESTOP_CLEAR: i32 = 2;
const MOTORS_OFF: i32 = 1;
const MOTORS_ON: i32 = 2;
const LOW_CHARGE: f32 = 0.15;

/// What the pilot needs to know of the newest state.
#[derive(Clone)]
pub(super) struct Condition {
    asked: Instant,
    pub stopped: bool,
    /// Both are false while the motors are switching.
    pub motors_on: bool,
    pub motors_off: bool,
    pub unsafe_to_sit: bool,
    pub faults: Vec<BehaviorFault>,
}

impl Condition {
    async fn new(robot: &Robot, state: RobotState, asked: Instant) -> Self {
        let engaged = || state.estops.iter().filter(|estop| estop.state != ESTOP_CLEAR);
        let stopped = engaged().any(|estop| estop.kind != ESTOP_SOFTWARE)
            || estop::is_emergency(robot, engaged().next().is_some(), asked).await;
        let motors = state.power.unwrap_or_default().motors;
        Self {
            asked,
            stopped,
            motors_on: motors == MOTORS_ON,
            motors_off: motors == MOTORS_OFF,
            unsafe_to_sit: state.terrain.is_some_and(|terrain| terrain.is_unsafe_to_sit),
            faults: state.behavior.unwrap_or_default().faults,
        }
    }
}

impl Robot {
    fn is_recent(&self, time: Instant) -> bool {
        time.elapsed().as_secs_f64() < self.settings.timeout
    }

    pub(super) fn recent_condition(&self) -> Result<Condition> {
        self.condition
            .borrow()
            .clone()
            .filter(|condition| self.is_recent(condition.asked))
            .ok_or(Error::NotYet)
    }
}

pub(super) async fn poll_state(robot: &Robot) {
    let period = Duration::from_secs_f64(1.0 / robot.settings.state_hz);
    let mut last = Stamps::default();
    loop {
        let asked = Instant::now();
        match poll_once(robot, asked, &mut last).await {
            Ok(()) => sleep_until((asked + period).into()).await,
            Err(error) => robot.back_off(error).await,
        }
    }
}

/// The newest measurement's time on both clocks.
#[derive(Default)]
struct Stamps {
    robot_ns: i64,
    local_ns: i64,
}

async fn poll_once(robot: &Robot, asked: Instant, last: &mut Stamps) -> Result<()> {
    let clock = robot.clock.borrow().clone().ok_or(Error::NotYet)?;
    let sent_ns = robot.now_ns();
    let reply = robot.call(GetRobotState::default()).await?;
    let received_ns = robot.now_ns();
    let state = reply.state.unwrap_or_default();
    let condition = Condition::new(robot, state.clone(), asked).await;
    if condition.stopped {
        robot.estop_seen.set(true);
        robot.port.borrow_mut().set_health(BaseHealth::EmergencyStop);
    }
    if reply
        .header
        .and_then(|header| header.sent)
        .is_some_and(|time| !clock.explains(&time, sent_ns, received_ns))
    {
        robot.clock.take();
        return Err(Error::Failed("the robot's clock has stepped".into()));
    }

    let incomplete = || Error::Failed("the robot's state holds no valid pose".into());
    let kinematics = state.kinematics.as_ref().ok_or_else(incomplete)?;
    let acquired = kinematics.acquired.as_ref().ok_or_else(incomplete)?;
    // A repeat is no news: if the robot's estimator freezes, the condition goes stale.
    if std::mem::replace(&mut last.robot_ns, acquired.ns()) == acquired.ns() {
        return Ok(());
    }
    last.local_ns = clock.to_local_ns(acquired).min(received_ns).max(last.local_ns + 1);
    let (settings, stamp_ns) = (&robot.settings, last.local_ns as u64);
    let pose = measurements::odometry(kinematics, settings.frame, settings.hip_height, stamp_ns)
        .ok_or_else(incomplete)?;
    robot.condition.replace(Some(condition));

    let charge = state
        .power
        .as_ref()
        .and_then(|power| power.charge_percent.as_ref())
        .map(|percent| percent.value as f32 / 100.0);
    if charge.is_some_and(|charge| charge < LOW_CHARGE) {
        robot.notify("the battery is below 15 %");
    }
    let crouch = measurements::crouch(kinematics, settings.hip_height);
    if crouch.is_none() {
        robot.notify("its state holds no ground plane, so it counts as not crouched");
    }
    let mut port = robot.port.borrow_mut();
    port.publish(Input::Crouch(crouch.unwrap_or(0.0)));
    port.set_battery_charge(charge);
    port.publish_pose(pose);
    if let Some(legs) = measurements::legs(&state, stamp_ns) {
        port.publish(Input::Legs(legs));
    }
    Ok(())
}

/// A loop of its own, so that the stack hears of a silence while the calls are still waiting.
pub(super) async fn report_health(robot: &Robot) {
    loop {
        let health = match (robot.recent_condition(), robot.phase.get()) {
            (Ok(condition), _) if condition.stopped => BaseHealth::EmergencyStop,
            (Ok(_), Phase::Standby) => BaseHealth::Ready,
            (Ok(_), Phase::Walking(accepted)) if robot.is_recent(accepted) => BaseHealth::Ready,
            _ => BaseHealth::Unavailable,
        };
        robot.port.borrow_mut().set_health(health);
        sleep(TICK).await;
    }
}
