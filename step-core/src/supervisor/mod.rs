//! The supervisor: it holds the goal, watches the mission, and tells the planners what to do.

mod departures;
mod dynamic_alpha;
mod lookout;
mod machine;
mod recovery;
mod watchdog;

use departures::Departures;
use dynamic_alpha::DynamicAlpha;
use lookout::Lookouts;
use machine::{Event, Machine};
use recovery::{Behaviour, Progress, Recovery, Trail};
use watchdog::{Alarm, Watchdog};

use crate::config::{Config, Robot};
use crate::flight::Passage;
use crate::geometry::{Alignment, Pose, Twist, Vec2, wrap};
use crate::input::{Goal, Odometry};
use crate::map::Map;
use crate::mpc::{Course, Task};
use crate::output::{Reason, State};
use crate::risk::{LETHAL, RiskMap, Tolerance};
use crate::route::{Destination, MAX_TROUBLES, Path, Status};

/// At rest: below this pace, in metres a second.
const AT_REST: f64 = 0.06;
/// A heading is turned to until the first error is reached, in radians, and counts as met within the second.
const HEADING_AIM: f64 = 0.03;
const HEADING_TOLERANCE: f64 = 0.08;
/// Trouble this many metres from the robot's end is the same trouble.
const SAME_PLACE: f64 = 0.5;
/// A recovery that has been needed this often at one place has failed.
const MAX_REPEATS: usize = 4;
/// Seconds of rest before a place that stalled the robot is tried again.
const RETRY_AFTER: f64 = 8.0;
/// Before a long detour, a legged robot looks over the drops within this many metres of the straight way.
/// Before giving up, it looks over all.
const LOOK_BEFORE_DETOUR: f64 = 3.2;

/// What the supervisor is told at each planning step.
pub(crate) struct Situation<'s> {
    /// The pose and motion at which the next plan starts.
    pub pose: Pose,
    pub commanded: Twist,
    /// The latest measurement.
    pub odometry: &'s Odometry,
    pub fault: Option<Reason>,
    pub map: &'s Map<'s>,
    pub risk: &'s RiskMap<'s>,
    pub route_status: Status,
    /// What is left of the route.
    pub route: Path<'s>,
    /// Whether anything moves near enough for the robot to be waiting for it.
    pub has_company: bool,
    /// The flight of stairs being taken.
    pub flight: Option<Passage>,
    /// The foot of each slope that may prove to be a flight from nearer by, facing up it.
    pub suspects: &'s [Pose],
    /// Whether the robot must stand until its body is low enough for a roof.
    pub awaits_crouch: bool,
}

impl Situation<'_> {
    /// The greater of pitch and roll, as a share of its limit.
    fn tilt_load(&self, robot: &Robot) -> f64 {
        let [pitch, roll] = self.odometry.tilt().map(f64::to_degrees);
        (if self.flight.is_some() { 0.0 } else { pitch / robot.max_pitch_deg }).max(roll / robot.max_roll_deg)
    }

    fn is_at_rest(&self, robot: &Robot) -> bool {
        let radius = robot.turning_radius();
        self.odometry.twist().pace(radius) < AT_REST && self.commanded.pace(radius) < 0.01
    }
}

/// The last part of a mission.
#[derive(Clone, Copy, PartialEq)]
enum Approach {
    Travelling,
    Turning(f64),
    Settling,
}

pub(crate) struct Supervisor {
    robot: Robot,
    dt: f64,
    machine: Machine,
    /// Seconds in the present state.
    elapsed: f64,
    mission: u32,
    /// The goal in the odometry frame, and in the map frame.
    given: Option<Goal>,
    goal: Option<Goal>,
    approach: Approach,
    dynamic_alpha: DynamicAlpha,
    watchdog: Watchdog,
    trail: Trail,
    recovery: Option<Recovery>,
    lookouts: Lookouts,
    departures: Departures,
    troubles: heapless::Vec<Vec2, MAX_TROUBLES>,
}

impl Supervisor {
    pub fn new(config: &Config) -> Self {
        Self {
            robot: config.robot,
            dt: config.timing.plan_period(),
            machine: Machine::default(),
            elapsed: 0.0,
            mission: 0,
            given: None,
            goal: None,
            approach: Approach::Travelling,
            dynamic_alpha: DynamicAlpha::new(config.alpha),
            watchdog: Watchdog::default(),
            trail: Trail::default(),
            recovery: None,
            lookouts: Lookouts::default(),
            departures: Departures::default(),
            troubles: heapless::Vec::new(),
        }
    }

