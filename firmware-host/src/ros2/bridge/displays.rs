//! What RViz and `rqt_robot_monitor` show: the route, the trajectory, the risk and diagnostics.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use ros2_client::Publisher;
use ros2_client::qos::{Durability, History};
use rtrb::Consumer;
use serde::Serialize;
use step_core::{LETHAL, Layer, State};
use step_hal::link::Status;

use super::super::messages::{Header, Pose, PoseStamped, Time};
use super::dds::RELIABLE;
use super::{Bridge, lock};
use crate::peripherals::Peripherals;
use crate::watch::{Picture, PicturePort, Poller, heading_quaternion};
use crate::{Config, HostError};

const PATHS_EVERY: Duration = Duration::from_millis(100);
const RISK_EVERY: Duration = Duration::from_millis(500);
const DIAGNOSTICS_EVERY: Duration = Duration::from_secs(1);

#[derive(Serialize)]
struct Path {
    header: Header,
    poses: Vec<PoseStamped>,
}

#[derive(Serialize)]
struct OccupancyGrid {
    header: Header,
    map_load_time: Time,
    resolution: f32,
    width: u32,
    height: u32,
    origin: Pose,
    /// Signed bytes.
    #[serde(with = "serde_bytes")]
    data: Vec<u8>,
}

#[derive(Serialize)]
struct DiagnosticArray {
    header: Header,
    status: Vec<DiagnosticStatus>,
}

#[derive(Serialize)]
struct DiagnosticStatus {
    /// 0 is well, 1 a warning, 2 an error.
    level: u8,
    name: String,
    message: String,
    hardware_id: String,
    values: Vec<(&'static str, String)>,
}

struct Displays {
    route: Publisher<Path>,
    trajectory: Publisher<Path>,
    risk: Publisher<OccupancyGrid>,
    diagnostics: Publisher<DiagnosticArray>,
    bridge: Arc<Bridge>,
    robot: String,
    pictures: PicturePort,
    statuses: Consumer<Status>,
    /// The height at which flat things are drawn: the robot's.
    floor: f64,
    risk_at: Instant,
    diagnosed: (Instant, Status),
}

pub(super) fn start(bridge: &Arc<Bridge>, config: &Config, host: &mut Peripherals) -> Result<(), HostError> {
    let newest = RELIABLE.history(History::KeepLast { depth: 1 });
    let latched = newest.clone().durability(Durability::TransientLocal);
    let mut displays = Displays {
        route: bridge.dds.publisher("step/route", "nav_msgs/Path", newest.clone())?,
        trajectory: bridge.dds.publisher("step/trajectory", "nav_msgs/Path", newest)?,
        risk: bridge.dds.publisher("step/risk", "nav_msgs/OccupancyGrid", latched)?,
        diagnostics: bridge.dds.publisher("/diagnostics", "diagnostic_msgs/DiagnosticArray", RELIABLE)?,
        bridge: Arc::clone(bridge),
        robot: bridge.settings.resolve("step"),
        pictures: host.planner.open_pictures(),
        statuses: host.control.open_statuses(),
        floor: 0.0,
        risk_at: Instant::now(),
        diagnosed: (Instant::now(), Status::default()),
    };
    displays.pictures.send(Box::new(Picture::new(config)));
    host.services.push(Box::new(Poller::spawn("step-ros-show", PATHS_EVERY, move || displays.update())?));
    Ok(())
}

impl Displays {
    /// A display that fails to go out is followed by another.
    fn update(&mut self) {
        let frame_id = lock(&self.bridge.frames).odometry_frame().into();
        let header = Header { stamp: Time::from_ns(self.bridge.clock.robot_ns()), frame_id };
        while let Ok(status) = self.statuses.pop() {
            self.floor = status.pose.map_or(0.0, |pose| pose.position[2]);
            let (then, before) = &self.diagnosed;
            if then.elapsed() >= DIAGNOSTICS_EVERY || before.command.state != status.command.state {
                let array =
                    DiagnosticArray { header: header.clone(), status: self.diagnose(&status, before) };
                let _ = self.diagnostics.publish(array);
                self.diagnosed = (Instant::now(), status);
            }
        }
        let Ok(mut picture) = self.pictures.incoming.pop() else { return };
        let leg = |pair: &[[f64; 3]]| (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1]);
        *lock(&self.bridge.route) =
            picture.route.last().map(|&[x, y, _]| (picture.route.windows(2).map(leg).sum(), [x, y]));
        let _ = self.route.publish(self.path(&header, &picture.route));
        let _ = self.trajectory.publish(self.path(&header, &picture.trajectory));
        if let Some(grid) = self.grid(header, &picture) {
            let _ = self.risk.publish(grid);
        }
        picture.wanted.clear();
        if self.risk_at.elapsed() >= RISK_EVERY {
            picture.wanted.extend([Layer::Cvar, Layer::Observed]);
            self.risk_at = Instant::now();
        }
        self.pictures.send(picture);
    }

