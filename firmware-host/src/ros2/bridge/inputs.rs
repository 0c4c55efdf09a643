//! The simulated clock, TF and the odometry: small messages, on which all else depends.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use rtrb::Producer;
use step_core::Input;

use super::super::messages::{Odometry, TfMessage, Time};
use super::super::tf::MAX_FRAMES;
use super::dds::BEST_EFFORT;
use super::inlet::{Complaints, Inlet};
use super::{Bridge, lock};
use crate::config::{BaseKind, PoseOrigin};
use crate::peripherals::Peripherals;
use crate::system::{log, prefaulted_queue};
use crate::watch::Poller;
use crate::{Config, Event, HostError};

const POLL: Duration = Duration::from_millis(2);
const QUEUE_POSES: usize = 256;
/// The stack halts for a pose that is a little older.
const MAX_POSE_AGE_NS: u64 = 500_000_000;

struct Inputs {
    bridge: Arc<Bridge>,
    clock: Option<Inlet<Time>>,
    /// With whether each is static.
    transforms: Vec<(Inlet<TfMessage>, bool)>,
    odometry: Option<Inlet<Odometry>>,
    /// None if the odometry is read only for its clock.
    poses: Option<Producer<Event>>,
    /// `pose.clock_offset`, which is no part of the clock's lead.
    lateness_ns: i64,
}

pub(super) fn start(bridge: &Arc<Bridge>, config: &Config, host: &mut Peripherals) -> Result<(), HostError> {
    let (settings, takes_poses) = (&bridge.settings, config.pose == PoseOrigin::Ros2);
    let mut transforms = Vec::new();
    for topic in bridge.tf_topics() {
        let mut fixed = Inlet::open_to_all(bridge, &format!("{topic}_static"), "tf2_msgs/TFMessage")?;
        fixed.keeps_order = false;
        transforms.extend([
            (fixed, true),
            (Inlet::open(bridge, &topic, "tf2_msgs/TFMessage", BEST_EFFORT)?, false),
        ]);
    }
    let needs_clock =
        config.base.kind == BaseKind::Ros2 || config.lidars.iter().any(|lidar| lidar.topic.is_some());
    let odometry = || Inlet::open(bridge, &settings.odometry, "nav_msgs/Odometry", BEST_EFFORT);
    let clock = || Inlet::open(bridge, "/clock", "rosgraph_msgs/Clock", BEST_EFFORT);
    let (poses, queue) = takes_poses.then(|| prefaulted_queue(QUEUE_POSES, || Event::PlanMissed)).unzip();
    host.bridged.inlets.extend(queue);
    let mut inputs = Inputs {
        bridge: Arc::clone(bridge),
        clock: settings.use_sim_time.then(clock).transpose()?,
        transforms,
        odometry: (takes_poses || needs_clock).then(odometry).transpose()?,
        poses,
        lateness_ns: if takes_poses { (config.core.pose.clock_offset * 1e9) as i64 } else { 0 },
    };
    host.services.push(Box::new(Poller::spawn("step-ros-inputs", POLL, move || inputs.poll())?));
    Ok(())
}

impl Inputs {
    fn poll(&mut self) {
        let bridge = &self.bridge;
        if let Some(clock) = &mut self.clock {
            clock.poll(|time, _, _| {
                set_clock(bridge, time.ns().unwrap_or(0));
                Ok(())
            });
        }
        for (inlet, is_static) in &mut self.transforms {
            inlet.poll(|TfMessage { transforms }, _, _| {
                if transforms.len() > MAX_FRAMES {
                    return Err(format!("it has {} transforms; the limit is {MAX_FRAMES}", transforms.len()));
                }
                // One bad transform must not cost the others.
                let tree = &mut lock(&bridge.frames).tree;
                transforms.iter().map(|transform| tree.add(transform, *is_static)).fold(Ok(()), Result::and)
            });
        }
        if let Some(odometry) = &mut self.odometry {
            odometry.poll(|message, info, complaints| {
                let arrival_ns = bridge.clock.arrival_ns(info);
                if let Some(stamp_ns) = message.header.stamp.ns() {
                    bridge.clock.observe(stamp_ns.saturating_sub_signed(self.lateness_ns), arrival_ns, true);
                }
                let Some(queue) = &mut self.poses else { return Ok(()) };
                let Some(pose) = body_pose(bridge, &message, arrival_ns, complaints)? else { return Ok(()) };
                queue.push(Event::Input(pose)).map_err(|_| "the stack is behind".into())
            });
        }
    }
}

fn set_clock(bridge: &Bridge, now_ns: u64) {
    let Some(clock) = &bridge.clock.simulated else { return };
    if clock.now_ns().is_some_and(|last_ns| now_ns < last_ns) {
        lock(&bridge.frames).forget_motion();
        bridge.clock.resets.fetch_add(1, SeqCst);
    } else if clock.now_ns().is_none() {
        log(format_args!("/clock has started"));
    }
    clock.set(now_ns);
}

/// None for a pose that comes before its frames or its clock are known.
fn body_pose(
    bridge: &Bridge,
    message: &Odometry,
    arrival_ns: u64,
    complaints: &mut Complaints,
) -> Result<Option<Input>, String> {
    let odometry = message.to_core(bridge.clock.to_robot(arrival_ns));
    bridge.first_pose.get_or_init(Instant::now);
    let odometry =
        lock(&bridge.frames).add_pose(&message.header.frame_id, &message.child_frame_id, &odometry)?;
    if bridge.awaits_anchor() {
        return Ok(None);
    }
    let body = lock(&bridge.frames).for_stack(&odometry)?;
    let stamp_ns = bridge.clock.to_host((body.stamp_ns, arrival_ns), MAX_POSE_AGE_NS, complaints)?;
    Ok(stamp_ns.map(|stamp_ns| Input::Odometry(step_core::Odometry { stamp_ns, ..body })))
}
