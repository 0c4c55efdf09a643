//! The server of one of Nav2's navigation actions: the protocol, and nothing of the driving.

use std::collections::VecDeque;
use std::sync::Arc;

use ros2_client::Publisher;
use ros2_client::qos::History;

use super::super::actions::{Feedback, GoalId, GoalInfo, Outcome, SendGoal};
use super::super::messages::{PoseStamped, Time};
use super::Bridge;
use super::dds::{LATCHED, RELIABLE};
use super::service::{Caller, Raw, Service};
use crate::HostError;

/// The results of this many goals are kept for clients that ask late.
const KEPT_GOALS: usize = 32;
/// The most requests that may wait for one result.
const MAX_CALLERS: usize = 16;

/// The codes of `action_msgs/GoalStatus`.
const UNKNOWN: i8 = 0;
const EXECUTING: i8 = 2;
const SUCCEEDED: i8 = 4;
const CANCELED: i8 = 5;
const ABORTED: i8 = 6;
/// Those of `action_msgs/CancelGoal`.
const CANCEL_DONE: i8 = 0;
const CANCEL_REJECTED: i8 = 1;
const CANCEL_UNKNOWN: i8 = 2;
const CANCEL_TOO_LATE: i8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    ToPose,
    ThroughPoses,
}

/// Why a goal was aborted, in the classes that Nav2's planner and controller report.
#[derive(Clone, Copy, Debug)]
pub(super) enum Failure {
    Other,
    NoTransform,
    NoRoute,
    NoProgress,
    NoSafeMotion,
}

impl Failure {
    fn code(self, kind: Kind) -> u16 {
        let planner = if kind == Kind::ToPose { 200 } else { 300 };
        match self {
            Self::Other => 100,
            Self::NoProgress => 105,
            Self::NoSafeMotion => 106,
            Self::NoTransform => planner + 2,
            Self::NoRoute => planner + 8,
        }
    }
}

pub(super) enum Ending {
    Succeeded,
    Canceled,
    Aborted(Failure, String),
}

struct Entry {
    info: GoalInfo,
    status: i8,
    outcome: Outcome,
    callers: Vec<Caller>,
}

pub(super) struct ActionServer {
    pub kind: Kind,
    bridge: Arc<Bridge>,
    goals: Service,
    cancels: Service,
    results: Service,
    feedback: Publisher<Raw>,
    statuses: Publisher<Vec<(GoalInfo, i8)>>,
    /// Oldest first.
    entries: VecDeque<Entry>,
}

impl ActionServer {
    pub fn open(bridge: &Arc<Bridge>, kind: Kind) -> Result<Self, HostError> {
        let (name, action) = match kind {
            Kind::ToPose => ("navigate_to_pose/_action", "nav2_msgs/action/NavigateToPose"),
            Kind::ThroughPoses => ("navigate_through_poses/_action", "nav2_msgs/action/NavigateThroughPoses"),
        };
        let newest = LATCHED.history(History::KeepLast { depth: 1 });
        Ok(Self {
            kind,
            bridge: Arc::clone(bridge),
            goals: Service::open(bridge, &format!("{name}/send_goal"), &format!("{action}_SendGoal"))?,
            cancels: Service::open(bridge, &format!("{name}/cancel_goal"), "action_msgs/srv/CancelGoal")?,
            results: Service::open(bridge, &format!("{name}/get_result"), &format!("{action}_GetResult"))?,
            feedback: bridge.dds.publisher(
                &format!("{name}/feedback"),
                &format!("{action}_FeedbackMessage"),
                RELIABLE,
            )?,
            statuses: bridge.dds.publisher(
                &format!("{name}/status"),
                "action_msgs/GoalStatusArray",
                newest,
            )?,
            entries: VecDeque::new(),
        })
    }

