//! `step-host`'s share of a core and its peak memory, in real time, with three LiDARs in a cave.
//!
//! `cargo bench -p firmware-host --bench load -- [SECONDS]`

#[path = "../tests/rig/mod.rs"]
mod rig;

use std::time::{Duration, Instant};

use nix::time::clock_getcpuclockid;
use nix::unistd::Pid;
use rig::{Process, Robot};
use step_core::{Goal, State};
use step_hal::link::ToStack;
use step_tools::sim::{Base, BaseSettings, Scene};

const TARGET_SHARE: f64 = 0.15;
const TARGET_MB: f64 = 48.0;

/// Of all its threads, in the kernel as well.
fn cpu_time(host: &Process) -> Duration {
    clock_getcpuclockid(Pid::from_raw(host.id() as i32)).unwrap().now().unwrap().into()
}

fn main() {
    let seconds = rig::seconds_from_arguments(60);
    let cave = Scene::Cave.scenario(step_core::Robot::HUSKY, 0);
    let lidar = |sensor: &step_core::Sensor| {
        format!("{{ listen = '127.0.0.1:0', xyz = {:?}, rpy_deg = {:?} }}", sensor.xyz, sensor.rpy_deg)
    };
    let lidars: Vec<_> = cave.config.sensors.iter().map(lidar).collect();
    let mut robot = Robot::new(&format!("lidar = [{}]", lidars.join(", ")));
    robot.base = Base::new(cave.config.robot, BaseSettings::default(), &cave.world, cave.start);
    robot.world = cave.world;
    let folder = tempfile::tempdir().unwrap();
    let host = Process::spawn(folder.path(), &robot.toml, |_| {});
    robot.connect(host.addresses());

    let mut ends = [cave.goal.unwrap(), [cave.start[0], cave.start[1]]].into_iter().cycle();
    let (began, cpu_before) = (Instant::now(), cpu_time(&host));
    let (mut metres, mut was_resting) = (0.0, false);
    while began.elapsed().as_secs() < seconds {
        let [x, y, _] = robot.base.place();
        robot.step();
        metres += (robot.base.place()[0] - x).hypot(robot.base.place()[1] - y);
        let is_resting = matches!(robot.command.state, State::Idle | State::Arrived);
        if is_resting && !was_resting {
            let [x, y] = ends.next().unwrap();
            robot.send(&ToStack::Goal(Goal { x, y, yaw: None, tolerance: 0.3 }));
        }
        was_resting = is_resting;
    }
    let elapsed = began.elapsed().as_secs_f64();
    let share = (cpu_time(&host) - cpu_before).as_secs_f64() / elapsed;
    let (megabytes, status) = (host.kilobytes("VmHWM") as f64 * 1024e-6, robot.status());
    let packet_rate = robot.packets_sent as f64 / elapsed / lidars.len() as f64;

    println!("{:.1} % of one core, target {}", 100.0 * share, 100.0 * TARGET_SHARE);
    println!("{megabytes:.1} MB resident at most, target {TARGET_MB}");
    println!(
        "{metres:.0} m driven; {packet_rate:.0} packets a second from each LiDAR; {} late plans",
        status.late_plans
    );
    // A VLP-16 sends 754.
    assert!(packet_rate > 740.0 && metres > 0.2 * elapsed, "the load was not real:\n{}", host.log());
    assert!(share <= TARGET_SHARE && megabytes <= TARGET_MB, "a target is missed");
}
