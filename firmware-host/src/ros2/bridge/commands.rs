//! A base that listens to `cmd_vel`. It counts as unavailable while nothing subscribes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use ros2_client::Publisher;
use ros2_client::qos::History;
use rtrb::{Consumer, Producer};
use step_core::{BaseHealth, Command, Input, Odometry, State};
use step_hal::{Base, PoseSource};

use super::super::messages::{Header, Time, Twist};
use super::Bridge;
use super::dds::{RELIABLE, dds_type};
use super::inlet::Complaints;
use crate::HostError;
use crate::system::prefaulted_queue;
use crate::watch::Poller;

/// Plain, and stamped.
const KINDS: [&str; 2] = ["geometry_msgs/Twist", "geometry_msgs/TwistStamped"];
const QUEUE_COMMANDS: usize = 256;
/// An older command means that the control thread or this one has stalled, and becomes a stop.
const MAX_AGE: Duration = Duration::from_millis(100);
/// The same under a simulator's clock, which may tick at 10 Hz: in its time, and in real time for a pause.
const MAX_SIMULATED_AGE_NS: u64 = 250_000_000;
const MAX_PAUSE: Duration = Duration::from_millis(500);
const SIMULATED_POLL: Duration = Duration::from_millis(2);
/// Stamps are this much early, so that a base that counts its timeout from them stops within that timeout.
const BACKDATING_NS: u64 = 50_000_000;
/// A robot that stands is sent zeros this long. Silence then leaves the topic to a joystick.
const QUIET_AFTER: Duration = Duration::from_secs(1);
/// DDS sends on a thread of its own, which must be given time for the last stops.
const FINAL_STOPS: usize = 5;
const FINAL_PAUSE: Duration = Duration::from_millis(20);

pub(super) struct Ros2Base {
    commands: Producer<(Instant, Command)>,
    has_listener: Arc<AtomicBool>,
    was_ready: bool,
    _thread: Poller,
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
    Stamped(Publisher<(Header, Twist)>),
}

/// Dropping it stops the robot, also when its thread panics.
struct Sender {
    bridge: Arc<Bridge>,
    /// None until a subscriber shows which type to send.
    outlet: Option<Outlet>,
    has_listener: Arc<AtomicBool>,
    commands: Consumer<(Instant, Command)>,
    newest: Option<(Instant, Command)>,
    period: Duration,
    /// When the last went out, and that command's stamp.
    sent: (Instant, u64),
    last_busy: Instant,
    complaints: Complaints,
}

impl Sender {
    fn poll(&mut self) {
        self.newest = std::iter::from_fn(|| self.commands.pop().ok()).last().or(self.newest);
        let Some((made, command)) = self.newest else { return };
        // A simulator may run faster than real time, so the period is over once either clock says so.
        let stepped = Duration::from_nanos(command.stamp_ns.abs_diff(self.sent.1));
        let is_due = self.sent.0.elapsed().max(stepped) >= self.period;
        let clock = &self.bridge.clock;
        let is_fresh = match clock.simulated {
            Some(_) if !is_due => return,
            Some(_) => {
                made.elapsed() <= MAX_PAUSE
                    && clock.host_ns().abs_diff(command.stamp_ns) <= MAX_SIMULATED_AGE_NS
            }
            None => made.elapsed() <= MAX_AGE,
        };
        self.sent = (Instant::now(), command.stamp_ns);
        self.match_subscriber();

        let [vx, vy, yaw_rate] = [command.vx, command.vy, command.yaw_rate].map(f64::from);
        let is_moving =
            matches!(command.state, State::Driving | State::Recovering) || [vx, vy, yaw_rate] != [0.0; 3];
        if is_fresh && is_moving {
            self.last_busy = Instant::now();
            self.publish(Twist { linear: [vx, vy, 0.0], angular: [0.0, 0.0, yaw_rate] });
        } else if self.last_busy.elapsed() < QUIET_AFTER {
            self.publish(Twist::default());
        }
    }

