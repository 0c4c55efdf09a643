//! Takes the robot from sitting to walking and back.
//!
//! ```text
//! start -> standby -- new goal --> rising -> walking -> shut down: stop, sit, power off, return the lease
//!             ^                       |         |
//!             '-----------------------'---------'  e-stop, lease lost, motors off, fall
//! ```
//!
//! Only an operator's new goal takes the lease or powers the motors on.

use std::convert::Infallible;
use std::format;
use std::time::{Duration, Instant};

use step_core::BaseHealth;
use tokio::time::{sleep, sleep_until, timeout};

use super::error::{Error, Result, refusal};
use super::lease::Wallet;
use super::{Phase, Robot, TICK, commands, estop};
use crate::spot::api::{
    self, ClearBehaviorFault, OK, PowerCommand, PowerCommandFeedback, RobotCommand, RobotCommandFeedback,
};

/// The longest that taking the lease, powering on and standing up may take together.
const RISE_TIME: Duration = Duration::from_secs(60);
const SIT_TIME: Duration = Duration::from_secs(12);

mod power {
    pub const MOTORS_ON: i32 = 2;
    pub const IN_PROGRESS: i32 = 1;
    pub const SUCCESS: i32 = 2;
    pub const BUSY: i32 = 5;
    pub const NAMES: [&str; 11] = [
        "success",
        "shore power is connected",
        "no battery",
        "another power command is running",
        "e-stopped",
        "faulted",
        "internal error",
        "licence error",
        "incompatible hardware",
        "overridden",
        "a keepalive policy holds the motors off",
    ];
}

mod command {
    pub const NO_TIME_SYNC: i32 = 4;
    pub const EXPIRED: i32 = 5;
    pub const TOO_DISTANT: i32 = 6;
    pub const NAMES: [&str; 9] = [
        "invalid",
        "unsupported",
        "no time sync",
        "expired on its way",
        "its end is too distant: lower command_lifetime",
        "the motors are off",
        "unknown frame",
        "behaviour fault",
        "docked",
    ];
}

/// Behaviour faults that say nothing about the robot's body: lease timeout and command failure.
const HARMLESS_FAULTS: [i32; 2] = [3, 4];
const CLEARABLE: i32 = 1;

pub(super) struct Pilot<'a> {
    robot: &'a Robot,
    wallet: Wallet,
    /// When the present attempt to rise is given up.
    deadline: Option<Instant>,
    /// Whether the robot has been told to stand since it was last in standby.
    is_up: bool,
}

impl<'a> Pilot<'a> {
    pub fn new(robot: &'a Robot) -> Self {
        Self { robot, wallet: Wallet::default(), deadline: None, is_up: false }
    }

    /// Runs until it is cancelled.
    pub async fn run(&mut self) {
        self.start().await;
        loop {
            self.stand_by().await;
            let Err(cause) = self.rise_and_walk().await;
            if !matches!(cause, Error::Withdrawn) {
                self.robot.port.borrow_mut().set_health(BaseHealth::EmergencyStop);
            }
            self.robot.notify(format_args!("{cause}; waiting for a new goal"));
        }
    }

    /// Sees to the e-stop early, so that the log tells what a goal would run into.
    async fn start(&mut self) {
        let robot = self.robot;
        // However long the robot takes to boot, and never for a program that has failed to start.
        while !robot.port.borrow_mut().is_commanded() || robot.recent_condition().is_err() {
            sleep(TICK).await;
        }
        loop {
            match estop::secure(robot).await {
                Ok(()) => break,
                Err(cause @ Error::Halt(_)) => break robot.notify(cause),
                Err(error) => robot.back_off(error).await,
            }
        }
        robot.notify("connected; a goal will power it on and stand it up");
    }

    async fn rise_and_walk(&mut self) -> Result<Infallible> {
        self.robot.phase.set(Phase::Rising);
        self.deadline = Some(Instant::now() + RISE_TIME);
        self.persist(async |pilot| pilot.wallet.acquire(pilot.robot).await).await?;
        self.persist(async |pilot| estop::secure(pilot.robot).await).await?;
        self.persist(Self::clear_faults).await?;
        if let Some(id) = self.persist(Self::power_on).await? {
            self.persist(async |pilot| pilot.await_power(id).await).await?;
        }
        let id = self.persist(Self::stand).await?;
        self.persist(async |pilot| pilot.await_standing(id).await).await?;
        self.deadline = None;
        self.robot.notify("standing");
        loop {
            let sent = self.persist(Self::walk).await?;
            self.robot.phase.set(Phase::Walking(sent));
            sleep_until((sent + Duration::from_secs_f64(1.0 / self.robot.settings.command_hz)).into()).await;
        }
    }

