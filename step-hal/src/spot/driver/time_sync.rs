//! Keeps the offset of the robot's clock, in which commands expire and state is stamped.

use std::string::String;
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::error::{Error, Result};
use super::{Robot, TICK};
use crate::spot::api::{OK, RoundTrip, Time, TimeSyncUpdate};

const MORE_SAMPLES_NEEDED: i32 = 2;
const MAX_SAMPLES: usize = 25;
const RENEWAL: Duration = Duration::from_secs(60);
/// How far a reply's stamp may contradict the offset, beyond the uncertainty of the estimate.
const TOLERANCE_NS: i64 = 50_000_000;

#[derive(Clone)]
pub(super) struct RobotClock {
    /// The robot's name for our clock, which every command must carry.
    pub identifier: String,
    skew_ns: i64,
    round_trip_ns: i64,
}

impl RobotClock {
    pub fn to_robot(&self, local_ns: i64) -> Time {
        Time::from_ns(local_ns.saturating_add(self.skew_ns))
    }

    pub fn to_local_ns(&self, time: &Time) -> i64 {
        time.ns().saturating_sub(self.skew_ns)
    }

    /// Whether a reply stamped `time` can have been made between a call's start and its end. If not,
    /// the robot's clock has stepped, and commands would expire too early or, worse, too late.
    pub fn explains(&self, time: &Time, sent_ns: i64, received_ns: i64) -> bool {
        let slack_ns = TOLERANCE_NS.saturating_add(self.round_trip_ns / 2);
        (sent_ns.saturating_sub(slack_ns)..=received_ns.saturating_add(slack_ns))
            .contains(&self.to_local_ns(time))
    }
}

/// Any loop may ask for a new estimate by clearing `robot.clock`.
pub(super) async fn keep(robot: &Robot) {
    loop {
        let identifier = robot.clock.borrow().as_ref().map(|clock| clock.identifier.clone());
        match estimate(robot, identifier.unwrap_or_default()).await {
            Ok(clock) => drop(robot.clock.replace(Some(clock))),
            Err(error) => {
                robot.back_off(error).await;
                continue;
            }
        }
        let estimated = Instant::now();
        while robot.clock.borrow().is_some() && estimated.elapsed() < RENEWAL {
            sleep(5 * TICK).await;
        }
    }
}

/// The robot does the estimating, from the times of each previous round trip.
async fn estimate(robot: &Robot, mut identifier: String) -> Result<RobotClock> {
    let mut previous_round_trip = None;
    for sample in 0..MAX_SAMPLES {
        let client_tx = Some(Time::from_ns(robot.now_ns()));
        let reply = robot
            .call(TimeSyncUpdate { header: None, previous_round_trip, clock_identifier: identifier })
            .await?;
        let client_rx = Some(Time::from_ns(robot.now_ns()));
        let (header, state) = (reply.header.unwrap_or_default(), reply.state.unwrap_or_default());
        previous_round_trip =
            Some(RoundTrip { client_tx, server_rx: header.received, server_tx: header.sent, client_rx });
        identifier = reply.clock_identifier;
        match (state.status, state.best_estimate) {
            // The answer to the first call holds nothing new.
            (OK, Some(estimate)) if sample > 0 => {
                let ns = |time: Option<Time>| time.unwrap_or_default().ns();
                return Ok(RobotClock {
                    identifier,
                    skew_ns: ns(estimate.clock_skew),
                    round_trip_ns: ns(estimate.round_trip_time),
                });
            }
            (OK | MORE_SAMPLES_NEEDED, _) => {}
            _ => break,
        }
    }
    Err(Error::Failed("the time sync service is not ready".into()))
}
