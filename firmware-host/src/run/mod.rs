//! Starts the host's threads, and ends them in a safe order.
//!
//! ```text
//! sockets, base -> control --events, releases--> planner
//!                   | | ^-------------plans---------'
//!                   | '--events--> recorder -> disk
//!                   '--snapshots--> the caller of `wait`: log, watchdog
//! ```
//!
//! Each arrow is a wait-free queue. In lockstep, one thread does the work of the first two.

mod control;
mod intake;
mod lateness;
mod lockstep;
mod monitor;
mod peripherals;
mod planning;
mod realtime;
mod timeline;

use std::net::SocketAddr;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use step_core::{Command, Planner, State};
use step_hal::link::Status;

use crate::base::{self, Driver};
use crate::config::ClockSource;
use crate::peripherals::Peripherals;
use crate::recording::{self, Recorder};
use crate::system::{log, spawn, wall_clock_ns};
use crate::{Config, HostError};
use intake::Intake;
use monitor::Monitor;

/// The last stop is repeated, in case a datagram is lost.
const FINAL_STOPS: usize = 3;

type PlanObserver = Box<dyn FnMut(&Planner) + Send>;
type WallClock = Box<dyn Fn() -> u64 + Send>;
type Outcome = Result<(), HostError>;

/// A host that has yet to start.
///
/// ```no_run
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// use firmware_host::{Config, Host};
///
/// let running = Host::new(Config::load("robot.toml")?).start()?;
/// println!("listening on {}", running.link_address());
/// running.wait()?;
/// # Ok(()) }
/// ```
pub struct Host {
    config: Config,
    stop: Arc<AtomicBool>,
    driver: Option<Box<dyn Driver>>,
    after_plan: PlanObserver,
    wall_clock: WallClock,
}

impl Host {
    /// A host for this config.
    pub fn new(config: Config) -> Self {
        let wall_clock = Box::new(wall_clock_ns);
        Self { config, stop: Arc::default(), driver: None, after_plan: Box::new(|_| {}), wall_clock }
    }

    /// Ends the host once `flag` is set, as a signal handler can do.
    pub fn stop_on(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop: flag, ..self }
    }

    /// Drives the application's own base, instead of the one that the config names.
    pub fn with_driver(self, driver: Box<dyn Driver>) -> Self {
        Self { driver: Some(driver), ..self }
    }

    /// Shows the planner to `observer` after each plan. Its time delays the next plan, never control.
    pub fn after_plan(self, observer: impl FnMut(&Planner) + Send + 'static) -> Self {
        Self { after_plan: Box::new(observer), ..self }
    }

    /// Reads the time of day, in nanoseconds since the Unix epoch, from `clock`.
    pub fn with_wall_clock(self, clock: impl Fn() -> u64 + Send + 'static) -> Self {
        Self { wall_clock: Box::new(clock), ..self }
    }

    /// Opens the base, the sockets and the recording, and starts the threads.
    pub fn start(self) -> Result<Running, HostError> {
        let Self { mut config, stop, driver, mut after_plan, wall_clock } = self;
        config.choose_frame();
        config.core.validate().map_err(|error| HostError::new("config", error))?;
        config.read_slip_model("".as_ref()).map_err(|error| HostError::new("config", error))?;
        // A base may take seconds to open, in which the sockets would fill with stale data.
        let driver = if driver.is_some() { driver } else { base::open(&config.base, &config.core.robot)? };
        let Peripherals { control: outlets, mut planner, bridged, settled, losses, driver: on_ros, services } =
            peripherals::start(&config)?;
        let after_plan: PlanObserver = Box::new(move |plan| {
            planner.show(plan);
            after_plan(plan);
        });
        let (tap, outflow) = config.record.path.as_ref().map(|_| recording::tap(config.clock)).unzip();
        let (snapshots, monitor) = monitor::channel();
        let intake = Intake::open(&config, tap, snapshots, outlets, losses)?;
        let base = match driver.or(on_ros) {
            Some(driver) => driver,
            None => Box::new(intake.link.base(config.base.address)?),
        };
        let (link, lidars) = (intake.link.address(), intake.lidar_addresses());
        let mut running =
            Running { link, lidars, stop, monitor, control: None, planner: None, recorder: None, services };

        // Declared after `running`, so that a failure releases the thread before it is joined.
        let (go, may_go) = mpsc::channel();
        let stop = Arc::clone(&running.stop);
        if config.clock == ClockSource::Link {
            let config = config.clone();
            running.spawn_control(intake, base, may_go, move |intake, base| {
                lockstep::run(&config, intake, base, after_plan, &stop)
            })?;
        } else {
            let (port, planner) =
                planning::spawn(&config, Arc::clone(&settled), after_plan, Arc::clone(&stop))?;
            running.planner = Some(planner);
            let mut control = control::Control::new(&config, port, bridged, wall_clock)?;
            running
                .spawn_control(intake, base, may_go, move |intake, base| control.run(intake, base, &stop))?;
        }
        if let (Some(control), Some(planner)) = (&running.control, &running.planner) {
            realtime::claim(&config.realtime, control, planner)?;
        }
        if let (Some(path), Some(outflow)) = (&config.record.path, outflow) {
            running.recorder = Some(Recorder::start(path, &config, settled, outflow)?);
        }
        log(format_args!("link on {link}, LiDAR on {:?}", running.lidars));
        let _ = go.send(());
        Ok(running)
    }
}

