//! Poses, goals, stops and clouds, checked and turned into events for the control thread.

use std::time::Duration;

use ros2_client::{QosProfile, Subscription};
use rtrb::Producer;
use serde::de::DeserializeOwned;
use step_core::{Goal, Input};

use super::super::messages::{Odometry, PointCloud2, PoseStamped};
use super::super::{Cloud, Ros2, Stamps};
use super::{Complaints, Frame, RELIABLE, SENSOR_DATA, Setup};
use crate::config::PoseOrigin;
use crate::config::ros2::MAX_POINTS;
use crate::peripherals::Peripherals;
use crate::system::{prefaulted_queue, wall_clock_ns};
use crate::watch::Poller;
use crate::{Config, Event, HostError, PointBatch};

const POLL: Duration = Duration::from_millis(2);
/// The most messages taken from a topic at a time, so that a flood cannot starve the others.
const BURST: usize = 16;
const QUEUE_INPUTS: usize = 256;
/// A stamp farther than this from now is on another clock, or too old to drive by.
const MAX_SKEW_NS: u64 = 1_000_000_000;

/// A subscription, and its own queue to the control thread.
struct Inlet<M> {
    subscription: Subscription<M>,
    queue: Producer<Event>,
    complaints: Complaints,
}

impl<M: DeserializeOwned + 'static> Inlet<M> {
    fn open(
        setup: &mut Setup,
        host: &mut Peripherals,
        (name, kind, qos): (&str, [&str; 2], QosProfile),
        capacity: usize,
    ) -> Result<Self, HostError> {
        let (queue, inlet) = prefaulted_queue(capacity, || Event::PlanMissed);
        host.inlets.push(inlet);
        let complaints = Complaints::new(setup.settings.resolve(name));
        Ok(Self { subscription: setup.subscription(name, kind, qos)?, queue, complaints })
    }

    /// A message's events reach the control thread all at once, or not at all.
    fn poll(&mut self, mut convert: impl FnMut(M) -> Result<Vec<Event>, String>) {
        for _ in 0..BURST {
            let events = match self.subscription.take() {
                Ok(None) => return,
                Ok(Some((message, _))) => convert(message),
                Err(_) => Err("it cannot be decoded as the topic's type".into()),
            };
            let outcome = events.and_then(|events| {
                let room = self.queue.write_chunk_uninit(events.len());
                room.map(|room| room.fill_from_iter(events)).map_err(|_| "the stack is behind".into())
            });
            if let Err(cause) = outcome {
                self.complaints.note(&cause);
            }
        }
    }
}

pub(super) fn start(setup: &mut Setup, config: &Config, host: &mut Peripherals) -> Result<(), HostError> {
    let settings = setup.settings;
    let topic = (settings.odometry.as_str(), ["nav_msgs", "Odometry"], SENSOR_DATA);
    let takes_poses = config.pose == PoseOrigin::Ros2;
    let mut poses = takes_poses.then(|| Inlet::open(setup, host, topic, QUEUE_INPUTS)).transpose()?;
    let topic = (settings.goal.as_str(), ["geometry_msgs", "PoseStamped"], RELIABLE);
    let mut goals = Inlet::open(setup, host, topic, QUEUE_INPUTS)?;
    // An empty message is one spare byte on the wire. Its queue comes after that of the goals, so a
    // stop wins over a goal that comes in the same step.
    let mut stops =
        Inlet::<u8>::open(setup, host, ("step/stop", ["std_msgs", "Empty"], RELIABLE), QUEUE_INPUTS)?;
    let door = Door { settings: settings.clone(), frame: setup.frame.clone() };
    let cloud_door = door.clone();
    host.services.push(Box::new(Poller::spawn("step-ros-inputs", POLL, move || {
        let admit = |input: Input| match input.validate() {
            Ok(()) => Ok(vec![Event::Input(input)]),
            Err(error) => Err(error.to_string()),
        };
        if let Some(poses) = &mut poses {
            poses.poll(|message| admit(door.pose(&message, wall_clock_ns())?));
        }
        goals.poll(|message| admit(door.goal(&message)?));
        stops.poll(|_| admit(Input::Stop));
    })?));

    let mut clouds = Vec::new();
    for (sensor, lidar) in config.lidars.iter().enumerate() {
        let Some(name) = &lidar.topic else { continue };
        let topic = (name.as_str(), ["sensor_msgs", "PointCloud2"], SENSOR_DATA);
        clouds.push((sensor, Inlet::open(setup, host, topic, 2 * MAX_POINTS / PointBatch::CAPACITY)?));
    }
    if !clouds.is_empty() {
        host.services.push(Box::new(Poller::spawn("step-ros-clouds", POLL, move || {
            for (sensor, inlet) in &mut clouds {
                inlet.poll(|message| cloud_door.cloud(*sensor, &message, wall_clock_ns()));
            }
        })?));
    }
    Ok(())
}

/// The checks that a message must pass. No transform is applied, so the wrong frame is refused.
#[derive(Clone)]
struct Door {
    settings: Ros2,
    frame: Frame,
}

impl Door {
    fn pose(&self, message: &Odometry, now_ns: u64) -> Result<Input, String> {
        self.frame.adopt(&message.header.frame_id);
        self.check_frame(&message.header.frame_id)?;
        let mut odometry = message.to_core(now_ns);
        odometry.stamp_ns = self.stamp(odometry.stamp_ns, now_ns)?;
        Ok(Input::Odometry(odometry))
    }

    fn goal(&self, message: &PoseStamped) -> Result<Input, String> {
        self.check_frame(&message.header.frame_id)?;
        let [x, y, z, w] = message.pose.orientation;
        let yaw = (2.0 * (w * z + x * y)).atan2(w * w + x * x - y * y - z * z) as f32;
        let has_heading = self.settings.goal_heading && message.pose.orientation != [0.0; 4];
        let [x, y, _] = message.pose.position;
        Ok(Input::Goal(Goal {
            x,
            y,
            yaw: has_heading.then_some(yaw),
            tolerance: self.settings.goal_tolerance,
        }))
    }

    fn cloud(&self, sensor: usize, message: &PointCloud2, now_ns: u64) -> Result<Vec<Event>, String> {
        if self.frame.is(&message.header.frame_id) {
            return Err(format!("it is in the odometry frame {:?}, not in the sensor's", self.frame.name()));
        }
        let mut cloud = Cloud::from_message(message, now_ns).map_err(|error| error.to_string())?;
        cloud.fit_for_stack(self.settings.max_points);
        let stamp_ns = self.stamp(cloud.end_ns(), now_ns)?.saturating_sub(cloud.end_ns() - cloud.stamp_ns);
        Ok(PointBatch::split(&cloud.points).map(|batch| Event::Points { sensor, stamp_ns, batch }).collect())
    }

    fn check_frame(&self, name: &str) -> Result<(), String> {
        if name.is_empty() || self.frame.is(name) {
            return Ok(());
        }
        Err(format!("its frame is {name:?}, but must be the odometry frame, {:?}", self.frame.name()))
    }

    fn stamp(&self, stamp_ns: u64, now_ns: u64) -> Result<u64, String> {
        match (self.settings.stamps, stamp_ns.abs_diff(now_ns)) {
            (Stamps::Arrival, _) => Ok(now_ns),
            (Stamps::Header, ..=MAX_SKEW_NS) => Ok(stamp_ns),
            (Stamps::Header, skew_ns) => Err(format!(
                "its stamp is {:.1} s from now; synchronise the clocks, or set ros2.stamps = \"arrival\"",
                skew_ns as f64 / 1e9
            )),
        }
    }
}
