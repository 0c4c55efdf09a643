//! The whole of `step-host`, in closed loop with a simulated worn Husky over loopback.

use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, SystemTime};

use anyhow::{Result, ensure};
use firmware_host::net::Client;
use serde_json::Value;
use step_core::{Command, Goal, Odometry, Robot, Sensor};
use step_hal::link::{FromStack, MAX_DATAGRAM, Message, ToStack};
use step_hal::vlp16::{Decoder, Rays};
use step_tools::sim::{Mission, Reading, Scene};

use crate::process::Process;
use crate::scans::Scans;
use crate::shuttle::Shuttle;

/// In lockstep, the time between `Tick`s.
const TICK_NS: u64 = 20_000_000;
const PATIENCE: Duration = Duration::from_secs(30);

/// The robot's end of the host's sockets.
struct Wire<'a> {
    socket: &'a UdpSocket,
    addresses: &'a [SocketAddr],
    /// The host's clock less the simulator's.
    offset_ns: u64,
}

impl Wire<'_> {
    /// What is lost shows in the host's status, or as a `Tick` with no answer.
    fn send(&self, message: &ToStack) {
        if let Ok(datagram) = message.encode(&mut [0; MAX_DATAGRAM]) {
            let _ = self.socket.send_to(datagram, self.addresses[0]);
        }
    }

    fn pass_on(&self, reading: Reading<'_>) {
        match reading {
            Reading::Packet { sensor, bytes, .. } => {
                drop(self.socket.send_to(bytes, self.addresses[1 + sensor]))
            }
            Reading::Pose(pose) => {
                let stamp_ns = pose.stamp_ns.wrapping_add(self.offset_ns);
                self.send(&ToStack::Odometry(Odometry { stamp_ns, ..pose }));
            }
            _ => {}
        }
    }

    fn receive(&self) -> Option<Command> {
        let mut buffer = [0; MAX_DATAGRAM];
        let length = self.socket.recv(&mut buffer).ok()?;
        let Ok(Some(FromStack::Command(command))) = FromStack::decode(&buffer[..length]) else { return None };
        Some(command)
    }
}

fn wall_ns() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_nanos() as u64)
}

/// Everything else is left at its default, so the estimator is on.
fn config(sensors: &[Sensor], clock: &str, base: SocketAddr) -> String {
    let lidar = |sensor: &Sensor| {
        format!("[[lidar]]\nlisten = '127.0.0.1:0'\nxyz = {:?}\nrpy_deg = {:?}\n", sensor.xyz, sensor.rpy_deg)
    };
    let lidars: String = sensors.iter().map(lidar).collect();
    format!(
        "robot.preset = 'husky'\nlink.listen = '127.0.0.1:0'\nbase.address = '{base}'\n\
         clock.source = '{clock}'\n{lidars}"
    )
}

/// `clock` is the host's `clock.source`.
pub fn time(scene: Scene, clock: &str, seconds: f64, path: &str) -> Result<Value> {
    let (mut scenario, is_lockstep) = (scene.scenario(Robot::HUSKY, 0), clock == "link");
    let (mut shuttle, mut storage) = (Shuttle::new(&mut scenario), Vec::new());
    let mut mission = Mission::new(scenario, &mut storage)?;
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    socket.set_nonblocking(!is_lockstep)?;
    socket.set_read_timeout(Some(PATIENCE))?;
    let host = Process::spawn(&config(&mission.pipeline.config().sensors, clock, socket.local_addr()?))?;
    let offset_ns = if is_lockstep { 0 } else { wall_ns().wrapping_sub(mission.now_ns()) };
    let wire = Wire { socket: &socket, addresses: &host.addresses, offset_ns };

    let (mut command, mut decoder, mut scans) =
        (Command::default(), Decoder::new(Rays::Echoes), Scans::default());
    let period_ns = mission.pipeline.config().timing.control_period_ns();
    while mission.time() < seconds {
        if !is_lockstep {
            let due_ns = (mission.now_ns() + period_ns).wrapping_add(offset_ns);
            std::thread::sleep(Duration::from_nanos(due_ns.saturating_sub(wall_ns())));
            command = std::iter::from_fn(|| wire.receive()).last().unwrap_or(command);
        }
        mission.step_remote(&command, |reading| {
            wire.pass_on(reading);
            if let Reading::Packet { sensor: 0, bytes, arrival_ns } = reading {
                let _ = decoder.decode(bytes, arrival_ns, |batch| scans.add(batch.stamp_ns, batch.points));
            }
        });
        if let Some(place) = shuttle.next_goal(command.state) {
            let [x, y] = mission.odometer.locate(place);
            wire.send(&ToStack::Goal(Goal { x, y, yaw: None, tolerance: 0.3 }));
        }
        if is_lockstep && mission.now_ns().is_multiple_of(TICK_NS) {
            wire.send(&ToStack::Tick(mission.now_ns()));
            command = wire.receive().ok_or_else(|| anyhow::anyhow!("a Tick was not answered"))?;
        }
    }

    let cpu_seconds = host.cpu_time()?.as_secs_f64();
    let status = Client::connect(host.addresses[0], None, PATIENCE)?.status()?;
    let is_heard = status.lidars.iter().all(|lidar| lidar.lost <= lidar.packets / 100 && lidar.packets > 0);
    ensure!(is_heard, "the host missed packets: {:?}", status.lidars);
    let mut report = scans.report(path, &mission, cpu_seconds)?;
    (report["megabytes"], report["late_plans"]) = (host.megabytes()?.into(), status.late_plans.into());
    Ok(report)
}
