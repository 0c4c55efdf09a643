//! A base that listens to `cmd_vel`. It counts as unavailable while nothing subscribes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use ros2_client::qos::History;
use ros2_client::{Context, Publisher};
use rtrb::{Consumer, Producer};
use step_core::{BaseHealth, Command, Input, Odometry, State};
use step_hal::{Base, PoseSource};

use super::super::messages::{Header, Time, Twist};
use super::{Complaints, RELIABLE, Setup};
use crate::HostError;
use crate::system::{prefaulted_queue, wall_clock_ns};
use crate::watch::Poller;

const QUEUE_COMMANDS: usize = 256;
/// An older command means that the control thread or this one has stalled, and becomes a stop.
const MAX_AGE: Duration = Duration::from_millis(100);
/// With no mission, zeros go out this long. Silence then leaves the topic to a joystick.
const QUIET_AFTER: Duration = Duration::from_secs(1);
const CENSUS_EVERY: Duration = Duration::from_millis(200);
/// DDS sends on a thread of its own, which must be given time for the last stops.
const FINAL_STOPS: usize = 5;
const FINAL_PAUSE: Duration = Duration::from_millis(20);

pub(super) struct Ros2Base {
    commands: Producer<(Instant, Command)>,
    has_listener: Arc<AtomicBool>,
    was_ready: bool,
    _threads: [Poller; 2],
}

impl Base for Ros2Base {
    fn command(&mut self, command: &Command) {
        let _ = self.commands.push((Instant::now(), *command));
    }

    fn poll_report(&mut self) -> Option<Input> {
        let is_ready = self.has_listener.load(Relaxed);
        let health = if is_ready { BaseHealth::Ready } else { BaseHealth::Unavailable };
        (std::mem::replace(&mut self.was_ready, is_ready) != is_ready).then_some(Input::Base(health))
    }
}

impl PoseSource for Ros2Base {
    fn poll_pose(&mut self) -> Option<Odometry> {
        None
    }
}

enum Outlet {
    Plain(Publisher<Twist>),
    /// On the wire, a `TwistStamped` is this pair.
    Stamped(Publisher<(Header, Twist)>, String),
}

/// Dropping it stops the robot, also when its thread panics.
struct Sender {
    outlet: Outlet,
    commands: Consumer<(Instant, Command)>,
    newest: Option<(Instant, Command)>,
    last_busy: Instant,
    complaints: Complaints,
}

impl Sender {
    fn send_newest(&mut self) {
        self.newest = std::iter::from_fn(|| self.commands.pop().ok()).last().or(self.newest);
        let Some((made, command)) = self.newest else { return };
        let [vx, vy, yaw_rate] = [command.vx, command.vy, command.yaw_rate].map(f64::from);
        if !matches!(command.state, State::Idle | State::Arrived) || [vx, vy, yaw_rate] != [0.0; 3] {
            self.last_busy = Instant::now();
        } else if self.last_busy.elapsed() > QUIET_AFTER {
            return;
        }
        let twist = Twist { linear: [vx, vy, 0.0], angular: [0.0, 0.0, yaw_rate] };
        self.publish(if made.elapsed() <= MAX_AGE { twist } else { Twist::default() });
    }

    fn publish(&mut self, twist: Twist) {
        let is_sent = match &self.outlet {
            Outlet::Plain(publisher) => publisher.publish(twist).is_ok(),
            Outlet::Stamped(publisher, frame) => {
                let header = Header { stamp: Time::from_ns(wall_clock_ns()), frame_id: frame.clone() };
                publisher.publish((header, twist)).is_ok()
            }
        };
        if !is_sent {
            self.complaints.note("DDS has no room for it: the network or a subscriber has stalled");
        }
    }
}

impl Drop for Sender {
    fn drop(&mut self) {
        for _ in 0..FINAL_STOPS {
            self.publish(Twist::default());
            thread::sleep(FINAL_PAUSE);
        }
    }
}

pub(super) fn start(setup: &mut Setup, context: &Context) -> Result<Ros2Base, HostError> {
    let settings = setup.settings;
    let qos = RELIABLE.history(History::KeepLast { depth: 1 });
    let kind = ["geometry_msgs", if settings.cmd_vel_stamped { "TwistStamped" } else { "Twist" }];
    let outlet = if settings.cmd_vel_stamped {
        Outlet::Stamped(setup.publisher(&settings.cmd_vel, kind, qos)?, settings.body_frame.clone())
    } else {
        Outlet::Plain(setup.publisher(&settings.cmd_vel, kind, qos)?)
    };
    let (producer, commands) = prefaulted_queue(QUEUE_COMMANDS, || (Instant::now(), Command::default()));
    let complaints = Complaints::new(settings.resolve(&settings.cmd_vel));
    let mut sender = Sender { outlet, commands, newest: None, last_busy: Instant::now(), complaints };
    let period = Duration::from_secs_f64(settings.cmd_vel_hz.recip());
    let sending = Poller::spawn("step-ros-cmd", period, move || sender.send_newest())?;

    let has_listener = Arc::new(AtomicBool::new(false));
    let (participant, found) = (context.domain_participant(), Arc::clone(&has_listener));
    let name = format!("rt{}", settings.resolve(&settings.cmd_vel));
    let type_name = ros2_client::MessageTypeName::new(kind[0], kind[1]).dds_msg_type();
    let census = Poller::spawn("step-ros-census", CENSUS_EVERY, move || {
        let readers = participant.discovered_readers();
        let mut topics = readers.iter().map(|reader| &reader.subscription_topic_data);
        found.store(
            topics.any(|topic| *topic.topic_name() == name && *topic.type_name() == type_name),
            Relaxed,
        );
    })?;
    Ok(Ros2Base { commands: producer, has_listener, was_ready: true, _threads: [sending, census] })
}