    fn pose(&self, [x, y, heading]: [f64; 3]) -> Pose {
        Pose { position: [x, y, self.floor], orientation: heading_quaternion(heading) }
    }

    fn path(&self, header: &Header, poses: &[[f64; 3]]) -> Path {
        let stamped = |&pose| PoseStamped { header: header.clone(), pose: self.pose(pose) };
        Path { header: header.clone(), poses: poses.iter().map(stamped).collect() }
    }

    fn grid(&self, header: Header, picture: &Picture) -> Option<OccupancyGrid> {
        let (frame, mut layers) = (picture.frame?, picture.layers());
        let ((_, risks), (_, observed)) = (layers.next()?, layers.next()?);
        Some(OccupancyGrid {
            map_load_time: header.stamp,
            header,
            resolution: frame.resolution as f32,
            width: frame.side as u32,
            height: frame.side as u32,
            origin: self.pose([frame.origin[0], frame.origin[1], 0.0]),
            data: risks
                .iter()
                .zip(observed)
                .map(|(&risk, &seen)| occupancy(risk, seen > 0.5) as u8)
                .collect(),
        })
    }

    fn diagnose(&self, now: &Status, before: &Status) -> Vec<DiagnosticStatus> {
        let entry = |part: &str, level: u8, message: &str, values: &[(&'static str, &dyn ToString)]| {
            let values = values.iter().map(|(key, value)| (*key, value.to_string())).collect();
            let (name, hardware_id) = (format!("step: {part}"), self.robot.clone());
            DiagnosticStatus { level, name, message: message.into(), hardware_id, values }
        };
        let (state, reason) = (format!("{:?}", now.command.state), format!("{:?}", now.reason));
        let level = match now.command.state {
            State::Halted => 2,
            State::Blocked | State::Recovering => 1,
            _ => 0,
        };
        let values: [(_, &dyn ToString); 3] = [("state", &state), ("reason", &reason), ("alpha", &now.alpha)];
        let mission = entry("mission", level, &format!("{state}: {reason}"), &values);

        let misses = |status: &Status| status.skipped_steps + status.late_plans + status.unrecorded;
        let is_late = misses(now) > misses(before);
        let values: [(_, &dyn ToString); 4] = [
            ("skipped_steps", &now.skipped_steps),
            ("late_plans", &now.late_plans),
            ("slowest_plan_us", &now.slowest_plan_us),
            ("unrecorded", &now.unrecorded),
        ];
        let timing = entry("timing", is_late.into(), if is_late { "behind" } else { "on time" }, &values);

        let sensors = now.lidars.iter().enumerate().map(|(index, lidar)| {
            let is_silent = lidar.packets == before.lidars.get(index).map_or(0, |lidar| lidar.packets);
            let clouds = self.bridge.clouds[index].load(Relaxed);
            let values: [(_, &dyn ToString); 4] = [
                ("packets", &lidar.packets),
                ("lost", &lidar.lost),
                ("refused", &lidar.refused),
                ("clouds", &clouds),
            ];
            let message = if is_silent { "silent" } else { "sending" };
            entry(&format!("lidar {}", index + 1), is_silent.into(), message, &values)
        });

        let values: [(_, &dyn ToString); 3] = [
            ("dropped_messages", &self.bridge.losses.refused.load(Relaxed)),
            ("dropped_datagrams", &self.bridge.buffers.dropped()),
            ("clock_lead_s", &format!("{:.3}", self.bridge.clock.lead_ns() as f64 / 1e9)),
        ];
        let trouble = self.bridge.trouble();
        let bridge = entry("ros2", trouble.is_some().into(), trouble.as_deref().unwrap_or("well"), &values);
        [mission, timing].into_iter().chain(sensors).chain([bridge]).collect()
    }
}

/// As in a Nav2 costmap: 100 is lethal, 99 is reserved, and -1 is unknown.
fn occupancy(risk: f32, is_observed: bool) -> i8 {
    match (risk > LETHAL, is_observed) {
        (true, _) => 100,
        (false, true) => (98.0 * risk / LETHAL).round() as i8,
        (false, false) => -1,
    }
}
