use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

use firmware_host::config::ClockSource;
use firmware_host::net::Client;
use firmware_host::{Config, Host, Running};
use step_core::{Command, Goal, State};
use step_hal::link::{FromStack, MAX_DATAGRAM, Message, Status, ToStack};
use step_tools::sim::{Base, BaseSettings, Lidar, LidarSettings, World, odometry_between};

/// Only a failing test waits this long, so it can be long enough for a crowded machine.
pub const PATIENCE: Duration = Duration::from_secs(90);
pub const EPOCH_NS: u64 = 1_700_000_000_000_000_000;
pub const TICK_NS: u64 = 20_000_000;

pub const LOCKSTEP: &str = "clock.source = 'link'\n";
/// A small map and 100 ms for each plan, which a crowded machine can keep up with.
pub const REAL_TIME: &str =
    "map.tiles = 8\ntiming = { control_hz = 100, plan_every = 10, plan_delay = 10 }\n";

pub fn datagram(message: &ToStack) -> Vec<u8> {
    message.encode(&mut [0; MAX_DATAGRAM]).unwrap().to_vec()
}

/// A Husky that sends packets and poses, and obeys the commands that come back.
pub struct Robot {
    pub world: World,
    pub base: Base,
    pub lidars: Vec<Lidar>,
    pub socket: UdpSocket,
    /// The link's address, and then each LiDAR's.
    pub addresses: Vec<SocketAddr>,
    pub command: Command,
    pub now_ns: u64,
    pub sends_poses: bool,
    pub packets_sent: u64,
    /// How far the wall clock has been stepped, for the robot and its host alike.
    pub clock_step_ns: Arc<AtomicI64>,
    /// The host's config.
    pub toml: String,
    is_lockstep: bool,
    stepped_at: Instant,
}

pub fn wall_ns(clock_step_ns: &AtomicI64) -> u64 {
    let real_ns = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_nanos() as u64;
    real_ns.saturating_add_signed(clock_step_ns.load(Relaxed))
}

impl Robot {
    /// `settings` are dotted keys. Without a `lidar` among them, there is one.
    pub fn new(settings: &str) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let lidar = if settings.contains("lidar =") { "" } else { "lidar = [{ listen = '127.0.0.1:0' }]" };
        let address = socket.local_addr().unwrap();
        let toml = format!(
            "robot.preset = 'husky'\nlink.listen = '127.0.0.1:0'\nbase.address = '{address}'\n{lidar}\n{settings}"
        );
        let (config, world) = (Config::parse(toml.as_bytes()).unwrap(), World::flat());
        let is_lockstep = config.clock == ClockSource::Link;
        socket.set_nonblocking(!is_lockstep).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let lidar = |(sensor, seed)| Lidar::new(sensor, LidarSettings::default(), seed);
        Self {
            base: Base::new(config.core.robot, BaseSettings::default(), &world, [0.0; 3]),
            lidars: config.core.sensors.iter().zip(1..).map(lidar).collect(),
            world,
            socket,
            addresses: Vec::new(),
            command: Command::default(),
            now_ns: EPOCH_NS,
            sends_poses: true,
            packets_sent: 0,
            clock_step_ns: Arc::default(),
            toml,
            is_lockstep,
            stepped_at: Instant::now(),
        }
    }

    /// Starts a host for this robot in this process.
    pub fn start(&mut self, prepare: impl FnOnce(Host) -> Host) -> Running {
        let running = prepare(Host::new(Config::parse(self.toml.as_bytes()).unwrap())).start().unwrap();
        self.connect([&[running.link_address()], running.lidar_addresses()].concat());
        running
    }

    pub fn connect(&mut self, addresses: Vec<SocketAddr>) {
        (self.addresses, self.stepped_at) = (addresses, Instant::now());
    }

    pub fn client(&self) -> Client {
        Client::connect(self.addresses[0], None, PATIENCE).unwrap()
    }

    pub fn status(&self) -> Status {
        self.client().status().unwrap()
    }

    pub fn send(&self, message: &ToStack) {
        self.socket.send_to(&datagram(message), self.addresses[0]).unwrap();
    }

    pub fn go_to(&self, x: f64, y: f64) {
        self.client().order(&ToStack::Goal(Goal { x, y, yaw: None, tolerance: 0.3 })).unwrap();
    }

    /// The next command; on the system clock, none if none waits.
    pub fn receive(&self) -> Option<Command> {
        let mut buffer = [0; MAX_DATAGRAM];
        let length = self.socket.recv(&mut buffer).ok()?;
        let Ok(Some(FromStack::Command(command))) = FromStack::decode(&buffer[..length]) else {
            panic!("the base gets nothing but commands")
        };
        Some(command)
    }

    /// Moves on by a tick, or by the time that has really passed.
    pub fn step(&mut self) {
        let mut duration_ns = TICK_NS;
        if self.is_lockstep {
            self.now_ns += TICK_NS;
        } else {
            std::thread::sleep(Duration::from_millis(10).saturating_sub(self.stepped_at.elapsed()));
            let before = std::mem::replace(&mut self.stepped_at, Instant::now());
            duration_ns = (self.stepped_at - before).min(Duration::from_millis(200)).as_nanos() as u64;
            self.now_ns = wall_ns(&self.clock_step_ns);
        }
        let (before, seconds) = (self.base.pose(), duration_ns as f64 / 1e9);
        self.base.advance(&self.world, &self.command, seconds);
        let pose = self.base.pose();
        for (lidar, address) in self.lidars.iter_mut().zip(&self.addresses[1..]) {
            lidar.advance(&self.world, [&before, &pose], duration_ns, |packet| {
                self.packets_sent += u64::from(self.socket.send_to(&packet.bytes, address).is_ok());
            });
        }
        if self.sends_poses {
            self.send(&ToStack::Odometry(odometry_between(&before, &pose, seconds, self.now_ns)));
        }
        if self.is_lockstep {
            self.send(&ToStack::Tick(self.now_ns));
            self.command = self.receive().expect("every Tick is answered");
        } else {
            self.command = std::iter::from_fn(|| self.receive()).last().unwrap_or(self.command);
        }
    }

    pub fn run_for(&mut self, seconds: f64) {
        let end_ns = self.now_ns + (seconds * 1e9) as u64;
        let began = Instant::now();
        while if self.is_lockstep { self.now_ns < end_ns } else { began.elapsed().as_secs_f64() < seconds } {
            self.step();
        }
    }

    pub fn run_until(&mut self, what: &str, mut is_done: impl FnMut(&mut Self) -> bool) {
        let began = Instant::now();
        while !is_done(self) {
            assert!(began.elapsed() < PATIENCE, "never {what}: {:#?}", self.status());
            self.step();
        }
    }

    pub fn run_until_moving(&mut self) {
        self.run_until("moving", |robot| robot.command.state == State::Driving && robot.base.speed() > 0.2);
    }

    pub fn run_until_still(&mut self, state: State) {
        self.run_until(&format!("still and {state:?}"), |robot| {
            let Command { vx, yaw_rate, .. } = robot.command;
            robot.command.state == state && (vx, yaw_rate) == (0.0, 0.0) && robot.base.speed() < 0.01
        });
    }
}
