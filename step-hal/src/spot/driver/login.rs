//! Keeps a valid token, and the directory of services.

use std::format;
use std::string::String;
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::error::{Error, Result, refusal};
use super::{Credentials, Robot, TICK};
use crate::spot::api::{
    AcquireLease, EstopCheckIn, GetAuthToken, GetRobotState, ListServiceEntries, Method, OK, PowerCommand,
    RobotCommand, TimeSyncUpdate,
};

const INVALID_LOGIN: i32 = 2;
const INVALID_TOKEN: i32 = 3;
const LOCKED_OUT: i32 = 4;
const LOCKOUT: Duration = Duration::from_secs(61);
const LOGIN_SPACING: Duration = Duration::from_secs(1);
const NEEDED_SERVICES: [&str; 6] = [
    TimeSyncUpdate::SERVICE,
    EstopCheckIn::SERVICE,
    AcquireLease::SERVICE,
    PowerCommand::SERVICE,
    RobotCommand::SERVICE,
    GetRobotState::SERVICE,
];

pub(super) async fn keep(robot: &Robot, credentials: &Credentials) {
    let refresh = Duration::from_secs_f64(robot.settings.token_refresh);
    loop {
        match renew(robot, credentials).await {
            Ok(()) => {}
            // Six wrong passwords would lock everyone out, the operator included.
            Err(Error::Halt(cause)) => return robot.notify(cause),
            Err(error) => {
                robot.notify(error);
                sleep(LOGIN_SPACING).await;
                continue;
            }
        }
        let renewed = Instant::now();
        let has_token = || robot.client.token.borrow().is_some();
        while has_token()
            && let Err(error) = list_services(robot).await
        {
            robot.back_off(error).await;
        }
        while renewed.elapsed() < if has_token() { refresh } else { LOGIN_SPACING } {
            sleep(5 * TICK).await;
        }
    }
}

/// Trades the old token for a new one or, failing that, the password.
async fn renew(robot: &Robot, credentials: &Credentials) -> Result<()> {
    let old: Option<String> = robot.client.token.borrow().clone();
    let by_token = match old {
        Some(token) => Some(robot.call(GetAuthToken { token, ..Default::default() }).await?),
        None => None,
    };
    let reply = match by_token.filter(|reply| reply.status != INVALID_TOKEN) {
        Some(reply) => reply,
        None => {
            let Credentials { username, password } = credentials.clone();
            robot.call(GetAuthToken { username, password, ..Default::default() }).await?
        }
    };
    match reply.status {
        OK => {
            robot.client.token.replace(Some(reply.token));
            Ok(())
        }
        INVALID_LOGIN => Err(Error::Halt("wrong user name or password; correct it and start again".into())),
        LOCKED_OUT => {
            robot.notify("logins are locked after too many failures; waiting a minute");
            sleep(LOCKOUT).await;
            Err(Error::Failed("trying to log in again".into()))
        }
        status => Err(Error::Failed(refusal("login", status, &[]))),
    }
}

/// Fails until every service is there: a robot that is booting lists them one by one.
async fn list_services(robot: &Robot) -> Result<()> {
    let entries = robot.call(ListServiceEntries::default()).await?.entries;
    if let Some(name) = NEEDED_SERVICES.iter().find(|&name| entries.iter().all(|entry| entry.name != *name)) {
        return Err(Error::Failed(format!("the directory lists no {name} service")));
    }
    robot.client.directory.replace(entries);
    Ok(())
}