/// What the control thread hands back, to be dropped where blocking does no harm.
struct Remains {
    outcome: Outcome,
    intake: Intake,
    base: Box<dyn Driver>,
}

/// A host that runs. Dropping it stops the robot and ends it.
pub struct Running {
    link: SocketAddr,
    lidars: Vec<SocketAddr>,
    stop: Arc<AtomicBool>,
    monitor: Monitor,
    control: Option<JoinHandle<Remains>>,
    planner: Option<JoinHandle<()>>,
    recorder: Option<Recorder>,
    /// The bridge and the live view.
    services: Vec<Box<dyn Send>>,
}

impl Running {
    /// Where the link listens, with the port that the kernel chose for a port 0.
    pub fn link_address(&self) -> SocketAddr {
        self.link
    }

    /// The same for each LiDAR that has a socket.
    pub fn lidar_addresses(&self) -> &[SocketAddr] {
        &self.lidars
    }

    /// Logs to standard error and feeds systemd's watchdog until the host ends. Gives its last status.
    pub fn wait(mut self) -> Result<Status, HostError> {
        let control = &self.control;
        self.monitor.watch(|| control.as_ref().is_none_or(JoinHandle::is_finished));
        self.end()
    }

    /// Stops the robot, and ends the host. Gives its last status.
    pub fn stop(mut self) -> Result<Status, HostError> {
        self.end()
    }

    /// Runs `steps` on the control thread once it may go. However that ends, a stop follows.
    fn spawn_control(
        &mut self,
        mut intake: Intake,
        mut base: Box<dyn Driver>,
        may_go: mpsc::Receiver<()>,
        steps: impl FnOnce(&mut Intake, &mut dyn Driver) -> Outcome + Send + 'static,
    ) -> Outcome {
        let work = move || {
            let mut outcome = Ok(());
            if may_go.recv().is_ok() {
                outcome = panic::catch_unwind(AssertUnwindSafe(|| steps(&mut intake, base.as_mut())))
                    .unwrap_or_else(|_| Err(HostError::new("the control thread", "it panicked")));
                // Gait and crouch are kept: the robot may be on stairs, or under a roof.
                let last = intake.status.command;
                let stop = Command { vx: 0.0, vy: 0.0, yaw_rate: 0.0, state: State::Halted, ..last };
                (0..FINAL_STOPS).for_each(|_| base.command(&stop));
            }
            Remains { outcome, intake, base }
        };
        self.control = Some(spawn("step-control", work)?);
        Ok(())
    }

    fn end(&mut self) -> Result<Status, HostError> {
        self.stop.store(true, Relaxed);
        let Some(control) = self.control.take() else { return Ok(Status::default()) };
        let Remains { outcome, intake, base } =
            control.join().map_err(|_| HostError::new("the base's driver", "it panicked"))?;
        let status = intake.into_status();
        // The recorder closes its file meanwhile.
        drop(base);
        self.services.clear();
        let recorded = self.recorder.take().map_or(Ok(()), Recorder::finish);
        let planned = self.planner.take().map_or(Ok(()), planning::join);
        monitor::summarise(&status);
        planned.and(outcome).and(recorded).map(|()| status)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.end();
    }
}
