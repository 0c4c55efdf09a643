//! Does the talking for the real-time threads: the log, and systemd's watchdog.

use std::fmt;
use std::net::IpAddr;
use std::thread;
use std::time::{Duration, Instant};

use rtrb::{Consumer, Producer, RingBuffer};
use sd_notify::NotifyState;
use step_core::{Diagnosis, MAX_SENSORS, Tracking};
use step_hal::link::Status;
use step_hal::vlp16;

use crate::net::Refusal;
use crate::system::log;

pub(super) const PUBLISH_EVERY: Duration = Duration::from_millis(100);
const QUEUE_SNAPSHOTS: usize = 64;
/// Faults are summed over this long, so that a flood cannot fill the log.
const WARN_EVERY: Duration = Duration::from_secs(1);

/// Why a LiDAR's datagram was dropped.
#[derive(Clone, Copy, Debug)]
pub(super) enum LidarFault {
    Stranger(IpAddr),
    Packet(vlp16::Error),
}

impl fmt::Display for LidarFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stranger(sender) => write!(f, "it came from {sender}, which is not lidar.sender"),
            Self::Packet(vlp16::Error::Length(bytes)) if *bytes > vlp16::PACKET_BYTES => {
                f.write_str("it is longer than a VLP-16's data packet")
            }
            Self::Packet(error) => error.fmt(f),
        }
    }
}

/// The last refusal on each socket.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Causes {
    pub link: Option<Refusal>,
    pub lidars: [Option<LidarFault>; MAX_SENSORS],
}

#[derive(Clone, Debug, Default)]
pub(super) struct Snapshot {
    pub status: Status,
    pub causes: Causes,
    pub diagnosis: Diagnosis,
    pub is_planning: bool,
}

pub(super) type Snapshots = Producer<Snapshot>;

pub(super) struct Monitor {
    snapshots: Consumer<Snapshot>,
    latest: Snapshot,
    /// The counts as they were last warned of.
    warned: Status,
    /// What was last said of registration, and of each mount being misplaced.
    told: (Tracking, [bool; MAX_SENSORS]),
}

pub(super) fn channel() -> (Snapshots, Monitor) {
    let (producer, snapshots) = RingBuffer::new(QUEUE_SNAPSHOTS);
    (
        producer,
        Monitor {
            snapshots,
            latest: Snapshot::default(),
            warned: Status::default(),
            told: Default::default(),
        },
    )
}

/// Outside systemd, this does nothing.
fn notify(state: NotifyState) {
    let _ = sd_notify::notify(&[state]);
}

impl Monitor {
    pub fn watch(&mut self, has_ended: impl Fn() -> bool) {
        notify(NotifyState::Ready);
        let mut warned_at = Instant::now();
        while !has_ended() {
            thread::sleep(PUBLISH_EVERY / 2);
            while let Ok(snapshot) = self.snapshots.pop() {
                self.take(snapshot);
            }
            if warned_at.elapsed() >= WARN_EVERY {
                self.warn();
                self.tell_estimates();
                warned_at = Instant::now();
            }
        }
        self.warn();
        notify(NotifyState::Stopping);
    }

    fn take(&mut self, snapshot: Snapshot) {
        // A snapshot shows that the control thread runs, and says whether the planner does.
        if snapshot.is_planning {
            notify(NotifyState::Watchdog);
        }
        // Which sensor is silent is known a planning step after the halt, and matters without one too.
        let mission = |Snapshot { status, diagnosis, .. }: &Snapshot| {
            (status.command.state, status.reason, status.hold, diagnosis.silent)
        };
        let now @ (state, reason, hold, _) = mission(&snapshot);
        if now != mission(&self.latest) {
            let held = hold.map(|hold| format!(", held by the host: {hold:?}")).unwrap_or_default();
            let line = format!("{state:?}: {reason:?}{held}: {}", snapshot.diagnosis);
            notify(NotifyState::Status(&line));
            log(format_args!("{line}"));
        }
        self.latest = snapshot;
    }

    fn tell_estimates(&mut self) {
        let Diagnosis { tracking, calibration, .. } = self.latest.diagnosis;
        if std::mem::replace(&mut self.told.0, tracking) != tracking {
            log(format_args!("registration: {tracking}"));
        }
        for ((number, told), mount) in (1..).zip(&mut self.told.1).zip(calibration.mounts.iter().flatten()) {
            if !std::mem::replace(told, mount.is_misplaced) && mount.is_misplaced {
                log(format_args!("warning: LiDAR {number} seems to be at {mount}"));
            }
        }
    }

    fn warn(&mut self) {
        let (now, before, causes) = (&self.latest.status, &self.warned, &self.latest.causes);
        let warn = |now: u64, before: u64, what: fmt::Arguments| {
            if now > before {
                log(format_args!("warning: {what}: {} more, {now} in all", now - before));
            }
        };
        if let Some(cause) = causes.link {
            warn(now.refused, before.refused, format_args!("messages dropped (the last: {cause})"));
        }
        for (index, (lidar, cause)) in now.lidars.iter().zip(causes.lidars).enumerate() {
            let (before, number) = (before.lidars.get(index).copied().unwrap_or_default(), index + 1);
            if let Some(cause) = cause {
                warn(
                    lidar.refused,
                    before.refused,
                    format_args!("LiDAR {number}: datagrams dropped (the last: {cause})"),
                );
            }
            warn(lidar.lost, before.lost, format_args!("LiDAR {number}: packets lost"));
            warn(lidar.clock_jumps, before.clock_jumps, format_args!("LiDAR {number}: jumps of its clock"));
        }
        warn(now.overflowed, before.overflowed, format_args!("link datagrams lost to a full socket"));
        warn(now.skipped_steps, before.skipped_steps, format_args!("control steps skipped"));
        warn(now.late_plans, before.late_plans, format_args!("late plans"));
        warn(now.unrecorded, before.unrecorded, format_args!("events missing from the recording"));
        self.warned = now.clone();
    }
}

/// The last line of a run that took any step.
pub(super) fn summarise(status: &Status) {
    let Status { steps, skipped_steps, late_plans, unrecorded, .. } = *status;
    let dropped = status.refused + status.lidars.iter().map(|lidar| lidar.refused).sum::<u64>();
    if steps > 0 {
        log(format_args!(
            "stopped after {steps} control steps: {skipped_steps} skipped, {late_plans} late plans, \
             {dropped} datagrams dropped, {unrecorded} events unrecorded"
        ));
    }
}
