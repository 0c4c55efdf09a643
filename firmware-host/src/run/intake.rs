//! What both clocks share: the sockets, the checks at the door, the counts, and the recording.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use step_core::{Command, Diagnosis, Input, MAX_SENSORS, Plan};
use step_hal::Lidar;
use step_hal::link::{FromStack, LidarStatus, Status, ToStack};
use step_hal::vlp16::{self, PACKET_BYTES, POSITION_PACKET_BYTES, Packet};

use super::monitor::{Causes, LidarFault, Snapshot, Snapshots};
use crate::config::{LidarPort, PoseOrigin};
use crate::event::DecoderHealth;
use crate::net::{LidarSocket, LinkPort, Refusal};
use crate::peripherals::Losses;
use crate::recording::Tap;
use crate::watch::ControlOutlets;
use crate::{Config, Event, HostError};

/// The outcome of reading one datagram.
pub(super) enum Polled<T> {
    /// None was waiting.
    Empty,
    /// It has been dealt with, or dropped.
    Handled,
    Ready(T),
}

pub(super) struct Intake {
    pub link: LinkPort,
    pub status: Status,
    /// None for a sensor whose points come from ROS 2.
    lidars: Vec<Option<LidarSocket>>,
    /// Pieces of clouds, which count as those sensors' packets.
    pub batches: [u64; MAX_SENSORS],
    /// Datagrams that never reached each sensor's decoder.
    turned_away: [u64; MAX_SENSORS],
    decoders: [DecoderHealth; MAX_SENSORS],
    causes: Causes,
    pub diagnosis: Diagnosis,
    /// The bridge's counts, and how many of its refusals the status has had added.
    losses: Arc<Losses>,
    bridge_refused: u64,
    takes_link_poses: bool,
    /// Whether the poses that come in are only a hint, or not the body's. The status then shows the stack's own.
    finds_own_poses: bool,
    tap: Option<Tap>,
    snapshots: Snapshots,
    outlets: ControlOutlets,
}

impl Intake {
    pub fn open(
        config: &Config,
        tap: Option<Tap>,
        snapshots: Snapshots,
        outlets: ControlOutlets,
        losses: Arc<Losses>,
    ) -> Result<Self, HostError> {
        // A simulator takes an answer on the link to mean that the LiDARs are heard too.
        let ports = config.lidars.iter().take(config.core.sensors.len());
        let bind = |port: &LidarPort| port.topic.is_none().then(|| LidarSocket::bind(port)).transpose();
        let lidars: Vec<_> = ports.map(bind).collect::<Result<_, _>>()?;
        let link = LinkPort::bind(&config.link, config.link_shares_port())?;
        let mut status = Status::default();
        status.alpha = config.core.alpha as f32;
        status.lidars.extend(lidars.iter().map(|_| LidarStatus::default()));
        Ok(Self {
            link,
            status,
            lidars,
            batches: [0; _],
            turned_away: [0; _],
            decoders: Default::default(),
            causes: Causes::default(),
            diagnosis: Diagnosis::default(),
            losses,
            bridge_refused: 0,
            finds_own_poses: config.pose == PoseOrigin::Lidar
                || [config.core.pose.xyz, config.core.pose.rpy_deg] != [[0.0; 3]; 2],
            takes_link_poses: matches!(config.pose, PoseOrigin::Link | PoseOrigin::Lidar),
            tap,
            snapshots,
            outlets,
        })
    }

    pub fn lidar_addresses(&self) -> Vec<SocketAddr> {
        self.lidars.iter().flatten().map(LidarSocket::address).collect()
    }

    pub fn sensors(&self) -> usize {
        self.lidars.len()
    }

    /// Reads a LiDAR's next datagram. `arrival` turns the kernel's stamp into the stack's time.
    pub fn poll_lidar(&mut self, sensor: usize, arrival: impl FnOnce(u64) -> u64) -> Polled<Event> {
        let mut buffer = [0; PACKET_BYTES + 1];
        let Some(socket) = &mut self.lidars[sensor] else { return Polled::Empty };
        let Some((length, wall_ns)) = socket.poll(&mut buffer) else { return Polled::Empty };
        let fault = match (socket.stranger, Packet::parse(&buffer[..length])) {
            (Some(sender), _) => LidarFault::Stranger(sender),
            (None, Err(vlp16::Error::Length(POSITION_PACKET_BYTES))) => return Polled::Handled,
            (None, Err(error)) => LidarFault::Packet(error),
            (None, Ok(_)) => {
                let [bytes @ .., _] = buffer;
                return Polled::Ready(Event::Packet { sensor, arrival_ns: arrival(wall_ns), bytes });
            }
        };
        self.turned_away[sensor] += 1;
        self.causes.lidars[sensor] = Some(fault);
        Polled::Handled
    }

