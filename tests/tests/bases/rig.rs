//! Stands in for the control thread: gives a driver commands, and keeps what comes back.

use std::sync::{Arc, Mutex};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime};

use step_core::{BaseHealth, Command, Input, Legs, Odometry, State};
use step_hal::driver::{Driver, Hooks};
use step_hal::{Base, PoseSource};

/// Generous, because only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(90);

pub fn now_ns() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_nanos() as u64
}

pub fn driving(vx: f32, yaw_rate: f32) -> Option<Command> {
    Some(Command { vx, yaw_rate, state: State::Driving, ..Command::default() })
}

pub fn halted() -> Option<Command> {
    Some(Command { state: State::Halted, ..Command::default() })
}

pub struct Rig {
    pub driver: Driver,
    /// Given at every step. `None` is a control thread that has hung.
    pub command: Option<Command>,
    pub healths: Vec<BaseHealth>,
    pub pose: Option<Odometry>,
    pub legs: Option<Legs>,
    pub crouch: Option<f32>,
    log: Arc<Mutex<String>>,
}

impl Rig {
    pub fn new(start: impl FnOnce(Hooks) -> std::io::Result<Driver>) -> Self {
        let log = Arc::new(Mutex::new(String::new()));
        let sink = log.clone();
        let driver =
            start(Hooks::new(now_ns, move |line| *sink.lock().unwrap() += &format!("{line}\n"))).unwrap();
        Self {
            driver,
            command: Some(Command::default()),
            healths: Vec::new(),
            pose: None,
            legs: None,
            crouch: None,
            log,
        }
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// Shuts the driver down, and gives its whole log.
    #[cfg(feature = "spot")]
    pub fn end(self) -> String {
        drop(self.driver);
        self.log.lock().unwrap().clone()
    }

    pub fn health(&self) -> Option<BaseHealth> {
        self.healths.last().copied()
    }

    fn step(&mut self) {
        while let Some(report) = self.driver.base.poll_report() {
            assert_eq!(report.validate(), Ok(()));
            match report {
                Input::Base(health) => self.healths.push(health),
                Input::Legs(legs) => self.legs = Some(legs),
                Input::Crouch(crouch) => self.crouch = Some(crouch),
                other => panic!("a base reported {other:?}"),
            }
        }
        while let Some(pose) = self.driver.poses.poll_pose() {
            assert!(self.pose.is_none_or(|last| last.stamp_ns < pose.stamp_ns));
            self.pose = Some(pose);
        }
        if let Some(command) = &self.command {
            self.driver.base.command(command);
        }
    }

    pub fn until(&mut self, what: &str, mut holds: impl FnMut(&Self) -> bool) {
        let start = Instant::now();
        loop {
            self.step();
            if holds(self) {
                return;
            }
            assert!(
                start.elapsed() < PATIENCE,
                "never saw {what}; health {:?}; log:\n{}",
                self.healths,
                self.log()
            );
            sleep(Duration::from_millis(10));
        }
    }

    pub fn until_health(&mut self, health: BaseHealth) {
        self.until(&format!("{health:?}"), |rig| rig.health() == Some(health));
    }

    pub fn until_logged(&mut self, text: &str) {
        self.until(text, |rig| rig.log().contains(text));
    }
}