    /// Counts goals and stops.
    pub fn mission(&self) -> u32 {
        self.mission
    }

    pub fn state(&self) -> (State, Reason) {
        (self.machine.state, self.machine.reason)
    }

    /// Where this mission got into trouble, oldest first. Routes avoid these places if they can.
    pub fn troubles(&self) -> &[Vec2] {
        &self.troubles
    }

    /// Starts a mission, or with no goal ends it.
    pub fn set_goal(&mut self, goal: Option<Goal>) {
        (self.given, self.mission) = (goal, self.mission.wrapping_add(1));
        self.dynamic_alpha = DynamicAlpha::new(self.dynamic_alpha.mission_alpha);
        self.troubles.clear();
        (self.lookouts, self.departures) = Default::default();
        self.raise(if goal.is_some() { Event::Goal } else { Event::Stop });
    }

    /// Puts the goal elsewhere, if there is one. The mission goes on as it was.
    pub fn move_goal(&mut self, goal: Goal) {
        self.given = self.given.and(Some(goal));
    }

    pub fn set_alpha(&mut self, alpha: f64) {
        if alpha != self.dynamic_alpha.mission_alpha {
            self.dynamic_alpha = DynamicAlpha::new(alpha);
        }
    }

    /// Finds the goal in the map frame again. It stays where it was given, in the odometry frame.
    pub fn align(&mut self, alignment: &Alignment) {
        self.goal = self.given.map(|goal| alignment.goal_inwards(&goal));
    }

    pub fn tolerance(&self) -> Tolerance {
        let leaving =
            self.recovery.as_ref().filter(|r| matches!(r.behaviour, Behaviour::Escape | Behaviour::Untilt));
        Tolerance {
            alpha: self.dynamic_alpha.alpha(),
            threshold: leaving.map_or(LETHAL, Recovery::threshold),
            excused: leaving.map(|recovery| recovery.start),
        }
    }

    /// Where the router should lead.
    pub fn destination(&self) -> Option<Destination> {
        let goal = self.goal.filter(|_| self.machine.state != State::Arrived)?;
        let lookout = self.lookouts.current.map(|stand| Destination {
            point: stand.position,
            tolerance: 0.2,
            mission: self.mission,
        });
        lookout.or(Some(Destination {
            point: Vec2::new(goal.x, goal.y),
            tolerance: goal.tolerance.into(),
            mission: self.mission,
        }))
    }

    fn raise(&mut self, event: Event) {
        let before = self.machine;
        if self.machine.on(event) && (self.machine != before || event == Event::Goal) {
            if let Some(recovery) = &self.recovery {
                self.trail.rewind_to(recovery.position());
            }
            (self.elapsed, self.watchdog, self.approach, self.recovery) =
                (0.0, Watchdog::default(), Approach::Travelling, None);
            if event == Event::There {
                self.dynamic_alpha = DynamicAlpha::new(self.dynamic_alpha.mission_alpha);
            }
        }
    }

    pub fn update(&mut self, now: &Situation<'_>) {
        self.elapsed += self.dt;
        self.raise(now.fault.map_or(Event::FaultCleared, Event::Fault));
        if self.recovery.is_none() {
            self.trail.extend(now.odometry.pose().position);
        }
        match (self.machine.state, self.goal) {
            (State::Driving, Some(goal)) => self.drive(now, &goal),
            (State::Recovering, _) => self.recover(now),
            (State::Blocked, _) if now.tilt_load(&self.robot) > 1.0 => self.start(Behaviour::Untilt, now),
            (State::Blocked, _) => self.wait(now),
            _ => {}
        }
    }

    fn wait(&mut self, now: &Situation<'_>) {
        let has_rested = match self.machine.reason {
            Reason::NoRoute => true,
            Reason::GivingWay if !now.has_company => true,
            _ => self.elapsed > RETRY_AFTER,
        };
        if now.route_status.is_unreachable() {
            self.departures.advance(self.dt);
            if self.lookouts.look_for_remains(now, self.departures.settled()) {
                self.raise(Event::Resume(Reason::CloserLook));
            }
        } else if now.route_status == Status::Found && has_rested {
            self.raise(Event::Resume(Reason::RouteOpened));
        }
    }

