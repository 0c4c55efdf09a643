//! What the Husky and Spot drivers share: an I/O thread, joined to the control thread by wait-free
//! queues, and the interlock that decides whether a command may move the robot.
#![cfg_attr(
    not(all(feature = "husky", feature = "spot")),
    allow(dead_code, reason = "each driver uses a part")
)]

use std::boxed::Box;
use std::string::String;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::vec::Vec;
use std::{fmt, io};

use step_core::{BaseHealth, Command, Input, Odometry, State};

use crate::{Base, PoseSource};

/// A command older than this is replaced by a stop: the control thread has hung or gone.
pub const COMMAND_LIFETIME: Duration = Duration::from_millis(250);

/// Several seconds of measurements. Beyond that, nobody is reading them.
const QUEUE_LEN: usize = 256;

/// A running driver. Each part may go to another thread.
#[non_exhaustive]
pub struct Driver {
    /// Takes commands, and gives reports. The first report is [`BaseHealth::Unavailable`] unless
    /// the base is ready by then.
    pub base: DriverBase,
    /// The base's own odometry.
    pub poses: DriverPoses,
    /// Keeps the driver running.
    pub thread: DriverThread,
}

impl Base for Driver {
    fn command(&mut self, command: &Command) {
        self.base.command(command);
    }

    fn poll_report(&mut self) -> Option<Input> {
        self.base.poll_report()
    }
}

impl PoseSource for Driver {
    fn poll_pose(&mut self) -> Option<Odometry> {
        self.poses.poll_pose()
    }
}

/// What a driver needs of the program around it. Both are called on the I/O thread only.
pub struct Hooks {
    now_ns: Box<dyn Fn() -> u64 + Send>,
    notify: Box<dyn Fn(&str) + Send>,
}

impl Hooks {
    /// `now_ns` is the stack's clock, which must never step. `notify` takes a line for the log.
    pub fn new(now_ns: impl Fn() -> u64 + Send + 'static, notify: impl Fn(&str) + Send + 'static) -> Self {
        Self { now_ns: Box::new(now_ns), notify: Box::new(notify) }
    }
}

/// What a base last said about itself, for display.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Telemetry {
    /// From 0 to 1.
    pub battery_charge: Option<f32>,
    /// At the terminals.
    pub battery_volts: Option<f32>,
    /// Motion commands that were refused or never answered.
    pub missed_commands: u64,
    /// Received bytes that belonged to no valid frame.
    pub noise_bytes: u64,
}

/// A command, with when it was given and how many emergency stops its giver had been told of.
#[derive(Clone, Copy, Default)]
struct Order {
    command: Command,
    given: Option<Instant>,
    emergencies: u32,
}

#[derive(Default)]
struct Shared {
    /// The number of emergency stops, doubled, plus 1 while ready. As a count, even the briefest
    /// stop cannot be missed, and no queue can overflow.
    health: AtomicU32,
    /// Whether the latest emergency stop still holds. Set before `health` counts it.
    latched: AtomicBool,
    stopping: AtomicBool,
    telemetry: Mutex<Telemetry>,
}

/// The control thread's end of a driver.
pub struct DriverBase {
    orders: triple_buffer::Input<Order>,
    reports: rtrb::Consumer<Input>,
    shared: Arc<Shared>,
    emergencies: u32,
    reported: Option<BaseHealth>,
}

impl Base for DriverBase {
    fn command(&mut self, command: &Command) {
        self.orders.write(Order {
            command: *command,
            given: Some(Instant::now()),
            emergencies: self.emergencies,
        });
    }

    fn poll_report(&mut self) -> Option<Input> {
        let word = self.shared.health.load(Ordering::SeqCst);
        let unseen = std::mem::replace(&mut self.emergencies, word >> 1) != word >> 1;
        let health = if unseen || self.shared.latched.load(Ordering::SeqCst) {
            BaseHealth::EmergencyStop
        } else if word & 1 == 1 {
            BaseHealth::Ready
        } else {
            BaseHealth::Unavailable
        };
        if self.reported.replace(health) != Some(health) {
            return Some(Input::Base(health));
        }
        self.reports.pop().ok()
    }
}

/// A driver's odometry.
pub struct DriverPoses(rtrb::Consumer<Odometry>);

impl PoseSource for DriverPoses {
    fn poll_pose(&mut self) -> Option<Odometry> {
        self.0.pop().ok()
    }
}

/// A driver's I/O thread. Dropping it stops the robot, and blocks until the robot has confirmed
/// that or has had its time to.
pub struct DriverThread {
    shared: Arc<Shared>,
    handle: Option<JoinHandle<()>>,
}