    /// Reads the link's next datagram, and answers it if it asks for the status or the diagnosis.
    pub fn poll_link(&mut self) -> Polled<ToStack> {
        match self.link.poll() {
            None => return Polled::Empty,
            Some(Ok(None)) => {}
            Some(Ok(Some((ToStack::StatusRequest, peer)))) => {
                self.count();
                self.link.outlet.send(Some(&FromStack::Status(self.status.for_link())), peer);
            }
            Some(Ok(Some((ToStack::DiagnosisRequest, peer)))) => {
                self.link.outlet.send(Some(&FromStack::Diagnosis(self.diagnosis)), peer)
            }
            Some(Ok(Some((ToStack::Odometry(_), _)))) if !self.takes_link_poses => {
                self.refuse(Refusal::Unexpected(
                    "Odometry came on the link, but pose.source is \"base\" or \"ros2\"",
                ));
            }
            Some(Ok(Some((message, _)))) => return Polled::Ready(message),
            Some(Err(refusal)) => self.refuse(refusal),
        }
        Polled::Handled
    }

    pub fn refuse(&mut self, refusal: Refusal) {
        self.status.refused += 1;
        self.causes.link = Some(refusal);
    }

    /// Makes an event of an input, unless its numbers are out of range.
    pub fn admit(&mut self, input: Input) -> Option<Event> {
        if let Err(error) = input.validate() {
            self.refuse(Refusal::Value(error));
            return None;
        }
        let status = &mut self.status;
        match input {
            Input::Odometry(pose) if !self.finds_own_poses => {
                (status.pose, status.poses) = (Some(pose), status.poses + 1)
            }
            Input::Goal(goal) => (status.goal, status.orders) = (Some(goal), status.orders + 1),
            Input::MoveGoal(goal) => status.goal = Some(goal),
            Input::Stop => (status.goal, status.orders) = (None, status.orders + 1),
            Input::Alpha(alpha) => (status.alpha, status.orders) = (alpha, status.orders + 1),
            _ => {}
        }
        Some(Event::Input(input))
    }

    pub fn record(&mut self, now_ns: u64, event: &Event) {
        self.outlets.show_event(now_ns, event);
        if let Some(tap) = &mut self.tap {
            tap.record(now_ns, event);
        }
    }

    pub fn is_losing_records(&self) -> bool {
        self.tap.as_ref().is_some_and(Tap::is_losing)
    }

    /// Records a control step. Gives true if it changed the mission's state or the reason for it.
    pub fn note_step(&mut self, now_ns: u64, command: Command, diagnosis: Diagnosis) -> bool {
        let reason = diagnosis.reason;
        self.diagnosis = diagnosis;
        self.record(now_ns, &Event::Step { now_ns, command, reason });
        let status = &mut self.status;
        let changed = (status.command.state, status.reason) != (command.state, reason);
        (status.command, status.reason, status.steps) = (command, reason, status.steps + 1);
        changed
    }

    pub fn note_plan(&mut self, plan: &Plan) {
        let status = &mut self.status;
        if self.finds_own_poses && plan.body() != status.pose {
            (status.pose, status.poses) = (plan.body(), status.poses + 1);
        }
    }

    pub fn note_decoders(&mut self, decoders: [DecoderHealth; MAX_SENSORS]) {
        for ((cause, now), before) in self.causes.lidars.iter_mut().zip(&decoders).zip(&self.decoders) {
            if now.stats.refused > before.stats.refused {
                *cause = now.error.map(LidarFault::Packet);
            }
        }
        self.decoders = decoders;
    }

    /// Tells the monitor how things stand, unless it is too far behind to care.
    pub fn publish(&mut self, is_planning: bool) {
        self.count();
        self.outlets.show_status(&self.status);
        let _ = self.snapshots.push(Snapshot {
            status: self.status.clone(),
            causes: self.causes,
            diagnosis: self.diagnosis,
            is_planning,
        });
    }

    /// Closes the sockets, and lets the recorder finish.
    pub fn into_status(mut self) -> Status {
        self.count();
        self.status
    }

    /// Brings the counts that are kept elsewhere up to date.
    fn count(&mut self) {
        self.status.overflowed = self.link.overflowed();
        self.status.unrecorded = self.tap.as_ref().map_or(0, Tap::unrecorded);
        let refused = self.losses.refused.load(Relaxed);
        self.status.refused += refused - std::mem::replace(&mut self.bridge_refused, refused);
        for (sensor, lidar) in self.status.lidars.iter_mut().enumerate() {
            let stats = self.decoders[sensor].stats;
            lidar.packets = stats.packets + self.batches[sensor];
            lidar.lost = stats.lost + self.losses.lost_clouds[sensor].load(Relaxed);
            lidar.refused =
                stats.refused + self.turned_away[sensor] + self.losses.refused_clouds[sensor].load(Relaxed);
            lidar.duplicates = stats.duplicates;
            lidar.reordered = stats.reordered;
            lidar.clock_jumps = stats.clock_jumps;
        }
    }
}
