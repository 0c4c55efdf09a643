//! Gaits for legged robots: stairs for a flight on the route, a crouch under a low roof, and a
//! crawl on slippery ground. Each is taken early and given up late, so none flickers.
//!
//! The stair gait and the crouch end only by walking away from their cause. So they outlast a stop,
//! a halt, and the loss of the map that showed the cause.

mod crouch;
mod passage;
pub(crate) mod slip;

use crouch::Crouch;
use slip::{SlipModel, SlipPredictor};

use crate::config::{Config, Robot};
use crate::flight::Passage;
use crate::input::Legs;
use crate::output::Gait;
use crate::plan::Release;
use crate::route::{Path, Surroundings};

/// The crawl starts above the first probability of slip, and ends after a spell below the second.
const SLIP_ON: f32 = 0.5;
const SLIP_OFF: f32 = 0.3;
const CRAWL_HOLD: f64 = 2.0;
/// The share of the top speed in a crawl, and while the body is still being lowered.
const SLOW_PACE: f64 = 0.5;

pub(crate) struct Gaits<'a> {
    slip: SlipPredictor<'a>,
    crouch: Crouch,
    robot: Robot,
    dt: f64,
    /// Seconds for which the crawl still holds.
    crawl_left: f64,
    /// Metres of walking for which the stair gait still holds.
    stairs_left: f64,
    flight: Option<Passage>,
}

impl<'a> Gaits<'a> {
    pub fn new(config: &Config) -> Self {
        Self {
            slip: SlipPredictor::new(),
            crouch: Crouch::default(),
            robot: config.robot,
            dt: config.timing.plan_period(),
            crawl_left: 0.0,
            stairs_left: 0.0,
            flight: None,
        }
    }

    pub fn set_slip_model(&mut self, model: &'a SlipModel) {
        self.slip.set_model(model);
    }

    pub fn note_legs(&mut self, legs: &Legs) {
        self.slip.observe(legs);
    }

    /// The base says that its body is `depth` metres below normal height.
    pub fn note_crouch(&mut self, depth: f64) {
        self.crouch.report(depth);
    }

    pub fn note_new_goal(&mut self) {
        self.crouch.try_again();
    }

    pub fn update(&mut self, release: &Release, route: Path<'_>, surroundings: &Surroundings<'_>) {
        let (robot, pose) = (&self.robot, release.pose);
        if robot.is_legged() {
            let slip = self.slip.probability(release.now_ns);
            let slipping = slip > SLIP_ON || (self.crawl_left > 0.0 && slip > SLIP_OFF);
            self.crawl_left = if slipping { CRAWL_HOLD } else { self.crawl_left - self.dt };
            self.flight = passage::choose(robot, self.flight, pose, route, surroundings);
            let is_on = surroundings.flights.iter().any(|flight| passage::is_underfoot(flight, robot, pose));
            let walked = release.twist.velocity.norm() * self.dt;
            self.stairs_left = if is_on { 0.5 * robot.length } else { self.stairs_left - walked };
        }
        if robot.max_crouch > 0.0 {
            self.crouch.update(robot, release, route, surroundings.risk, self.dt);
        }
    }

    /// The flight being taken.
    pub fn flight(&self) -> Option<Passage> {
        self.flight
    }

    pub fn crouch(&self) -> &Crouch {
        &self.crouch
    }

    /// Whether roofs must be higher or may be lower than at the last call.
    pub fn take_new_headroom(&mut self) -> bool {
        self.crouch.take_news()
    }

    /// Stairs need a trot, so they override the crawl.
    pub fn gait(&self) -> Gait {
        match (self.flight.is_some() || self.stairs_left > 0.0, self.crawl_left > 0.0) {
            (true, _) => Gait::Stairs,
            (false, true) => Gait::Crawl,
            (false, false) => Gait::Walk,
        }
    }

    /// The share of the top speed that is allowed.
    pub fn pace(&self) -> f64 {
        if self.gait() == Gait::Crawl || self.crouch.is_too_high() { SLOW_PACE } else { 1.0 }
    }
}
