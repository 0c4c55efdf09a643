//! Whether the robot has a software e-stop; and being that e-stop, for those who opt in: if this
//! program dies, the robot sits down and cuts its motors.
//!
//! A take-over discards every endpoint, and with it a stop that the operator has pressed. The robot
//! refuses one only while its motors are on, and a press turns them off. So a take-over is sent only
//! after the motors were seen off and then the stop seen clear, and a refused one is not repeated.

use std::string::String;
use std::time::{Duration, Instant};
use std::{format, vec};

use tokio::time::sleep;

use super::error::{Error, Result, refusal};
use super::{CLIENT_NAME, Robot, TICK};
use crate::spot::api::{
    DeregisterEstopEndpoint, EstopCheckIn, EstopConfig, EstopEndpoint, EstopStatus, GetEstopConfig,
    GetEstopSystemStatus, OK, RegisterEstopEndpoint, SetEstopConfig, Time,
};

/// The one role that the robot requires of a configuration.
const ROLE: &str = "PDB_rooted";
const ENDPOINT_UNKNOWN: i32 = 2;
const WRONG_RESPONSE: i32 = 5;
const LEVEL_CUT: i32 = 1;
const LEVEL_NONE: i32 = 4;

#[derive(Clone)]
pub(super) enum Hold {
    /// The e-stop is someone else's, and stays so.
    None,
    Wanted,
    /// Since this time. The robot reports a stop until the check-ins have taken effect.
    Registered(Registration, Instant),
    Held(Registration),
}

#[derive(Clone)]
pub(super) struct Registration {
    endpoint: EstopEndpoint,
    config_id: String,
}

impl Hold {
    pub fn registration(&self) -> Option<Registration> {
        match self {
            Self::Registered(registration, _) | Self::Held(registration) => Some(registration.clone()),
            Self::None | Self::Wanted => None,
        }
    }
}

async fn status(robot: &Robot) -> Result<EstopStatus> {
    let status = robot.call(GetEstopSystemStatus::default()).await?.status;
    status.ok_or_else(|| Error::Failed("the robot does not say how its e-stop stands".into()))
}

/// The name and the stop level of each endpoint that is not this program's, nor an earlier run's.
fn others(status: &EstopStatus) -> impl Iterator<Item = (&str, i32)> {
    let all = status.endpoints.iter();
    all.map(|entry| (entry.endpoint.as_ref().map_or("", |endpoint| &endpoint.name), entry.stop_level))
        .filter(|(name, _)| *name != CLIENT_NAME)
}

/// Whether a state that was `asked` for shows a software stop that counts. One that nobody holds
/// does not while a take-over is to end it, as after an earlier run.
pub(super) async fn is_emergency(robot: &Robot, is_stopped: bool, asked: Instant) -> bool {
    let hold = robot.estop.borrow().clone();
    match hold {
        Hold::Wanted | Hold::Registered(..) if is_stopped => {
            !status(robot).await.is_ok_and(|status| others(&status).next().is_none())
        }
        Hold::Registered(registration, since) if asked > since => {
            robot.estop.replace(Hold::Held(registration));
            false
        }
        _ => is_stopped,
    }
}

/// Takes the e-stop over if that is wanted, and then makes sure that there is one.
pub(super) async fn secure(robot: &Robot) -> Result<()> {
    let hold = robot.estop.borrow().clone();
    match hold {
        Hold::Wanted => {
            let registration = take_over(robot).await?;
            robot.estop.replace(Hold::Registered(registration, Instant::now()));
            robot.notify("step-host is now the software e-stop, and a tablet's stop button does nothing");
            Err(Error::NotYet)
        }
        Hold::Registered(..) => Err(Error::NotYet),
        Hold::Held(_) => Ok(()),
        Hold::None if !status(robot).await?.endpoints.is_empty() => Ok(()),
        Hold::None if robot.settings.require_estop => Err(Error::Halt(
            "NO SOFTWARE E-STOP is registered, and require_estop is set: make a tablet the e-stop".into(),
        )),
        Hold::None => {
            robot.notify(
                "WARNING: NO SOFTWARE E-STOP is registered, so no remote button can cut the motors: \
                 make a tablet the e-stop, and set require_estop",
            );
            Ok(())
        }
    }
}

