//! The crouch: when to order it, and whether the body is as low as the roofs ahead need.
//!
//! The risk map opens every roof that a full crouch passes under. A body that reports less waits
//! outside. If it stops sinking, what it lacks is the *shortfall*, and roofs must be that much
//! higher until the next goal. A base that reports nothing is taken to obey.

use crate::config::Robot;
use crate::geometry::Vec2;
use crate::plan::Release;
use crate::risk::RiskMap;
use crate::route::Path;

/// Seconds for which a crouch outlasts a roof on the route.
const HOLD: f64 = 0.5;
/// A body is expected to move this fast in height, in metres a second.
const SPEED: f64 = 0.25;
/// A body within this many metres of its depth is there: half of the map's margin under a roof.
const TOLERANCE: f64 = 0.02;
/// A body that sinks by less than the first, in metres, in the second, in seconds, gets no lower.
const PROGRESS: f64 = 0.01;
const PATIENCE: f64 = 2.0;
/// The robot crouches, or waits, with this many metres between its corners and a roof.
const ROOM: f64 = 0.3;
/// Fewer cells than this are stray echoes, not a roof.
const ROOF_CELLS: usize = 3;

/// Depths are metres below normal height.
#[derive(Default)]
pub(crate) struct Crouch {
    order: f64,
    /// As last reported, or else as expected.
    depth: f64,
    is_reported: bool,
    /// Seconds, and metres of walking, for which the order still holds.
    time_left: f64,
    way_left: f64,
    /// The depth at the last progress, and the seconds since.
    sinking: (f64, f64),
    shortfall: f64,
    has_news: bool,
    is_awaited: bool,
}

impl Crouch {
    pub fn order(&self) -> f64 {
        self.order
    }

    pub fn depth(&self) -> f64 {
        self.depth
    }

    /// Whether the body is lower than it stands.
    pub fn is_low(&self) -> bool {
        self.depth > TOLERANCE
    }

    pub fn shortfall(&self) -> f32 {
        self.shortfall as f32
    }

    /// Whether the shortfall has changed since the last call.
    pub(super) fn take_news(&mut self) -> bool {
        core::mem::take(&mut self.has_news)
    }

    /// Whether the body is higher than the risk map counts on under a roof.
    pub(super) fn is_too_high(&self) -> bool {
        self.order > 0.0 && self.depth < self.order - self.shortfall - TOLERANCE
    }

    /// Whether the robot must stand still for that.
    pub fn is_awaited(&self) -> bool {
        self.is_awaited
    }

    pub(super) fn report(&mut self, depth: f64) {
        (self.depth, self.is_reported) = (depth, true);
    }

    /// Gives the body another chance to reach its full crouch, unless it is failing to just now.
    pub(super) fn try_again(&mut self) {
        if self.order == 0.0 && self.shortfall > 0.0 {
            (self.shortfall, self.has_news) = (0.0, true);
        }
    }

    pub(super) fn update(
        &mut self,
        robot: &Robot,
        release: &Release,
        route: Path<'_>,
        risk: &RiskMap<'_>,
        dt: f64,
    ) {
        let (here, speed) = (release.pose.position, release.twist.velocity.norm());
        let is_roof_within = |metres: f64| {
            let mut along = route.first_metres(metres + 0.5 * robot.length).step_by(3);
            is_roofed(risk, here, robot.turning_radius() + ROOM)
                || along.any(|point| is_roofed(risk, point, 0.5 * robot.width + 0.15))
        };
        let is_near = is_roof_within(robot.max_speed * (robot.max_crouch / SPEED + 0.5));
        // A shortfall may have made an obstacle of the very roof that the robot is under.
        let is_under = is_roofed(risk, here, robot.turning_radius())
            || (self.shortfall > 0.0
                && self.way_left > 0.0
                && risk.obstacles_near(here, 0.5 * robot.width).next().is_some());
        self.time_left = if is_near { HOLD } else { self.time_left - dt };
        self.way_left = if is_under { 0.5 * robot.length } else { self.way_left - speed * dt };
        self.order = if self.time_left > 0.0 || self.way_left > 0.0 { robot.max_crouch } else { 0.0 };
        if self.is_reported {
            // A base that is held by a fault is not trying.
            self.watch_sinking(if release.fault.is_none() { dt } else { 0.0 });
        } else {
            self.depth += (self.order - self.depth).clamp(-SPEED * dt, SPEED * dt);
        }
        let braking = 0.5 * speed * speed / robot.max_accel;
        self.is_awaited =
            self.is_reported && self.is_too_high() && (self.is_awaited || is_roof_within(braking + ROOM));
    }

    fn watch_sinking(&mut self, dt: f64) {
        let (depth, seconds) = self.sinking;
        let is_stalled = self.is_too_high() && self.depth < depth + PROGRESS;
        self.sinking = if is_stalled { (depth, seconds + dt) } else { (self.depth, 0.0) };
        let has_got_there = self.order > 0.0 && self.shortfall > 0.0 && self.depth >= self.order;
        if self.sinking.1 > PATIENCE || has_got_there {
            (self.shortfall, self.has_news) = ((self.order - self.depth).max(0.0), true);
        }
    }
}

/// Whether a roof that needs a crouch lies within `radius` metres of a point.
fn is_roofed(risk: &RiskMap<'_>, point: Vec2, radius: f64) -> bool {
    let roof = risk
        .marked_near(|marks| &marks.low_roof, point, radius)
        .map(|[column, row]| risk.frame.middle_of(row * risk.frame.side + column));
    // The upper part of a wall is overhead too, but the robot never gets under it.
    let is_open = |cell: &Vec2| risk.obstacles_near(*cell, 0.15).next().is_none();
    roof.filter(is_open).nth(ROOF_CELLS - 1).is_some()
}
