//! The node `step`, on ordinary threads of its own.
//!
//! ```text
//! clock, tf, odom -------> inputs --.                    .-> commands -> cmd_vel
//! clouds ----------------> clouds --+-> control, planner +-> displays -> route, trajectory, risk, diagnostics
//! goals, actions, stops -> orders --'                    '-> orders ---> feedback, results, odom, tf
//! ```
//!
//! Each box is a thread, so that a large cloud or map delays neither a pose nor a command. The stack only
//! ever gets inputs in its own frames and time, so a recording needs nothing of ROS to be run again.

mod action;
mod buffers;
mod census;
mod cloud_port;
mod clouds;
mod commands;
mod dds;
mod displays;
mod inlet;
mod inputs;
mod mission;
mod mounts;
mod odometry;
mod orders;
mod pulse;
mod service;
mod time;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use step_core::MAX_SENSORS;

use super::Ros2;
use super::frames::Frames;
use super::tf::{Memory, Tree};
use crate::config::domain::Domain;
use crate::config::{BaseKind, PoseOrigin};
use crate::peripherals::{Losses, Peripherals};
use crate::system::log;
use crate::watch::Poller;
use crate::{Config, HostError};
use buffers::Buffers;
use cloud_port::CloudPort;
use dds::Dds;
use pulse::Pulse;
use time::RobotClock;

const CENSUS_EVERY: Duration = Duration::from_millis(200);
/// DDS finds publishers one by one. TF is given this long after the first message that needs it.
const TF_GRACE: Duration = Duration::from_secs(3);
/// A complaint stands this long in the diagnostics.
const TROUBLE_LASTS: Duration = Duration::from_secs(3);

/// What the bridge's threads share.
struct Bridge {
    settings: Ros2,
    /// Before `dds`, whose sockets it holds open.
    buffers: Buffers,
    dds: Dds,
    clock: RobotClock,
    frames: Mutex<Frames>,
    first_pose: OnceLock<Instant>,
    losses: Arc<Losses>,
    /// Each sensor's clouds that have reached the stack.
    clouds: [AtomicU64; MAX_SENSORS],
    /// The route's length in metres, and its end.
    route: Mutex<Option<(f64, [f64; 2])>>,
    trouble: Mutex<Option<(Instant, String)>>,
}

/// A panic on any thread ends the host, so a poisoned lock need not cause another.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Bridge {
    /// Logs a warning, and keeps it for the diagnostics and for the result of an action.
    fn warn(&self, line: String) {
        log(format_args!("warning: {line}"));
        *lock(&self.trouble) = Some((Instant::now(), line));
    }

    fn take_census(&self) {
        self.dds.take_census().into_iter().for_each(|mismatch| self.warn(mismatch));
    }

    fn trouble(&self) -> Option<String> {
        lock(&self.trouble).clone().filter(|(then, _)| then.elapsed() < TROUBLE_LASTS).map(|(_, line)| line)
    }

    /// Whether to wait for TF to say how the odometry's child frame sits on the robot.
    fn awaits_anchor(&self) -> bool {
        self.first_pose.get().is_some_and(|then| then.elapsed() < TF_GRACE)
            && lock(&self.frames).is_anchor_in_doubt()
    }

    /// `/tf`, and the namespace's own if there is one, as Nav2's launch files arrange.
    fn tf_topics(&self) -> Vec<String> {
        let mut topics = vec!["/tf".into(), self.settings.resolve("tf")];
        topics.dedup();
        topics
    }
}

pub(crate) fn start(settings: &Ros2, config: &Config, host: &mut Peripherals) -> Result<(), HostError> {
    let domain =
        config.ros2_domain().and(Domain::of(settings)).map_err(|error| HostError::new("[ros2]", error))?;
    let (joined, pulse) = Pulse::of(|| -> Result<_, HostError> {
        let dds = Dds::join(settings, domain)?;
        let has_clouds = config.lidars.iter().any(|lidar| lidar.topic.is_some());
        let port = has_clouds.then(|| CloudPort::open(settings, domain)).transpose();
        let mut port = port.map_err(|error| HostError::new("[ros2]", error))?;
        let mut buffers = Buffers::enlarge(domain, settings.receive_buffer);
        port.iter_mut().for_each(|port| port.make_room(settings, domain, &mut buffers));
        Ok((dds, buffers, port))
    });
    let (dds, buffers, port) = joined?;
    let simulated = settings.use_sim_time.then(Arc::default);
    host.bridged.simulated = simulated.clone();
    let bridge = Arc::new(Bridge {
        settings: settings.clone(),
        buffers,
        dds,
        clock: RobotClock::new(settings.stamps, simulated),
        frames: Mutex::new(Frames::new(config, Tree::new(Memory::Recent), config.pose == PoseOrigin::Ros2)),
        first_pose: OnceLock::new(),
        losses: Arc::clone(&host.losses),
        clouds: Default::default(),
        route: Mutex::default(),
        trouble: Mutex::default(),
    });
    inputs::start(&bridge, config, host)?;
    clouds::start(&bridge, config, port, host)?;
    orders::start(&bridge, config, host)?;
    displays::start(&bridge, config, host)?;
    match config.base.kind {
        BaseKind::Ros2 => host.driver = Some(Box::new(commands::start(&bridge)?)),
        BaseKind::Link if domain.ports().contains(&config.base.address.port()) => log(format_args!(
            "DDS also listens on the port of base.address, {}: a base there must start first, or set SO_REUSEADDR",
            config.base.address
        )),
        _ => {}
    }
    let orders = if settings.displays_only { "no orders" } else { "orders from anyone in it" };
    log(format_args!("ROS 2 node {} in domain {}, taking {orders}", settings.resolve("step"), domain.0));
    let is_broken = Arc::clone(&host.bridged.is_broken);
    host.services.push(Box::new(Poller::spawn("step-ros-census", CENSUS_EVERY, move || {
        bridge.take_census();
        is_broken.fetch_or(pulse.has_stopped(), Relaxed);
    })?));
    Ok(())
}