impl DriverThread {
    /// Takes a lock, so it is not for the control thread.
    pub fn telemetry(&self) -> Telemetry {
        *self.shared.telemetry.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for DriverThread {
    fn drop(&mut self) {
        self.shared.stopping.store(true, Ordering::SeqCst);
        // A panic has been printed already, and the base's own timeout has stopped the robot.
        let _ = self.handle.take().map(JoinHandle::join);
    }
}

/// The I/O thread's end of a driver.
pub(crate) struct Port {
    orders: triple_buffer::Output<Order>,
    poses: rtrb::Producer<Odometry>,
    reports: rtrb::Producer<Input>,
    shared: Arc<Shared>,
    hooks: Hooks,
    emergencies: u32,
    ready: bool,
    logged_charge: f32,
    recent_notices: Vec<(String, Instant)>,
}

pub(crate) fn spawn(name: &str, hooks: Hooks, run: impl FnOnce(Port) + Send + 'static) -> io::Result<Driver> {
    let (order_input, orders) = triple_buffer::triple_buffer(&Order::default());
    let (poses, pose_output) = rtrb::RingBuffer::new(QUEUE_LEN);
    let (reports, report_output) = rtrb::RingBuffer::new(QUEUE_LEN);
    let shared = Arc::new(Shared::default());
    let recent_notices = Vec::new();
    let port = Port {
        orders,
        poses,
        reports,
        shared: shared.clone(),
        hooks,
        emergencies: 0,
        ready: false,
        logged_charge: f32::INFINITY,
        recent_notices,
    };
    let handle = thread::Builder::new().name(name.into()).spawn(move || run(port))?;
    Ok(Driver {
        base: DriverBase {
            orders: order_input,
            reports: report_output,
            shared: shared.clone(),
            emergencies: 0,
            reported: None,
        },
        poses: DriverPoses(pose_output),
        thread: DriverThread { shared, handle: Some(handle) },
    })
}

impl Port {
    pub fn now_ns(&self) -> u64 {
        (self.hooks.now_ns)()
    }

    pub fn is_stopping(&self) -> bool {
        self.shared.stopping.load(Ordering::SeqCst)
    }

    /// Logs a line, unless it was logged lately: retries would otherwise flood the log.
    pub fn notify(&mut self, line: impl fmt::Display) {
        const QUIET: Duration = Duration::from_secs(10);
        let line = std::format!("{line}");
        self.recent_notices.retain(|(_, logged)| logged.elapsed() < QUIET);
        if self.recent_notices.iter().all(|(recent, _)| *recent != line) {
            (self.hooks.notify)(&line);
            self.recent_notices.push((line, Instant::now()));
        }
    }

    pub fn update_telemetry(&self, update: impl FnOnce(&mut Telemetry)) {
        update(&mut self.shared.telemetry.lock().unwrap_or_else(PoisonError::into_inner));
    }

    /// Logs the first reading, and then every change of a tenth.
    pub fn set_battery_charge(&mut self, charge: Option<f32>) {
        self.update_telemetry(|telemetry| telemetry.battery_charge = charge);
        if let Some(charge) =
            charge.filter(|charge| charge.is_finite() && (charge - self.logged_charge).abs() >= 0.1)
        {
            self.logged_charge = charge;
            self.notify(format_args!("battery at {:.0} %", 100.0 * charge));
        }
    }

    pub fn publish_pose(&mut self, pose: Odometry) {
        let _ = self.poses.push(pose);
    }

    pub fn publish(&mut self, report: Input) {
        let _ = self.reports.push(report);
    }

    /// Says how the base is now. An emergency stop is latched: it holds until the base is ready and
    /// the stack, knowing of the stop, has come to rest without a goal. Releasing the button
    /// therefore never sets the robot moving.
    pub fn set_health(&mut self, health: BaseHealth) {
        let was_latched = self.shared.latched.load(Ordering::SeqCst);
        let latched = match health {
            BaseHealth::EmergencyStop => true,
            BaseHealth::Ready => was_latched && !self.current_order().is_some_and(|order| is_halt(&order)),
            _ => was_latched,
        };
        self.emergencies += u32::from(latched && !was_latched);
        self.ready = health == BaseHealth::Ready && !latched;
        self.shared.latched.store(latched, Ordering::SeqCst);
        self.shared.health.store(self.emergencies << 1 | u32::from(self.ready), Ordering::SeqCst);
    }

    /// The command to send now: the stack's, with no velocity unless everything is in order. Gait
    /// and crouch are kept, since the robot may be on stairs or under a ceiling.
    pub fn command(&mut self) -> Command {
        let last = self.orders.read().command;
        let stop = Command { vx: 0.0, vy: 0.0, yaw_rate: 0.0, ..last };
        let allowed = self.ready && !self.is_stopping();
        let finite =
            |command: &Command| [command.vx, command.vy, command.yaw_rate].iter().all(|v| v.is_finite());
        self.current_order().filter(|command| allowed && finite(command)).unwrap_or(stop)
    }

    /// Whether a control thread is running.
    pub fn is_commanded(&mut self) -> bool {
        self.current_order().is_some()
    }

    /// Whether the stack has been given a goal since the last emergency stop was cleared.
    pub fn has_new_goal(&mut self) -> bool {
        self.ready && self.current_order().is_some_and(|command| has_goal(&command))
    }

    /// Whether the stack is known to have nowhere to go, rather than to be held up on its way.
    pub fn is_idle(&mut self) -> bool {
        self.current_order().is_some_and(|command| matches!(command.state, State::Idle | State::Arrived))
    }

    /// The newest command, if it is fresh and was given in knowledge of every emergency stop.
    fn current_order(&mut self) -> Option<Command> {
        let order = self.orders.read();
        let fresh = order.given.is_some_and(|given| given.elapsed() < COMMAND_LIFETIME);
        (fresh && order.emergencies == self.emergencies).then_some(order.command)
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        self.set_health(BaseHealth::Unavailable);
    }
}

fn has_goal(command: &Command) -> bool {
    matches!(command.state, State::Driving | State::Recovering | State::Blocked)
}

fn is_halt(command: &Command) -> bool {
    !has_goal(command) && [command.vx, command.vy, command.yaw_rate] == [0.0; 3]
}

/// Refuses a setting outside its range, NaN included.
pub(crate) fn check_range(key: &str, value: f64, low: f64, high: f64) -> io::Result<()> {
    if (low..=high).contains(&value) {
        return Ok(());
    }
    Err(io::Error::new(
        io::ErrorKind::InvalidInput,
        std::format!("{key} must be from {low} to {high}, not {value}"),
    ))
}