    fn drive(&mut self, now: &Situation<'_>, goal: &Goal) {
        let (robot, position) = (self.robot, now.pose.position);
        if now.tilt_load(&robot) > 1.0 {
            return self.start(Behaviour::Untilt, now);
        }
        if self.close_in(now, goal) {
            return self.raise(Event::There);
        }
        if self.take_closer_look(now, Vec2::new(goal.x, goal.y)) {
            return;
        }
        let trapped = || recovery::is_on_lethal(&robot, now.risk, now.pose);
        if now.route_status.is_unreachable() && self.approach == Approach::Travelling {
            self.watchdog = Watchdog::default();
            if self.dynamic_alpha.fail(position, self.dt) && now.is_at_rest(&robot) {
                if trapped() {
                    self.start(Behaviour::Escape, now)
                } else {
                    self.raise(Event::NoWay(Reason::NoRoute))
                }
            }
            return;
        }
        self.dynamic_alpha.succeed(position);
        if now.route_status == Status::Found && self.lookouts.current.is_none() {
            // The way is open, so none of them is worth coming back to if it is barred farther on.
            self.departures = Departures::default();
        }
        if now.awaits_crouch {
            self.watchdog = Watchdog::default();
        }
        match self.watchdog.check(now.odometry.pose(), now.commanded, &robot, self.dt) {
            Some(Alarm::Stuck) => self.start(Behaviour::Wiggle, now),
            Some(Alarm::Stalled) if now.has_company => self.raise(Event::NoWay(Reason::GivingWay)),
            Some(Alarm::Stalled) if trapped() => self.start(Behaviour::Escape, now),
            Some(Alarm::Stalled) if self.repeats(position) < 2 => self.start(Behaviour::BackOff, now),
            Some(Alarm::Stalled) => self.raise(Event::NoWay(Reason::NoSafeMotion)),
            None => {}
        }
    }

    /// Moves the approach on, and gives whether the robot has arrived.
    fn close_in(&mut self, now: &Situation<'_>, goal: &Goal) -> bool {
        let (tolerance, target, measured) =
            (f64::from(goal.tolerance), Vec2::new(goal.x, goal.y), now.odometry.pose());
        let miss = (now.pose.position - target).norm();
        // Aim well inside the tolerance, unless the route ends short of that.
        let cannot_get_nearer = now.route_status.is_unreachable()
            || (now.route_status == Status::Found
                && (now.route.at(now.route.end()) - now.pose.position).norm() < 0.08);
        let is_near = miss < 0.5 * tolerance
            || (miss < 0.95 * tolerance && (cannot_get_nearer || now.is_at_rest(&self.robot)));
        let turn = goal.yaw.map(f64::from).map(|yaw| (yaw, wrap(yaw - now.pose.heading).abs()));
        self.approach = match (self.approach, turn) {
            (Approach::Travelling, _) if !is_near => Approach::Travelling,
            _ if miss > tolerance => Approach::Travelling,
            (Approach::Settling, Some((_, error))) if error < 0.9 * HEADING_TOLERANCE => Approach::Settling,
            (_, Some((yaw, error))) if error > HEADING_AIM => Approach::Turning(yaw),
            _ => Approach::Settling,
        };
        self.approach == Approach::Settling
            && now.is_at_rest(&self.robot)
            && (measured.position - target).norm() <= tolerance
            && turn.is_none_or(|(yaw, _)| wrap(yaw - measured.heading).abs() < HEADING_TOLERANCE)
    }

    /// Gives true in a step in which the destination has changed, so the route does not apply.
    fn take_closer_look(&mut self, now: &Situation<'_>, goal: Vec2) -> bool {
        let before = self.lookouts.current.is_some();
        if before {
            self.lookouts.advance(now, self.dt);
        } else if now.flight.is_none() && self.approach == Approach::Travelling {
            let seeks_stairs = self.robot.is_legged() && self.robot.stairs;
            let to_end = now.route.length() + (now.route.at(now.route.end()) - goal).norm();
            match now.route_status {
                Status::Unreachable { viewpoint } => {
                    if seeks_stairs {
                        self.lookouts.choose(now, self.robot.length, goal, lookout::RANGE);
                    }
                    if self.lookouts.current.is_none() {
                        self.lookouts.approach(viewpoint, now.pose.position);
                    }
                }
                // A detour is long if it adds two fifths, and two metres.
                Status::Found if seeks_stairs && to_end > 1.4 * (goal - now.pose.position).norm() + 2.0 => {
                    self.lookouts.choose(now, self.robot.length, goal, LOOK_BEFORE_DETOUR);
                }
                _ => {}
            }
        }
        self.lookouts.current.is_some() != before
    }