    /// Opens the topic with the type that the config names, or else with one that is subscribed to.
    fn match_subscriber(&mut self) {
        let (settings, dds) = (&self.bridge.settings, &self.bridge.dds);
        let (census, name) = (dds.census(), dds.name(&settings.cmd_vel));
        let is_heard = |is_stamped: bool| {
            let wanted = dds_type(KINDS[usize::from(is_stamped)]);
            census.subscribers(&name).any(|subscriber| subscriber.type_name == wanted)
        };
        let given =
            (settings.has_cmd_vel_type || settings.cmd_vel_stamped).then_some(settings.cmd_vel_stamped);
        let open = self.outlet.as_ref().map(|outlet| matches!(outlet, Outlet::Stamped(_)));
        let heard = open.into_iter().chain([false, true]).find(|&kind| is_heard(kind));
        let Some(is_stamped) = given.or(heard).or(open) else { return };
        if open != Some(is_stamped) {
            let (kind, qos) =
                (KINDS[usize::from(is_stamped)], RELIABLE.history(History::KeepLast { depth: 1 }));
            self.outlet = None;
            let outlet = match is_stamped {
                true => dds.publisher(&settings.cmd_vel, kind, qos).map(Outlet::Stamped),
                false => dds.publisher(&settings.cmd_vel, kind, qos).map(Outlet::Plain),
            };
            self.outlet = outlet.inspect_err(|error| self.complaints.remark(&error.to_string())).ok();
        }
        let has_listener = self.outlet.is_some() && is_heard(is_stamped);
        if !self.has_listener.swap(has_listener, Relaxed) && has_listener {
            // A base that has just appeared is told to stand.
            self.last_busy = Instant::now();
        }
        if is_heard(!is_stamped) && !(given.is_some() && has_listener) {
            let [own, other] = [is_stamped, !is_stamped].map(|kind| KINDS[usize::from(kind)]);
            self.complaints.remark(&format!(
                "it is sent as {own}, but a subscriber takes {other}; see ros2.cmd_vel_stamped"
            ));
        }
    }

    fn publish(&mut self, twist: Twist) {
        let is_sent = match &self.outlet {
            None => return,
            Some(Outlet::Plain(publisher)) => publisher.publish(twist).is_ok(),
            Some(Outlet::Stamped(publisher)) => {
                let stamp = Time::from_ns(self.bridge.clock.robot_ns().saturating_sub(BACKDATING_NS));
                let header = Header { stamp, frame_id: self.bridge.settings.body_frame.clone() };
                publisher.publish((header, twist)).is_ok()
            }
        };
        if !is_sent {
            self.complaints.dropped("DDS has no room for it: the network or a subscriber has stalled");
            // A new publisher has no backlog, so the subscribers that are well hear it again.
            self.outlet = None;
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

pub(super) fn start(bridge: &Arc<Bridge>) -> Result<Ros2Base, HostError> {
    let (producer, commands) = prefaulted_queue(QUEUE_COMMANDS, || (Instant::now(), Command::default()));
    let (period, has_listener) =
        (Duration::from_secs_f64(bridge.settings.cmd_vel_hz.recip()), Arc::default());
    let mut sender = Sender {
        bridge: Arc::clone(bridge),
        outlet: None,
        has_listener: Arc::clone(&has_listener),
        commands,
        newest: None,
        period,
        sent: (Instant::now(), 0),
        last_busy: Instant::now(),
        complaints: Complaints::new(bridge, &bridge.settings.cmd_vel),
    };
    let pause = if bridge.clock.simulated.is_some() { SIMULATED_POLL } else { period };
    let thread = Poller::spawn("step-ros-cmd", pause, move || sender.poll())?;
    Ok(Ros2Base { commands: producer, has_listener, was_ready: true, _thread: thread })
}
