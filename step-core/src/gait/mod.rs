//! Gaits for legged robots: stairs for a flight on the route, a crouch under a low roof, and a
//! crawl on slippery ground. Each is taken early and given up late, so none flickers.

pub(crate) mod slip;

use slip::SlipPredictor;

use crate::config::{Config, Robot};
use crate::flight::Flight;
use crate::geometry::{Pose, Vec2};
use crate::output::Gait;
use crate::risk::RiskMap;
use crate::route::Path;

/// The crawl starts above the first probability of slip, and ends after a spell below the second.
const SLIP_ON: f32 = 0.5;
const SLIP_OFF: f32 = 0.3;
const CRAWL_HOLD: f64 = 2.0;
/// The share of the top speed in a crawl, and while the body is still being lowered.
const SLOW_PACE: f64 = 0.5;
/// Seconds for which a crouch outlasts its cause.
const CROUCH_HOLD: f64 = 0.5;
/// The body is taken to move this fast in height, in metres a second.
const CROUCH_SPEED: f64 = 0.25;
/// Fewer cells than this are stray echoes, not a roof.
const ROOF_CELLS: usize = 3;
/// The stair gait starts this many metres of route before a flight.
const STAIRS_AHEAD: f64 = 1.6;

pub(crate) struct Gaits<'a> {
    pub slip: SlipPredictor<'a>,
    robot: Robot,
    dt: f64,
    /// Seconds for which each still holds.
    crawl_left: f64,
    crouch_left: f64,
    /// How far the body is thought to be lowered by now.
    pub lowered: f64,
    /// The flight being taken, with the heading to take it at.
    pub flight: Option<Flight>,
}

impl Gaits<'_> {
    pub fn new(config: &Config) -> Self {
        let dt = config.timing.plan_period();
        Self {
            slip: SlipPredictor::new(),
            robot: config.robot,
            dt,
            crawl_left: 0.0,
            crouch_left: 0.0,
            lowered: 0.0,
            flight: None,
        }
    }

    pub fn update(
        &mut self,
        now_ns: u64,
        pose: Pose,
        route: Path<'_>,
        risk: &RiskMap<'_>,
        flights: &[Flight],
    ) {
        if self.robot.is_legged() {
            let slip = self.slip.probability(now_ns);
            let slipping = slip > SLIP_ON || (self.crawl_left > 0.0 && slip > SLIP_OFF);
            self.crawl_left = if slipping { CRAWL_HOLD } else { self.crawl_left - self.dt };
            self.flight = flights.iter().find_map(|flight| self.taken(flight, pose, route));
        }
        if self.robot.max_crouch > 0.0 {
            self.crouch_left =
                if self.nears_low_roof(pose, route, risk) { CROUCH_HOLD } else { self.crouch_left - self.dt };
            self.lowered +=
                (self.crouch() - self.lowered).clamp(-CROUCH_SPEED * self.dt, CROUCH_SPEED * self.dt);
        }
    }

    /// Stairs need a trot, so they override the crawl.
    pub fn gait(&self) -> Gait {
        match (self.flight, self.crawl_left > 0.0) {
            (Some(_), _) => Gait::Stairs,
            (None, true) => Gait::Crawl,
            (None, false) => Gait::Walk,
        }
    }

    pub fn crouch(&self) -> f64 {
        if self.crouch_left > 0.0 { self.robot.max_crouch } else { 0.0 }
    }

    /// The share of the top speed that is allowed.
    pub fn pace(&self) -> f64 {
        if self.gait() == Gait::Crawl || self.lowered < self.crouch() - 0.01 { SLOW_PACE } else { 1.0 }
    }

    /// The flight, if a foot may be on it or the route soon leads onto it.
    fn taken(&self, flight: &Flight, pose: Pose, route: Path<'_>) -> Option<Flight> {
        let underfoot = flight.covers(pose.position, Vec2::new(0.5 * self.robot.length + 0.1, 0.1));
        let ahead = STAIRS_AHEAD + if self.flight.is_some() { 0.4 } else { 0.0 };
        let entry = route.first_metres(ahead).find(|&point| flight.covers(point, Vec2::zeros()));
        match entry {
            // Nobody turns round on a flight: keep to the sense that the robot already faces.
            _ if underfoot && self.flight.is_some() => {
                Some(flight.facing(crate::geometry::direction(
                    self.flight.map_or(pose.heading, |held| held.heading),
                )))
            }
            Some(_) if !underfoot => Some(flight.facing(flight.centre - pose.position)),
            _ => underfoot.then(|| flight.facing(crate::geometry::direction(pose.heading))),
        }
    }

    /// Whether a low roof is over the robot, or over as much route as lowering the body takes.
    fn nears_low_roof(&self, pose: Pose, route: Path<'_>, risk: &RiskMap<'_>) -> bool {
        let robot = &self.robot;
        let ahead = robot.max_speed * (robot.max_crouch / CROUCH_SPEED + 0.5);
        let is_roofed = |point: Vec2, radius: f64| {
            let mut roof = risk
                .marked_near(|marks| &marks.low_roof, point, radius)
                .map(|[column, row]| risk.frame.middle_of(row * risk.frame.side + column));
            // The upper part of a wall is overhead too, but the robot never gets under it.
            let is_open = |cell: &Vec2| risk.obstacles_near(*cell, 0.15).next().is_none();
            roof.by_ref().filter(is_open).nth(ROOF_CELLS - 1).is_some()
        };
        let mut along = route.first_metres(ahead + 0.5 * robot.length).step_by(3);
        is_roofed(pose.position, robot.turning_radius() + 0.3)
            || along.any(|point| is_roofed(point, 0.5 * robot.width + 0.15))
    }
}