    /// Accepts the goals that have come, and gives them. A refusal could carry no reason, so even a bad
    /// goal is accepted, to be aborted.
    pub fn accept_goals(&mut self) -> Vec<(GoalId, Vec<PoseStamped>)> {
        let mut requests: Vec<(Caller, GoalId, Vec<PoseStamped>)> = Vec::new();
        match self.kind {
            Kind::ToPose => requests.extend(
                self.goals
                    .requests()
                    .into_iter()
                    .map(|(caller, SendGoal { id, poses, .. })| (caller, id, vec![poses])),
            ),
            Kind::ThroughPoses => requests.extend(
                self.goals
                    .requests()
                    .into_iter()
                    .map(|(caller, SendGoal { id, poses, .. })| (caller, id, poses)),
            ),
        }
        let mut goals = Vec::new();
        for (caller, id, poses) in requests {
            let info = GoalInfo { id, stamp: Time::from_ns(self.bridge.clock.robot_ns()) };
            let is_new = self.entry(id).is_none();
            self.goals.reply(caller, &(is_new, info.stamp));
            if is_new {
                self.entries.push_back(Entry {
                    info,
                    status: EXECUTING,
                    outcome: Outcome::default(),
                    callers: Vec::new(),
                });
                self.show_statuses();
                goals.push((id, poses));
            }
        }
        goals
    }

    /// Answers requests for results and to cancel. Gives the goals that must now be ended as cancelled.
    pub fn answer(&mut self) -> Vec<GoalId> {
        for (caller, id) in self.results.requests::<GoalId>() {
            match self.entries.iter_mut().find(|entry| entry.info.id == id) {
                Some(entry) if entry.status == EXECUTING && entry.callers.len() < MAX_CALLERS => {
                    entry.callers.push(caller)
                }
                Some(entry) => self.results.reply(caller, &(entry.status, &entry.outcome)),
                None => self.results.reply(caller, &(UNKNOWN, Outcome::default())),
            }
        }
        let mut cancelled = Vec::new();
        for (caller, GoalInfo { id, stamp }) in self.cancels.requests() {
            // A request names a goal, all goals up to a time, both, or with neither all goals.
            let is_named = id != GoalId::default();
            let is_meant = |goal: &GoalInfo| {
                goal.id == id || stamp.ns().map_or(!is_named, |until| goal.stamp.ns() <= Some(until))
            };
            let running = self.entries.iter().filter(|entry| entry.status == EXECUTING);
            let goals: Vec<_> = running.map(|entry| entry.info).filter(is_meant).collect();
            let code = match (goals.is_empty(), is_named, self.entry(id)) {
                (false, ..) => CANCEL_DONE,
                (true, false, _) => CANCEL_REJECTED,
                (true, true, None) => CANCEL_UNKNOWN,
                (true, true, Some(_)) => CANCEL_TOO_LATE,
            };
            self.cancels.reply(caller, &(code, &goals));
            cancelled.extend(goals.iter().map(|goal| goal.id));
        }
        cancelled
    }

    pub fn give_feedback(&self, id: GoalId, feedback: &Feedback, poses_remaining: i16) {
        // Feedback that fails to go out is followed by more.
        let _ = self.feedback.publish(match self.kind {
            Kind::ToPose => Raw::of(&(id, feedback)),
            Kind::ThroughPoses => Raw::of(&(id, feedback, poses_remaining)),
        });
    }

    pub fn end(&mut self, id: GoalId, ending: Ending) {
        let Some(entry) = self.entries.iter_mut().find(|entry| entry.info.id == id) else { return };
        (entry.status, entry.outcome) = match ending {
            Ending::Succeeded => (SUCCEEDED, Outcome::default()),
            Ending::Canceled => (CANCELED, Outcome::default()),
            Ending::Aborted(failure, error_msg) => {
                (ABORTED, Outcome { error_code: failure.code(self.kind), error_msg })
            }
        };
        for caller in entry.callers.drain(..) {
            self.results.reply(caller, &(entry.status, &entry.outcome));
        }
        self.show_statuses();
        while self.entries.len() > KEPT_GOALS && self.entries[0].status != EXECUTING {
            self.entries.pop_front();
        }
    }

    fn entry(&self, id: GoalId) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.info.id == id)
    }

    fn show_statuses(&self) {
        let _ = self.statuses.publish(self.entries.iter().map(|entry| (entry.info, entry.status)).collect());
    }
}
