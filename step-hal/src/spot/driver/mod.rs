//! One thread runs six loops, each of which rides out its own failures:
//!
//! | Loop | Keeps up |
//! |---|---|
//! | `login` | the token and the directory |
//! | `time_sync` | the offset of the robot's clock |
//! | `estop` | the check-ins, if the e-stop was taken over |
//! | `watch` (two) | poses, legs and the robot's condition; and from them, the base's health |
//! | `pilot` | the take-over of the e-stop, lease, power, standing and velocity commands |

mod client;
mod commands;
mod error;
mod estop;
mod lease;
mod login;
mod measurements;
mod pilot;
mod time_sync;
mod watch;

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};
use std::{fmt, io};

use client::Client;
use tokio::time::sleep;

use super::{Credentials, Settings, WorldFrame};
use crate::driver::{self, Driver, Hooks, Port};

/// How the robot lists this program among lease owners and e-stop endpoints.
const CLIENT_NAME: &str = "step-host";
/// How often a loop looks for a change that another loop makes.
const TICK: Duration = Duration::from_millis(20);
const RETRY_DELAY: Duration = Duration::from_millis(200);

/// What the loops share. They run on one thread, and hold no borrow while they wait.
struct Robot {
    settings: Settings,
    client: Client,
    port: RefCell<Port>,
    clock: RefCell<Option<time_sync::RobotClock>>,
    estop: RefCell<estop::Hold>,
    condition: RefCell<Option<watch::Condition>>,
    /// An e-stop has been seen that the pilot has not acted on yet.
    estop_seen: Cell<bool>,
    phase: Cell<Phase>,
}

/// What the pilot is doing.
#[derive(Clone, Copy)]
enum Phase {
    /// Starting, taking the lease, powering on or standing up.
    Rising,
    /// The newest velocity command that was accepted was sent at this time.
    Walking(Instant),
    /// Not started yet, stopped or taken over. It rises at the next goal.
    Standby,
}

impl Robot {
    fn now_ns(&self) -> i64 {
        self.port.borrow().now_ns() as i64
    }

    fn notify(&self, line: impl fmt::Display) {
        self.port.borrow_mut().notify(format_args!("Spot: {line}"));
    }

    /// Logs a failure, unless it only follows from another one, and pauses before the next try.
    async fn back_off(&self, error: error::Error) {
        if matches!(error, error::Error::NotYet) {
            sleep(5 * TICK).await;
        } else {
            self.notify(error);
            sleep(RETRY_DELAY).await;
        }
    }

    async fn run(&self, credentials: &Credentials) {
        let upkeep = async {
            tokio::join!(
                login::keep(self, credentials),
                time_sync::keep(self),
                estop::keep(self),
                watch::poll_state(self),
                watch::report_health(self),
            )
        };
        let mission = async {
            let mut pilot = pilot::Pilot::new(self);
            tokio::select! {
                () = pilot.run() => {}
                () = async { while !self.port.borrow().is_stopping() { sleep(TICK).await } } => {}
            }
            pilot.shut_down().await;
            estop::release(self).await;
        };
        tokio::select! {
            _ = upkeep => {}
            () = mission => {}
        }
    }
}

/// Starts the driver. At the first command that shows a goal, it takes a free lease, powers the motors
/// on and **stands the robot up**. Dropping its thread sits the robot down and powers off, which takes
/// some seconds.
pub fn start(settings: Settings, credentials: Credentials, hooks: Hooks) -> io::Result<Driver> {
    settings.validate()?;
    let client = Client::new(&settings)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    driver::spawn("spot", hooks, move |port| {
        let robot = Robot {
            estop: RefCell::new(if settings.take_estop { estop::Hold::Wanted } else { estop::Hold::None }),
            settings,
            client,
            port: RefCell::new(port),
            clock: RefCell::new(None),
            condition: RefCell::new(None),
            estop_seen: Cell::new(false),
            phase: Cell::new(Phase::Rising),
        };
        runtime.block_on(robot.run(&credentials));
    })
}
