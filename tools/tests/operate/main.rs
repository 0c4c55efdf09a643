//! The operating commands of `stepctl`, against a host in this process.

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use firmware_host::net::Client;
use firmware_host::slip_model::SlipModelFile;
use firmware_host::{Config, Host, Running};
use step_core::{Input, Legs, Odometry, State};
use step_hal::link::{FromStack, MAX_DATAGRAM, Message, ToStack};
use step_hal::{Base, PoseSource};
use step_tools::sim::{self, BaseSettings, Lidar, LidarSettings, World, odometry_between};
use tempfile::tempdir;

const PATIENCE: Duration = Duration::from_secs(120);
const PORTS: &str = "link.listen = '127.0.0.1:0'\nlidar = [{ listen = '127.0.0.1:0' }]\nmap.tiles = 8\n";

fn spawn(folder: &Path, arguments: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_stepctl"));
    command.args(arguments.split(' ')).current_dir(folder).stdout(Stdio::piped()).stderr(Stdio::piped());
    command.spawn().unwrap()
}

/// Checks the exit code, and gives standard output followed by standard error.
fn finish(child: Child, code: i32) -> String {
    let output = child.wait_with_output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{text}");
    text
}

fn stepctl(folder: &Path, arguments: &str, code: i32) -> String {
    finish(spawn(folder, arguments), code)
}

/// A host in lockstep, and the socket that its commands go to.
fn start(folder: &Path, settings: &str) -> (Running, std::net::UdpSocket, Config) {
    let socket = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let base = socket.local_addr().unwrap();
    let text =
        format!("robot.preset = 'husky'\nclock.source = 'link'\nbase.address = '{base}'\n{PORTS}{settings}");
    std::fs::write(folder.join("robot.toml"), text).unwrap();
    let config = Config::load(folder.join("robot.toml")).unwrap();
    (Host::new(config.clone()).start().unwrap(), socket, config)
}

#[test]
fn a_new_config_passes_its_check_and_overwrites_nothing() {
    let folder = tempdir().unwrap();
    let run = |arguments, code| stepctl(folder.path(), arguments, code);
    run("config new spot --out robot.toml", 0);
    assert!(run("config new husky --out robot.toml", 1).contains("robot.toml"));
    assert!(run("config check robot.toml", 0).contains("1.1 x 0.5 x 0.9 m"));
    run("config new tank", 2);
    for (settings, cause) in
        [("link.key_file = 'lost.key'", "lost.key"), ("slip.model = 'robot.toml'", "slip.model")]
    {
        std::fs::write(folder.path().join("bad.toml"), format!("robot.preset = 'spot'\n{settings}")).unwrap();
        assert!(run("config check bad.toml", 1).contains(cause));
    }
}

#[test]
fn a_check_warns_of_what_would_keep_the_host_from_starting() {
    let folder = tempdir().unwrap();
    let spot = "address = '127.0.0.1'\nroot_certificate = 'robot.pem'\ncredentials_file = 'login'";
    let text = format!("robot.preset = 'spot'\nbase.kind = 'spot'\n[live]\n[base.spot]\n{spot}");
    std::fs::write(folder.path().join("robot.toml"), text).unwrap();
    std::fs::write(folder.path().join("login"), "user\nsecret\n").unwrap();
    let said = stepctl(folder.path(), "config check robot.toml", 0);
    assert!(said.contains("warning: base.spot.root_certificate: robot.pem: No such file"), "{said}");
    assert!(!said.contains("credentials_file"), "{said}");
    assert_eq!(said.contains("--features foxglove"), !cfg!(feature = "foxglove"), "{said}");
}

#[test]
fn orders_are_confirmed_and_show_in_the_status() {
    let folder = tempdir().unwrap();
    stepctl(folder.path(), "config key link.key", 0);
    let (host, ..) = start(folder.path(), "link.key_file = 'link.key'");
    let address = host.link_address();
    let run = |order: &str, code| {
        stepctl(folder.path(), &format!("{order} --config robot.toml --host {address} --timeout 100"), code)
    };
    let status = || serde_json::from_str::<serde_json::Value>(&run("status --json", 0)).unwrap();
    run("goal -3,4.5 --yaw-deg -90 --tolerance 0.5", 0);
    run("alpha 0.25", 0);
    let goal = serde_json::json!({ "x": -3.0, "y": 4.5, "yaw": -1.570_796_4, "tolerance": 0.5 });
    assert_eq!((&status()["goal"], &status()["alpha"]), (&goal, &0.25.into()));
    let shown = run("status", 0);
    let lines = ["-3.00, 4.50; alpha 0.25", "why        no goal has been given", "pose clock"];
    assert!(lines.iter().all(|line| shown.contains(line)), "{shown}");
    run("stop", 0);
    assert!(status()["goal"].is_null());
    run("alpha 1", 2);
    run("goal 1", 2);
    assert!(stepctl(folder.path(), &format!("stop --host {address} --timeout 0.2"), 1).contains("no answer"));
}

