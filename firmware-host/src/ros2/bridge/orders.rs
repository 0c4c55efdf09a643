//! Goals, stops, the e-stop and the risk level. One mission runs at a time, and the newest order wins.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use rtrb::{Consumer, Producer};
use step_core::Input;

use super::super::actions::GoalId;
use super::super::messages::PoseStamped;
use super::Bridge;
use super::action::{ActionServer, Ending, Failure, Kind};
use super::dds::RELIABLE;
use super::inlet::Inlet;
use super::mission::Mission;
use super::odometry::OdometryOutlet;
use super::service::Service;
use crate::config::PoseOrigin;
use crate::peripherals::{Order, Peripherals, Report, Ticket};
use crate::system::{log, prefaulted_queue};
use crate::watch::Poller;
use crate::{Config, HostError};

const POLL: Duration = Duration::from_millis(10);
const QUEUE_ORDERS: usize = 256;
const QUEUE_REPORTS: usize = 256;
const FEEDBACK_EVERY_NS: u64 = 100_000_000;
/// DDS sends on a thread of its own, which must be given time for a last result.
const FINAL_PAUSE: Duration = Duration::from_millis(100);
/// `lifecycle_msgs/State`.
const ACTIVE: (u8, &str) = (3, "active");

/// Everything through which ROS can give an order. An empty message is one spare byte on the wire.
struct Desk {
    goals: Inlet<PoseStamped>,
    stops: Inlet<u8>,
    estops: Inlet<bool>,
    alphas: Inlet<f64>,
    /// RViz's panel asks the first, and `nav2_simple_commander` the second, before they send any goal.
    is_active: Service,
    get_state: Service,
}

struct Orders {
    bridge: Arc<Bridge>,
    /// By [`Kind`]; none with `displays_only`.
    actions: Vec<ActionServer>,
    queue: Producer<Order>,
    /// Orders for which the queue has had no room. No more are taken meanwhile, so none is ever lost.
    backlog: VecDeque<Order>,
    reports: Consumer<Report>,
    report: Report,
    /// With the action's goal that it serves, unless it came on the topic.
    mission: Option<(Mission, Option<(Kind, GoalId)>)>,
    last_ticket: Ticket,
    fed_back_ns: u64,
    max_speed: f64,
    /// The clock's resets that have been dealt with; none if the stack takes no stamps from ROS.
    resets: Option<u64>,
    odometry: Option<OdometryOutlet>,
}

pub(super) fn start(bridge: &Arc<Bridge>, config: &Config, host: &mut Peripherals) -> Result<(), HostError> {
    let settings = &bridge.settings;
    let (mut desk, mut actions) = (None, Vec::new());
    if !settings.displays_only {
        actions.extend([
            ActionServer::open(bridge, Kind::ToPose)?,
            ActionServer::open(bridge, Kind::ThroughPoses)?,
        ]);
        desk = Some(Desk {
            goals: Inlet::open(bridge, &settings.goal, "geometry_msgs/PoseStamped", RELIABLE)?,
            stops: Inlet::open(bridge, "step/stop", "std_msgs/Empty", RELIABLE)?,
            estops: Inlet::open_to_all(bridge, &settings.estop, "std_msgs/Bool")?,
            alphas: Inlet::open_to_all(bridge, "step/alpha", "std_msgs/Float64")?,
            is_active: Service::open(
                bridge,
                "lifecycle_manager_navigation/is_active",
                "std_srvs/srv/Trigger",
            )?,
            get_state: Service::open(bridge, "bt_navigator/get_state", "lifecycle_msgs/srv/GetState")?,
        });
    }
    let (queue, taken) = prefaulted_queue(QUEUE_ORDERS, || Order::Stop);
    let (given, reports) = prefaulted_queue(QUEUE_REPORTS, Report::default);
    (host.bridged.orders, host.bridged.reports) = (Some(taken), Some(given));
    let takes_stamps = settings.use_sim_time
        || config.pose == PoseOrigin::Ros2
        || config.lidars.iter().any(|lidar| lidar.topic.is_some());
    let mut orders = Orders {
        bridge: Arc::clone(bridge),
        actions,
        queue,
        backlog: VecDeque::new(),
        reports,
        report: Report::default(),
        mission: None,
        last_ticket: 0,
        fed_back_ns: 0,
        max_speed: config.core.robot.max_speed,
        resets: takes_stamps.then_some(0),
        odometry: (config.pose == PoseOrigin::Lidar).then(|| OdometryOutlet::open(bridge)).transpose()?,
    };
    host.services.push(Box::new(Poller::spawn("step-ros-orders", POLL, move || orders.poll(desk.as_mut()))?));
    Ok(())
}

impl Orders {
    fn poll(&mut self, desk: Option<&mut Desk>) {
        if self.backlog.is_empty() {
            self.mind_clock();
            self.follow_mission();
            if let Some(desk) = desk {
                self.take_goals(desk);
                // After the goals, so that a stop wins over a goal that comes with it.
                self.take_stops(desk);
            }
        }
        while self.backlog.pop_front_if(|order| self.queue.push(*order).is_ok()).is_some() {}
    }

    fn mind_clock(&mut self) {
        let now = self.bridge.clock.resets.load(SeqCst);
        if self.resets.as_mut().is_some_and(|resets| std::mem::replace(resets, now) != now) {
            let cause = "the robot's clock went back";
            self.bridge.warn(format!("{cause}, so any goal is dropped"));
            self.stop(cause);
        }
    }