    /// Tries a step until it succeeds or the robot must halt, keeping the lease alive meanwhile.
    async fn persist<T>(&mut self, mut step: impl AsyncFnMut(&mut Self) -> Result<T>) -> Result<T> {
        loop {
            if self.robot.estop_seen.take() {
                return Err(Error::Halt("e-stopped".into()));
            }
            if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Err(Error::Halt("the robot did not stand up in time".into()));
            }
            if self.deadline.is_some() && self.robot.port.borrow_mut().is_idle() {
                return Err(Error::Withdrawn);
            }
            let is_walking = matches!(self.robot.phase.get(), Phase::Walking(_));
            let attempt = async {
                self.wallet.retain_if_due(self.robot).await?;
                if !is_walking {
                    self.robot.recent_condition()?;
                }
                step(self).await
            };
            match attempt.await {
                outcome @ (Ok(_) | Err(Error::Halt(_))) => return outcome,
                // The robot is still following its last command, and the next may be a stop.
                Err(error @ Error::Failed(_)) if is_walking => {
                    self.robot.notify(error);
                    sleep(2 * TICK).await;
                }
                Err(error) => self.robot.back_off(error).await,
            }
        }
    }

    async fn stand_by(&mut self) {
        self.robot.phase.set(Phase::Standby);
        self.stop().await;
        while !self.robot.port.borrow_mut().has_new_goal() {
            if let Err(error @ Error::Halt(_)) = self.wallet.retain_if_due(self.robot).await {
                self.robot.notify(error);
            }
            sleep(TICK).await;
        }
        self.robot.estop_seen.set(false);
    }

    /// Holds a robot that is up in its crouch and its stairs mode. One that sits, or is being sat down
    /// by an e-stop, must not be raised.
    async fn stop(&mut self) {
        let is_down = self.robot.recent_condition().is_ok_and(|state| state.stopped || !state.motors_on);
        if self.is_up && !is_down && self.wallet.is_held() {
            // If this is refused, the last velocity expires all the same.
            let _ = self.stand().await;
        }
        self.is_up = false;
    }

    async fn clear_faults(&mut self) -> Result<()> {
        let faults = self.robot.recent_condition()?.faults;
        if faults.iter().any(|fault| fault.status != CLEARABLE || !HARMLESS_FAULTS.contains(&fault.cause)) {
            return Err(Error::Halt(
                "the robot has fallen or has a hardware fault, which an operator must clear".into(),
            ));
        }
        let Some(fault) = faults.first() else { return Ok(()) };
        let reply = self
            .robot
            .call(ClearBehaviorFault { header: None, lease: self.wallet.advance(), id: fault.id })
            .await?;
        self.wallet.check(reply.lease_use, false)?;
        // The next state tells whether that worked.
        Err(Error::NotYet)
    }

    /// The command's id, unless the motors were on already.
    async fn power_on(&mut self) -> Result<Option<u32>> {
        if self.robot.recent_condition()?.motors_on {
            return Ok(None);
        }
        let request = PowerCommand { header: None, lease: self.wallet.advance(), request: power::MOTORS_ON };
        let reply = self.robot.call(request).await?;
        let accepted = matches!(reply.status, power::IN_PROGRESS | power::SUCCESS);
        self.wallet.check(reply.lease_use, accepted)?;
        match reply.status {
            _ if accepted => Ok(Some(reply.id)),
            power::BUSY => Err(Error::NotYet),
            status => Err(power_refusal(status)),
        }
    }

    async fn await_power(&self, id: u32) -> Result<()> {
        if self.robot.recent_condition()?.motors_on {
            return Ok(());
        }
        match self.robot.call(PowerCommandFeedback { header: None, id }).await?.status {
            power::IN_PROGRESS | power::SUCCESS => Err(Error::NotYet),
            status => Err(power_refusal(status)),
        }
    }

    async fn stand(&mut self) -> Result<u32> {
        self.is_up = true;
        let order = self.robot.port.borrow_mut().command();
        self.send(commands::stand(&order, &self.robot.settings.robot)).await
    }

    async fn await_standing(&self, id: u32) -> Result<()> {
        let reply = self.robot.call(RobotCommandFeedback { header: None, id }).await?;
        let feedback =
            reply.feedback.and_then(|feedback| feedback.synchronized?.mobility).unwrap_or_default();
        match feedback.status {
            OK if feedback.stand.is_some_and(|stand| stand.status == OK) => Ok(()),
            OK => Err(Error::NotYet),
            status => {
                Err(Error::Halt(refusal("cannot stand", status, &["overridden", "timed out", "frozen"])))
            }
        }
    }

    /// Sends the newest velocity, and gives the time when it left. That velocity is zero while the
    /// state is stale, and so the robot is told to stop even when it cannot be heard.
    async fn walk(&mut self) -> Result<Instant> {
        if self
            .robot
            .recent_condition()
            .is_ok_and(|condition| !condition.motors_on || !condition.faults.is_empty())
        {
            return Err(Error::Halt(
                "the motors have gone off, or the robot reports a behaviour fault".into(),
            ));
        }
        let (settings, sent) = (&self.robot.settings, Instant::now());
        let end_ns = self.robot.now_ns() + (settings.command_lifetime * 1e9) as i64;
        let end_time = self.robot.clock.borrow().as_ref().map(|clock| clock.to_robot(end_ns));
        let order = self.robot.port.borrow_mut().command();
        let outcome =
            self.send(commands::walk(&order, &settings.robot, end_time.ok_or(Error::NotYet)?)).await;
        self.robot
            .port
            .borrow()
            .update_telemetry(|telemetry| telemetry.missed_commands += u64::from(outcome.is_err()));
        outcome.map(|_| sent)
    }

    async fn send(&mut self, command: api::Command) -> Result<u32> {
        let clock_identifier = self.robot.clock.borrow().as_ref().ok_or(Error::NotYet)?.identifier.clone();
        let request = RobotCommand {
            header: None,
            lease: self.wallet.advance(),
            command: Some(command),
            clock_identifier,
        };
        let reply = self.robot.call(request).await?;
        self.wallet.check(reply.lease_use, reply.status == OK)?;
        let cause =
            || format!("{} {:?}", refusal("command refused", reply.status, &command::NAMES), reply.message);
        match reply.status {
            OK => Ok(reply.id),
            command::EXPIRED => Err(Error::Failed(cause())),
            command::NO_TIME_SYNC | command::TOO_DISTANT => {
                self.robot.clock.take();
                Err(Error::Failed(cause()))
            }
            _ => Err(Error::Halt(cause())),
        }
    }

    /// Does nothing to a robot that someone else controls.
    pub async fn shut_down(&mut self) {
        if !self.wallet.is_held() {
            return;
        }
        let outcome = timeout(SIT_TIME, self.sit_down()).await;
        if let Err(error) = outcome.unwrap_or(Err(Error::NotYet)) {
            self.robot.notify(format_args!("it has not sat down: {error}"));
        }
        if let Err(error) = self.wallet.give_back(self.robot).await {
            self.robot.notify(error);
        }
    }

    async fn sit_down(&mut self) -> Result<()> {
        self.stop().await;
        let mut asked = false;
        while self.wallet.is_held() {
            let step = async {
                self.wallet.retain_if_due(self.robot).await?;
                let condition = self.robot.recent_condition()?;
                if condition.motors_on && !asked {
                    // Told to sit there, it would first walk off by itself to find a better place.
                    if condition.unsafe_to_sit {
                        return Err(Error::Halt("the ground is unsafe to sit on".into()));
                    }
                    self.send(commands::safe_power_off()).await?;
                    asked = true;
                }
                if condition.motors_off { Ok(()) } else { Err(Error::NotYet) }
            };
            match step.await {
                outcome @ (Ok(()) | Err(Error::Halt(_))) => return outcome,
                Err(error) => self.robot.back_off(error).await,
            }
        }
        Err(Error::Halt("the lease is lost".into()))
    }
}

fn power_refusal(status: i32) -> Error {
    Error::Halt(refusal("cannot power the motors on", status, &power::NAMES))
}