#[test]
fn waypoints_are_visited_in_order_and_yield_to_a_stop() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let (host, socket, config) = start(folder.path(), &format!("record.path = {path:?}"));
    let (link, world) = (host.link_address(), World::flat());
    let mut base = sim::Base::new(config.core.robot, BaseSettings::default(), &world, [0.0; 3]);
    let mut lidar = Lidar::new(&config.core.sensors[0], LidarSettings::default(), 1);
    let (mut command, mut now_ns, mut buffer) =
        (step_core::Command::default(), 1_000_000_000, [0; MAX_DATAGRAM]);
    let mut tick = || {
        // Near enough to real time for a client that looks twenty times a second.
        std::thread::sleep(Duration::from_millis(5));
        let before = base.pose();
        base.advance(&world, &command, 0.02);
        now_ns += 20_000_000;
        let send =
            |packet: &sim::Packet| _ = socket.send_to(&packet.bytes, host.lidar_addresses()[0]).unwrap();
        lidar.advance(&world, [&before, &base.pose()], 20_000_000, send);
        for message in
            [ToStack::Odometry(odometry_between(&before, &base.pose(), 0.02, now_ns)), ToStack::Tick(now_ns)]
        {
            socket.send_to(message.encode(&mut buffer).unwrap(), link).unwrap();
        }
        let length = socket.recv(&mut buffer).unwrap();
        let Ok(Some(FromStack::Command(next))) = FromStack::decode(&buffer[..length]) else {
            panic!("no command")
        };
        command = next;
        (base.place(), command.state)
    };
    std::fs::write(folder.path().join("tour.csv"), "x,y\n2,0\n2,2\n").unwrap();
    let arguments = format!("waypoints tour.csv --host {link} --timeout 100");
    let (began, mut track, mut tour) = (Instant::now(), Vec::new(), spawn(folder.path(), &arguments));
    while tour.try_wait().unwrap().is_none() {
        assert!(began.elapsed() < PATIENCE, "{:?}", track.last());
        track.push(tick().0);
    }
    assert!(finish(tour, 0).ends_with("Arrived.\n"));
    let visit = |x: f64, y: f64| track.iter().position(|at| (at[0] - x).hypot(at[1] - y) < 0.31).unwrap();
    assert!(visit(2.0, 0.0) < visit(2.0, 2.0));
    let shown = stepctl(folder.path(), &format!("status --host {link} --timeout 100"), 0);
    assert!(shown.contains("it is at the goal") && shown.contains("mount 1    xyz "), "{shown}");

    let tour = spawn(folder.path(), &arguments);
    while tick().1 != State::Driving {
        assert!(began.elapsed() < 2 * PATIENCE);
    }
    Client::connect(link, None, PATIENCE).unwrap().order(&ToStack::Stop).unwrap();
    assert!(finish(tour, 1).contains("took over"));

    let steps = host.stop().unwrap().steps;
    assert!(stepctl(folder.path(), "verify run.mcap", 0).contains(&format!("All {steps} commands")));
    assert!(stepctl(folder.path(), "verify tour.csv", 1).contains("tour.csv: not a recording"));
    assert!(stepctl(folder.path(), "export-slip run.mcap", 1).contains("no joint states"));
}

/// Reports its legs once a control step. They slip, and a knee speeds up, for ten rows in forty.
#[derive(Default)]
struct Walker {
    rows: u64,
    stamp_ns: Option<u64>,
    seen: Arc<AtomicU64>,
}

impl Base for Walker {
    fn command(&mut self, command: &step_core::Command) {
        self.stamp_ns = Some(command.stamp_ns);
        self.seen.store(self.rows, Relaxed);
    }

    fn poll_report(&mut self) -> Option<Input> {
        let stamp_ns = self.stamp_ns.take()?;
        let slip_speed = if self.rows % 40 < 10 { 0.3 } else { 0.0 };
        self.rows += 1;
        let speeds = std::array::from_fn(|joint| if joint == 2 { slip_speed } else { 0.0 });
        Some(Input::Legs(Legs {
            stamp_ns,
            positions: [0.5; 12],
            speeds,
            loads: [-7.0; 12],
            slip_speed,
            friction: None,
        }))
    }
}

impl PoseSource for Walker {
    fn poll_pose(&mut self) -> Option<Odometry> {
        None
    }
}

#[test]
fn slip_rows_go_from_a_recording_to_a_model_that_the_host_takes_and_records() {
    let folder = tempdir().unwrap();
    let walk = |name: &str, settings: &str| {
        let path = folder.path().join(name);
        let text = format!(
            "robot.preset = 'spot'\nrealtime.privileges = 'off'\nrecord.path = {path:?}\n{PORTS}{settings}"
        );
        std::fs::write(folder.path().join("robot.toml"), text).unwrap();
        let walker = Walker::default();
        let (seen, began) = (Arc::clone(&walker.seen), Instant::now());
        let config = Config::load(folder.path().join("robot.toml")).unwrap();
        let _host = Host::new(config).with_driver(Box::new(walker)).start().unwrap();
        while seen.load(Relaxed) < 400 {
            assert!(began.elapsed() < PATIENCE);
            std::thread::sleep(Duration::from_millis(10));
        }
    };
    walk("first.mcap", "");
    let text = stepctl(folder.path(), "export-slip first.mcap", 0);
    let rows: Vec<&str> = text.lines().take(401).collect();
    assert!(rows[0].starts_with("time,fl_hx_position,") && rows[0].ends_with(",hr_kn_load,label"));
    assert_eq!(
        rows.iter().filter(|row| row.ends_with(",slip") && row.split(',').nth(15) == Some("0.3")).count(),
        100
    );

    std::fs::write(folder.path().join("walk.csv"), rows.join("\n")).unwrap();
    stepctl(folder.path(), "train-slip walk.csv --rate 200 --out slip.json", 0);
    let model = std::fs::read_to_string(folder.path().join("slip.json")).unwrap();
    assert!(SlipModelFile::parse(&model).unwrap().model().unwrap().fits_legs());
    walk("second.mcap", "slip.model = 'slip.json'");
    std::fs::remove_file(folder.path().join("slip.json")).unwrap();
    stepctl(folder.path(), "verify second.mcap", 0);
    let recording = std::fs::read(folder.path().join("second.mcap")).unwrap();
    assert!(recording.windows(model.len()).any(|window| window == model.as_bytes()));
}