    fn follow_mission(&mut self) {
        while let Ok(report) = self.reports.pop() {
            self.report = report;
            self.odometry.iter_mut().zip(report.body).for_each(|(outlet, body)| outlet.publish(&body));
            let Some((mission, _)) = &mut self.mission else { continue };
            match mission.advance(&self.bridge, &report, self.last_ticket + 1) {
                Ok(order) => order.into_iter().for_each(|order| self.give(order)),
                Err(ending) => self.end(ending),
            }
        }
        if let Some((mission, _)) = self.mission.as_mut().filter(|(mission, _)| mission.ticket().is_none()) {
            match mission.begin(&self.bridge, &self.report, self.last_ticket + 1) {
                Ok(order) => self.give(order),
                Err(_) if mission.may_wait() => {}
                Err(cause) => self.end(Ending::Aborted(Failure::NoTransform, cause)),
            }
        }
        if let Some((mission, Some((kind, id)))) = &self.mission
            && self.report.now_ns >= self.fed_back_ns + FEEDBACK_EVERY_NS
            && let Some((feedback, remaining)) = mission.feedback(&self.bridge, self.max_speed)
        {
            self.actions[*kind as usize].give_feedback(*id, &feedback, remaining);
            self.fed_back_ns = self.report.now_ns;
        }
    }

    fn take_goals(&mut self, desk: &mut Desk) {
        desk.is_active
            .requests::<u8>()
            .into_iter()
            .for_each(|(caller, _)| desk.is_active.reply(caller, &(true, "")));
        desk.get_state
            .requests::<u8>()
            .into_iter()
            .for_each(|(caller, _)| desk.get_state.reply(caller, &ACTIVE));
        // Nobody hears of a bad goal on the topic but the log, so it leaves the mission alone.
        desk.goals.poll(|pose, _, _| {
            let mut mission = Mission::new(&[pose], false, self.report.now_ns)?;
            let order = mission.begin(&self.bridge, &self.report, self.last_ticket + 1)?;
            self.give(order);
            self.pre_empt();
            self.mission = Some((mission, None));
            Ok(())
        });
        for index in 0..self.actions.len() {
            let kind = self.actions[index].kind;
            for (id, poses) in self.actions[index].accept_goals() {
                self.take_action(kind, id, &poses);
            }
            for id in self.actions[index].answer() {
                if self.mission.as_ref().is_some_and(|(_, goal)| *goal == Some((kind, id))) {
                    self.end(Ending::Canceled);
                }
            }
        }
    }

    fn take_action(&mut self, kind: Kind, id: GoalId, poses: &[PoseStamped]) {
        let mut mission = Mission::new(poses, true, self.report.now_ns);
        let order = mission
            .as_mut()
            .ok()
            .and_then(|it| it.begin(&self.bridge, &self.report, self.last_ticket + 1).ok());
        // Whoever sent it no longer wants the last goal, even if this one cannot start.
        self.give(order.unwrap_or(Order::Stop));
        self.pre_empt();
        match mission {
            Ok(mission) => self.mission = Some((mission, Some((kind, id)))),
            Err(cause) => self.tell(
                Some((kind, id)),
                Ending::Aborted(Failure::Other, format!("the goal is unsound: {cause}")),
            ),
        }
    }

    fn take_stops(&mut self, desk: &mut Desk) {
        desk.alphas.poll(|alpha, _, _| {
            Input::Alpha(alpha as f32).validate().map_err(|error| error.to_string())?;
            self.give(Order::Alpha(alpha as f32));
            Ok(())
        });
        desk.stops.poll(|_, _, _| {
            self.stop("someone stopped it, on step/stop");
            Ok(())
        });
        desk.estops.poll(|is_engaged, _, _| {
            self.give(Order::Estop(is_engaged));
            Ok(())
        });
    }

    fn give(&mut self, order: Order) {
        if let Order::Goal { ticket, .. } = order {
            self.last_ticket = ticket;
        }
        self.backlog.push_back(order);
    }

    fn stop(&mut self, cause: &str) {
        self.give(Order::Stop);
        self.end(Ending::Aborted(Failure::Other, cause.into()));
    }

    /// Call it after the new goal's order, so that the robot does not brake in between.
    fn pre_empt(&mut self) {
        self.end(Ending::Aborted(Failure::Other, "a newer goal has taken its place".into()));
    }

    /// A mission that did not succeed takes its goal with it, if that is still in force.
    fn end(&mut self, ending: Ending) {
        let Some((mission, goal)) = self.mission.take() else { return };
        if let Some(ticket) = mission.ticket().filter(|_| !matches!(ending, Ending::Succeeded)) {
            self.give(Order::Cancel { ticket });
        }
        self.tell(goal, ending);
    }

    fn tell(&mut self, goal: Option<(Kind, GoalId)>, ending: Ending) {
        let Some((kind, id)) = goal else { return };
        if let Ending::Aborted(_, cause) = &ending {
            log(format_args!("Navigate{kind:?} aborted: {cause}"));
        }
        self.actions[kind as usize].end(id, ending);
    }
}

impl Drop for Orders {
    fn drop(&mut self) {
        if let Some((_, Some(_))) = self.mission {
            self.end(Ending::Aborted(Failure::Other, "step-host has ended".into()));
            thread::sleep(FINAL_PAUSE);
        }
    }
}