    /// Takes the places from which something has just gone.
    pub fn note_vacated(&mut self, places: impl Iterator<Item = Vec2>) {
        if self.state() == (State::Blocked, Reason::NoRoute) {
            places.for_each(|place| self.departures.note(place));
        }
    }

    /// New stairs may make further looks needless.
    pub fn note_new_stairs(&mut self) {
        self.lookouts.current = None;
    }

    fn repeats(&self, position: Vec2) -> usize {
        self.troubles
            .iter()
            .filter(|place| (*place - position).norm() < SAME_PLACE + 0.5 * self.robot.length)
            .count()
    }

    fn start(&mut self, behaviour: Behaviour, now: &Situation<'_>) {
        self.raise(Event::Trouble(match behaviour {
            Behaviour::Untilt => Reason::Tilted,
            Behaviour::BackOff => Reason::NoSafeMotion,
            Behaviour::Wiggle => Reason::Stuck,
            Behaviour::Escape => Reason::OnLethalGround,
        }));
        if self.repeats(now.pose.position) >= MAX_REPEATS {
            return self.raise(Event::GaveUp);
        }
        // What stalls the robot lies just ahead of it; the other troubles lie under it.
        let ahead = now
            .route
            .first_metres(0.5 * self.robot.length)
            .last()
            .filter(|_| behaviour == Behaviour::BackOff);
        if self.troubles.is_full() {
            self.troubles.remove(0);
        }
        self.troubles.push(ahead.unwrap_or(now.pose.position)).ok();
        self.recovery = Some(Recovery::new(behaviour, &self.trail, &self.robot, now));
    }

    fn recover(&mut self, now: &Situation<'_>) {
        if now.tilt_load(&self.robot) > 1.0 && self.machine.reason != Reason::Tilted {
            self.raise(Event::Recovered);
            return self.start(Behaviour::Untilt, now);
        }
        match self.recovery.as_mut().map(|recovery| recovery.advance(&self.robot, now, self.dt)) {
            Some(Progress::Going) => {}
            Some(Progress::Succeeded) => self.raise(Event::Recovered),
            Some(Progress::Failed) | None => self.raise(Event::GaveUp),
        }
    }

    /// What the MPC should do from `pose`. The rest is as in the [`Situation`].
    pub fn task<'t>(
        &'t self,
        pose: Pose,
        route: Path<'t>,
        flight: Option<Passage>,
        awaits_crouch: bool,
    ) -> Task<'t> {
        let lookout = self.lookouts.current.filter(|stand| (stand.position - pose.position).norm() < 2.0);
        let task = match (self.machine.state, self.approach, &self.recovery) {
            (State::Recovering, _, Some(recovery)) => recovery.task(&self.robot, pose),
            (State::Driving, Approach::Turning(yaw), _) => Task::Face(yaw),
            (State::Driving, Approach::Travelling, _) => Task::Follow(Course {
                path: route,
                max_speed: self.robot.max_speed,
                without_turning: false,
                heading: lookout.and_then(|stand| stand.heading),
                flight,
            }),
            _ => Task::Stop,
        };
        let underfoot = Vec2::repeat(0.5 * self.robot.length);
        let is_on_stairs = flight.is_some_and(|passage| passage.flight.covers(pose.position, underfoot));
        match task {
            _ if awaits_crouch => Task::Stop,
            Task::Follow(course) if course.path.points.len() < 2 => Task::Stop,
            // On a flight the heading is held, whatever else is going on.
            Task::Follow(course) => Task::Follow(Course { flight, ..course }),
            Task::Face(_) if is_on_stairs => Task::Stop,
            Task::Drive(twist) if is_on_stairs => Task::Drive(Twist { yaw_rate: 0.0, ..twist }),
            task => task,
        }
    }
}