async fn take_over(robot: &Robot) -> Result<Registration> {
    let refuse = |cause: &str| Err(Error::Halt(format!("the e-stop is not taken over: {cause}")));
    // First, so that the robot refuses the take-over if someone configures an e-stop after the checks.
    let old = robot.call(GetEstopConfig::default()).await?.config.unwrap_or_default();
    let condition = robot.recent_condition()?;
    if !condition.motors_off {
        return refuse("the motors are on");
    }
    let status = status(robot).await?;
    // An endpoint that has fallen silent stops the robot too, whatever it said last.
    if let Some((name, _)) =
        others(&status).find(|&(_, level)| level != LEVEL_NONE || status.stop_level != LEVEL_NONE)
    {
        return refuse(&format!("{name:?} has pressed it, or has fallen silent"));
    }
    if condition.stopped {
        return refuse("the robot is e-stopped");
    }
    register(robot, old.unique_id).await.or_else(|error| refuse(&format!("{error}")))
}

async fn register(robot: &Robot, target_config_id: String) -> Result<Registration> {
    let (settings, time) = (&robot.settings, |seconds: f64| Some(Time::from_ns((seconds * 1e9) as i64)));
    let role = EstopEndpoint { role: ROLE.into(), ..Default::default() };
    let endpoints = vec![EstopEndpoint {
        name: CLIENT_NAME.into(),
        timeout: time(settings.estop_timeout),
        // The robot's own default leaves time to sit, but not to walk off a flight of stairs first.
        cut_power_timeout: time(settings.estop_timeout + settings.estop_grace),
        ..role.clone()
    }];
    let config = Some(EstopConfig { endpoints, ..Default::default() });
    let reply = robot.call(SetEstopConfig { header: None, config, target_config_id }).await?;
    if reply.status != OK {
        let names = ["its configuration changed meanwhile", "unknown", "the motors are on"];
        return Err(Error::Failed(refusal("the robot refuses", reply.status, &names)));
    }
    let EstopConfig { mut endpoints, unique_id: config_id } = reply.config.unwrap_or_default();
    let request = RegisterEstopEndpoint {
        header: None,
        target: Some(role),
        target_config_id: config_id.clone(),
        endpoint: endpoints.pop(),
    };
    let reply = robot.call(request).await?;
    let names = ["endpoint mismatch", "configuration mismatch", "invalid endpoint"];
    let endpoint = reply.endpoint.filter(|_| reply.status == OK);
    let endpoint = endpoint.ok_or_else(|| Error::Failed(refusal("cannot register", reply.status, &names)))?;
    Ok(Registration { endpoint, config_id })
}

/// Checks in for as long as the e-stop is ours.
pub(super) async fn keep(robot: &Robot) {
    let mut challenge = None;
    while !matches!(*robot.estop.borrow(), Hold::None) {
        let Some(Registration { endpoint, .. }) = robot.estop.borrow().registration() else {
            sleep(TICK).await;
            continue;
        };
        // The first check-in only fetches a challenge, and is expected to be called wrong.
        let request = EstopCheckIn {
            header: None,
            endpoint: Some(endpoint),
            challenge: challenge.unwrap_or(0),
            response: challenge.map_or(0, |challenge: u64| !challenge),
            stop_level: if challenge.is_some() { LEVEL_NONE } else { LEVEL_CUT },
        };
        let reply = match robot.call(request).await {
            Ok(reply) => reply,
            Err(error) => {
                robot.back_off(error).await;
                continue;
            }
        };
        match (reply.status, challenge.replace(reply.challenge)) {
            (OK, Some(_)) => {
                sleep(Duration::from_secs_f64((robot.settings.estop_timeout / 3.0).min(1.0))).await
            }
            (OK | WRONG_RESPONSE, _) => sleep(TICK).await,
            (ENDPOINT_UNKNOWN, _) => {
                if robot.estop.replace(Hold::None).registration().is_some() {
                    robot.estop_seen.set(true);
                    robot.notify("the e-stop has gone to someone else, and is not taken back");
                }
            }
            (status, _) => robot.back_off(Error::Failed(refusal("e-stop check-in", status, &[]))).await,
        }
    }
}

pub(super) async fn release(robot: &Robot) {
    let Some(Registration { endpoint, config_id }) = robot.estop.replace(Hold::None).registration() else {
        return;
    };
    let request =
        DeregisterEstopEndpoint { header: None, target: Some(endpoint), target_config_id: config_id };
    if !robot.call(request).await.is_ok_and(|reply| reply.status == OK) {
        robot.notify(format_args!(
            "WARNING: the e-stop stays registered, and times out within {} s. The robot then WALKS OFF ANY \
             STAIRS BY ITSELF and sits. Its motors are cut {} s later, wherever it is",
            robot.settings.estop_timeout, robot.settings.estop_grace
        ));
    }
}
