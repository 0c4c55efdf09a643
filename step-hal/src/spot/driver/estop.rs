//! Being the robot's software e-stop, for those who opt in: if this program dies, the robot sits
//! down and cuts its motors.

use std::string::String;
use std::time::Duration;
use std::vec;

use tokio::time::sleep;

use super::error::{Error, Result, refusal};
use super::{CLIENT_NAME, Robot, TICK};
use crate::spot::api::{
    DeregisterEstopEndpoint, EstopCheckIn, EstopConfig, EstopEndpoint, GetEstopConfig, OK,
    RegisterEstopEndpoint, SetEstopConfig, Time,
};

/// The one role that the robot requires of a configuration.
const ROLE: &str = "PDB_rooted";
const ENDPOINT_UNKNOWN: i32 = 2;
const WRONG_RESPONSE: i32 = 5;
const LEVEL_CUT: i32 = 1;
const LEVEL_NONE: i32 = 4;

pub(super) enum Hold {
    /// The e-stop is someone else's.
    None,
    /// Until the first check-in, the robot's e-stop state is our own doing, and means nothing.
    Wanted,
    Held(Registration),
}

#[derive(Clone)]
pub(super) struct Registration {
    endpoint: EstopEndpoint,
    config_id: String,
}

pub(super) async fn keep(robot: &Robot) {
    if !robot.settings.take_estop {
        return;
    }
    let registration = loop {
        match register(robot).await {
            Ok(registration) => break registration,
            Err(error) => robot.back_off(error).await,
        }
    };
    let mut challenge = None;
    loop {
        // The first check-in only fetches a challenge, and is expected to be called wrong.
        let request = EstopCheckIn {
            header: None,
            endpoint: Some(registration.endpoint.clone()),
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
                robot.estop.replace(Hold::Held(registration.clone()));
                sleep(
                    Duration::from_secs_f64(robot.settings.estop_timeout / 3.0).min(Duration::from_secs(1)),
                )
                .await;
            }
            (OK | WRONG_RESPONSE, _) => sleep(TICK).await,
            (ENDPOINT_UNKNOWN, _) => {
                robot.estop.replace(Hold::None);
                robot.estop_seen.set(true);
                return robot.notify("the e-stop has gone to someone else, and is not taken back");
            }
            (status, _) => robot.back_off(Error::Failed(refusal("e-stop check-in", status, &[]))).await,
        }
    }
}

async fn register(robot: &Robot) -> Result<Registration> {
    let old = robot.call(GetEstopConfig::default()).await?.config.unwrap_or_default();
    let role = EstopEndpoint { role: ROLE.into(), ..Default::default() };
    let timeout = Some(Time::from_ns((robot.settings.estop_timeout * 1e9) as i64));
    let endpoints = vec![EstopEndpoint { name: CLIENT_NAME.into(), timeout, ..role.clone() }];
    let config = Some(EstopConfig { endpoints, ..Default::default() });
    let reply = robot.call(SetEstopConfig { header: None, config, target_config_id: old.unique_id }).await?;
    if reply.status != OK {
        let names = ["its configuration changed meanwhile", "unknown", "the motors are on"];
        return Err(Error::Failed(refusal("cannot take over the e-stop", reply.status, &names)));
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
    let endpoint = endpoint
        .ok_or_else(|| Error::Failed(refusal("cannot register as the e-stop", reply.status, &names)))?;
    Ok(Registration { endpoint, config_id })
}

pub(super) async fn release(robot: &Robot) {
    let Hold::Held(Registration { endpoint, config_id }) = robot.estop.replace(Hold::None) else { return };
    let request =
        DeregisterEstopEndpoint { header: None, target: Some(endpoint), target_config_id: config_id };
    if !robot.call(request).await.is_ok_and(|reply| reply.status == OK) {
        robot.notify("the e-stop stays registered: when it times out, the robot sits and cuts its motors");
    }
}
