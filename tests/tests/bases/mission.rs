//! A whole host on the system clock, with a simulated LiDAR riding on a simulated base.

use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use firmware_host::net::Client;
use firmware_host::{Config, Host, Running};
use step_core::{Goal, Reason, Sensor, State};
use step_hal::link::{Status, ToStack};
use step_tools::sim::{Lidar, LidarSettings, Pose, Solid, World};

use crate::rig::PATIENCE;

/// It stands between the start and the goal.
const POST: [f64; 2] = [4.5, 0.1];
const POST_RADIUS: f64 = 0.25;
const GOAL: Goal = Goal { x: 7.0, y: 0.0, yaw: None, tolerance: 0.3 };

const COMMON_CONFIG: &str = "
link.listen = '127.0.0.1:0'
lidar = [{ listen = '127.0.0.1:0' }]
pose.source = 'base'
realtime.privileges = 'off'
# Light enough for a busy machine.
timing = { control_hz = 50, plan_every = 5 }
map = { resolution = 0.15, tiles = 8 }
";

/// Two hosts at once would starve each other's planners on a small machine.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

pub struct Mission {
    client: Client,
    host: Option<Running>,
    half_width: f64,
    ended: Arc<AtomicBool>,
    /// Gives the nearest that the robot's centre came to the post.
    lidar: Option<JoinHandle<f64>>,
    _turn: MutexGuard<'static, ()>,
}

impl Mission {
    /// `true_pose` is that of the stack's body frame.
    pub fn start(config: &str, true_pose: impl Fn() -> Pose + Send + 'static) -> Self {
        let turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let config = Config::parse([COMMON_CONFIG, config].concat().as_bytes()).unwrap();
        let (sensor, half_width) = (config.core.sensors[0].clone(), config.core.robot.width / 2.0);
        let host = Host::new(config).start().unwrap();
        let client = Client::connect(host.link_address(), None, PATIENCE).unwrap();
        let (ended, address) = (Arc::new(AtomicBool::new(false)), host.lidar_addresses()[0]);
        let seen_ended = ended.clone();
        let lidar = thread::spawn(move || scan(&sensor, address, true_pose, &seen_ended));
        Self { client, host: Some(host), half_width, ended, lidar: Some(lidar), _turn: turn }
    }

    /// Sends the goal until it is taken up: one that comes during an emergency stop is dropped.
    pub fn give_goal(&mut self) {
        let start = Instant::now();
        loop {
            self.client.send(&ToStack::Goal(GOAL)).unwrap();
            thread::sleep(Duration::from_millis(100));
            let status = self.client.status().unwrap();
            if status.command.state != State::Idle && status.reason != Reason::EmergencyStop {
                return;
            }
            assert!(start.elapsed() < PATIENCE, "the goal was never taken: {status:?}");
        }
    }

    pub fn until(&mut self, what: &str, mut holds: impl FnMut(&Status) -> bool) {
        let start = Instant::now();
        loop {
            let status = self.client.status().unwrap();
            if holds(&status) {
                return;
            }
            assert!(start.elapsed() < 3 * PATIENCE, "never saw {what}: {status:?}");
            thread::sleep(Duration::from_millis(20));
        }
    }

    pub fn until_halted(&mut self, reason: Reason, is_at_rest: impl Fn() -> bool) {
        self.until(&format!("rest for {reason:?}"), |status| {
            (status.command.state, status.reason) == (State::Halted, reason) && is_at_rest()
        });
    }

    /// Asserts that an emergency stop holds for another two seconds of control steps.
    pub fn assert_stays_stopped(&mut self, is_at_rest: impl Fn() -> bool) {
        let until = self.client.status().unwrap().steps + 100;
        self.until("more steps", |status| {
            assert!(status.reason == Reason::EmergencyStop && is_at_rest(), "{status:?}");
            status.steps > until
        });
    }

    /// Waits for arrival, ends the host, and judges by where the robot really is and has been.
    pub fn finish(mut self, true_place: impl Fn() -> [f64; 2]) {
        self.until("arrival", |status| status.command.state == State::Arrived);
        let [x, y] = true_place();
        assert!((x - GOAL.x).hypot(y - GOAL.y) < f64::from(GOAL.tolerance) + 0.1, "it ended at {x}, {y}");
        self.host.take().unwrap().stop().unwrap();
        self.ended.store(true, Relaxed);
        let nearest = self.lidar.take().unwrap().join().unwrap();
        assert!(nearest > POST_RADIUS + self.half_width, "it passed the post at {nearest} m");
    }
}

impl Drop for Mission {
    fn drop(&mut self) {
        self.ended.store(true, Relaxed);
    }
}

fn scan(sensor: &Sensor, host: SocketAddr, true_pose: impl Fn() -> Pose, ended: &AtomicBool) -> f64 {
    let world = World::flat().with([Solid::post(POST, POST_RADIUS, 1.5)]);
    let mut lidar = Lidar::new(sensor, LidarSettings::default(), 1);
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let (mut before, mut then, mut nearest) = (true_pose(), Instant::now(), f64::INFINITY);
    while !ended.load(Relaxed) {
        thread::sleep(Duration::from_millis(20));
        let (pose, now) = (true_pose(), Instant::now());
        // Half of the packets are enough. After a stall of this thread, none is sent in a late flood.
        lidar.settings.packet_loss = if now - then > Duration::from_millis(250) { 1.0 } else { 0.5 };
        lidar.advance(&world, [&before, &pose], (now - then).as_nanos() as u64, |packet| {
            let _ = socket.send_to(&packet.bytes, host);
        });
        nearest = nearest.min((pose.translation.x - POST[0]).hypot(pose.translation.y - POST[1]));
        (before, then) = (pose, now);
    }
    nearest
}
