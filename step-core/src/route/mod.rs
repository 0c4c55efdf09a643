//! The geometric planner: risk-aware A* to the goal, or to where the long memory leaves the map.
//!
//! A planning step runs at most one search. The route is searched again a few times a second, less often
//! while nothing about it changes, and at once if an obstacle has appeared on it.

pub(crate) mod astar;
mod edges;
mod loyalty;
mod memory;
mod passage;
mod path;
mod searches;
mod smooth;
mod travel;

use astar::{Ending, Query, Search};
use loyalty::Loyalty;
use memory::Memory;
pub(crate) use passage::LEAD_IN;
pub(crate) use path::Path;
use searches::{Ground, Outwards};
use smooth::Smoother;
pub(crate) use travel::{HARD_MARGIN, MAX_TROUBLES, Surroundings, Travel};

use crate::arena::Arena;
use crate::config::Config;
use crate::geometry::Vec2;
use crate::map::MapFrame;
use crate::risk::RiskMap;

/// Seconds between searches, and between looks at the long memory.
const SEARCH_PERIOD: f64 = 0.2;
const MEMORY_PERIOD: f64 = 1.0;
/// A route is kept for up to this many seconds while its cost stays within this share of what it was, and at
/// least this many metres of it are left.
const KEPT_FOR: f64 = 0.5;
const SAME_COST: f32 = 0.05;
const KEPT_LENGTH: f64 = 2.0;
/// An obstacle is judged well from this many metres.
pub(crate) const VIEWING_DISTANCE: f64 = 2.0;
/// A goal shifts as the odometry frame does. Within this many metres, the route to it still serves.
const SAME_PLACE: f64 = 0.5;
/// Route points that fit, for each cell of the map's side. A longer route is followed in parts.
const POINTS_PER_SIDE: usize = 4;

/// Somewhere to go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Destination {
    pub point: Vec2,
    /// If the point itself is out of reach, anywhere this near will do.
    pub tolerance: f64,
    /// The mission that it serves.
    pub mission: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Status {
    /// No destination, or no answer yet.
    Pending,
    Found,
    /// With a place from which to take a closer look at what is in the way.
    Unreachable {
        viewpoint: Vec2,
    },
}

impl Status {
    pub fn is_unreachable(&self) -> bool {
        matches!(self, Self::Unreachable { .. })
    }
}

/// What the next search is for.
#[derive(Clone, Copy, PartialEq)]
enum Leg {
    Direct,
    /// Whether the goal is walled in, so that no way round the local map can lead to it either.
    Enclosure,
    WayOut,
    /// A way out of the local map, and the seconds for which it still holds.
    Via(Vec2, f64),
}

pub(crate) struct Router<'a> {
    travel: Travel<'a>,
    /// A byte for each cell, which must be left zeroed. It marks the last route during a search.
    scratch: &'a mut [u8],
    search: Search<'a>,
    memory: Memory<'a>,
    loyalty: Loyalty,
    draft: &'a mut [[f64; 2]],
    points: &'a mut [[f64; 2]],
    count: usize,
    spacing: f64,
    destination: Option<Destination>,
    dead_end: Vec2,
    /// A little short of that.
    viewpoint: Vec2,
    status: Status,
    leg: Leg,
    /// Seconds until the next search.
    wait: f64,
    /// Seconds since the route was found, and its cost then.
    age: f64,
    cost: f32,
    period: f64,
    budget: usize,
    expansions: usize,
}

/// Whether a point is far enough from the map's edge for its surroundings to be known.
fn is_well_inside(frame: &MapFrame, point: Vec2) -> bool {
    frame.to_cells(point).add_scalar(-0.5 * frame.side as f64).amax() < 0.5 * frame.side as f64 - 8.0
}

impl<'a> Router<'a> {
    pub const fn words(side: usize) -> usize {
        Travel::words(side)
            + Arena::words::<u8>(side * side)
            + Search::words(side * side)
            + Memory::words(side)
            + 2 * Arena::words::<[f64; 2]>(POINTS_PER_SIDE * side)
    }

    pub fn new(config: &Config, arena: &mut Arena<'a>) -> Self {
        let frame = MapFrame::new(config);
        Self {
            travel: Travel::new(&config.robot, &frame, arena),
            scratch: arena.take(frame.cells()),
            search: Search::new(arena.take(Search::words(frame.cells())), frame.cells()),
            memory: Memory::new(&frame, arena),
            loyalty: Loyalty::FRESH,
            draft: arena.take(POINTS_PER_SIDE * frame.side),
            points: arena.take(POINTS_PER_SIDE * frame.side),
            count: 0,
            spacing: frame.resolution,
            destination: None,
            dead_end: Vec2::zeros(),
            viewpoint: Vec2::zeros(),
            status: Status::Pending,
            leg: Leg::Direct,
            wait: 0.0,
            age: 0.0,
            cost: 0.0,
            period: config.timing.plan_period(),
            budget: config.capacity.expansions,
            expansions: 0,
        }
    }

    /// The route; empty unless one was found.
    pub fn points(&self) -> &[[f64; 2]] {
        &self.points[..self.count]
    }

    pub fn path(&self) -> Path<'_> {
        Path { points: self.points(), spacing: self.spacing }
    }

    /// Where the last failed search came nearest.
    pub fn dead_end(&self) -> Vec2 {
        self.dead_end
    }

    /// The place this many metres along the route; if there is none, that far into what bars it.
    pub fn look_ahead(&self, from: Vec2, metres: f64) -> Option<Vec2> {
        match self.destination.filter(|_| self.status.is_unreachable()) {
            Some(to) => Some(self.dead_end + (to.point - self.dead_end).cap_magnitude(metres)),
            None => self.path().ahead_of(from).first_metres(metres).last(),
        }
    }

    /// Cells expanded by the last search of the local map.
    pub fn expansions(&self) -> usize {
        self.expansions
    }

    pub fn status(&self) -> Status {
        self.status
    }

    /// The route, with the clearances that following it needs.
    pub fn path_and_costs(&mut self) -> (Path<'_>, &mut Travel<'a>) {
        (Path { points: &self.points[..self.count], spacing: self.spacing }, &mut self.travel)
    }

    /// Forgets the costs that changes of risk, of the places of trouble or of the pose's `doubt` have outdated.
    pub fn catch_up(&mut self, risk: &mut RiskMap<'_>, troubles: &[Vec2], doubt: f64) {
        self.travel.allow_for(doubt);
        self.travel.catch_up(risk);
        self.travel.avoid(troubles);
    }

    /// Whether a search has entered the tile since it was last assessed.
    pub fn is_using(&self, tile: usize) -> bool {
        self.travel.is_using(tile)
    }

    /// For when the map has scrolled.
    pub fn forget_costs(&mut self) {
        self.travel.forget();
    }

    /// Lends out a byte for each cell.
    pub fn lend_scratch(&mut self, work: impl FnOnce(&mut [u8])) {
        work(self.scratch);
        self.scratch.fill(0);
    }

    pub fn forget(&mut self) {
        self.travel.forget();
        self.memory.forget();
        self.restart();
    }

    fn restart(&mut self) {
        (self.travel.mouth, self.loyalty) = (None, Loyalty::FRESH);
        (self.count, self.status, self.leg, self.wait) = (0, Status::Pending, Leg::Direct, 0.0);
    }

    pub fn update(&mut self, surroundings: &Surroundings<'_>, from: Vec2, destination: Option<Destination>) {
        self.memory.follow(from);
        let is_same = |(new, old): (Destination, Destination)| {
            (new.mission, new.tolerance) == (old.mission, old.tolerance)
                && (new.point - old.point).norm() < SAME_PLACE
        };
        if destination.zip(self.destination).is_some_and(is_same) {
            self.destination = destination;
        } else if destination != self.destination {
            // A new goal is the operator's way to have remembered walls looked at again.
            let is_new_mission = destination.map(|to| to.mission) != self.destination.map(|to| to.mission);
            if is_new_mission && self.status.is_unreachable() {
                self.memory.forget()
            } else {
                self.memory.forget_cuts()
            }
            self.destination = destination;
            self.restart();
        }
        let Some(destination) = destination else { return };
        (self.wait, self.age) = (self.wait - self.period, self.age + self.period);
        if (self.wait > 1e-6 || self.still_serves(surroundings, from))
            && !self.is_obstructed(surroundings, from)
        {
            return;
        }
        self.wait = SEARCH_PERIOD;
        if self.leg == Leg::Direct {
            (self.viewpoint, self.dead_end) = (from, from);
        }
        let frame = surroundings.risk.frame;
        if self.leg == Leg::Direct && !is_well_inside(&frame, destination.point) {
            self.leg = Leg::WayOut;
        }
        self.leg = match self.leg {
            Leg::Direct => match self.search_to(surroundings, from, destination) {
                true => Leg::Direct,
                false => self.at_once(Leg::Enclosure),
            },
            Leg::Enclosure => match self.is_enclosed(surroundings, destination) {
                true => self.give_up(),
                false => self.at_once(Leg::WayOut),
            },
            Leg::WayOut => {
                self.memory.learn(&mut self.travel, surroundings, from);
                match self.memory.way_out(&mut self.search, self.budget, from, destination.point, frame) {
                    Some(point) => self.at_once(Leg::Via(point, MEMORY_PERIOD)),
                    // No local search has run yet, and only one can tell where to take a closer look.
                    None if !is_well_inside(&frame, destination.point) => {
                        self.at_once(Leg::Via(destination.point, 0.0))
                    }
                    None => self.give_up(),
                }
            }
            Leg::Via(point, left) => {
                let elapsed = self.age.clamp(SEARCH_PERIOD, KEPT_FOR);
                match self.search_to(
                    surroundings,
                    from,
                    Destination { point, tolerance: 8.0 * frame.resolution, ..destination },
                ) {
                    true if left > elapsed => Leg::Via(point, left - elapsed),
                    true => Leg::Direct,
                    false => self.give_up(),
                }
            }
        };
    }

    /// Has the next step go on to `leg`. The old route counts as expired, or it would be kept instead.
    fn at_once(&mut self, leg: Leg) -> Leg {
        (self.wait, self.age) = (0.0, KEPT_FOR);
        leg
    }

    fn give_up(&mut self) -> Leg {
        (self.count, self.status) = (0, Status::Unreachable { viewpoint: self.viewpoint });
        Leg::Direct
    }

    /// Whether another search would most likely find the same route. A tight passage needs its middle afresh.
    fn still_serves(&mut self, surroundings: &Surroundings<'_>, from: Vec2) -> bool {
        let rest = self.path().ahead_of(from);
        self.age < KEPT_FOR - 1e-6
            && self.travel.mouth.is_none()
            && rest.length() > KEPT_LENGTH
            && (rest.at(rest.project(from, 0.0)) - from).norm() < surroundings.risk.frame.resolution
            && (self.cost_of_route(surroundings) - self.cost).abs() < SAME_COST * self.cost
    }

    /// The sum over its points. Not finite if the robot does not fit at one of them.
    fn cost_of_route(&mut self, surroundings: &Surroundings<'_>) -> f32 {
        let cells = self.points[..self.count]
            .iter()
            .filter_map(|&point| surroundings.risk.frame.index_of(point.into()));
        cells.map(|cell| self.travel.cost(surroundings, cell)).sum()
    }

    /// Whether the next few metres of the route now lead through an obstacle.
    fn is_obstructed(&mut self, surroundings: &Surroundings<'_>, from: Vec2) -> bool {
        let (path, travel) = self.path_and_costs();
        let mut cells =
            path.ahead_of(from).first_metres(3.0).filter_map(|point| surroundings.risk.frame.index_of(point));
        cells.any(|cell| travel.clearance(surroundings, cell) < 0.5 * travel.least)
    }

    /// Whether a search from the destination finds no way to the map's edge.
    fn is_enclosed(&mut self, surroundings: &Surroundings<'_>, destination: Destination) -> bool {
        let frame = surroundings.risk.frame;
        let Some(start) = frame.index_of(destination.point) else { return false };
        let query =
            Query { width: frame.side, height: frame.side, start, target: [0.0; 2], budget: self.budget };
        let mut outwards = Outwards { travel: &mut self.travel, surroundings, destination };
        self.search.run(&mut outwards, &query).ending == Ending::Unreachable
    }

    /// Gives whether it found a route, or the start of one.
    fn search_to(&mut self, surroundings: &Surroundings<'_>, from: Vec2, destination: Destination) -> bool {
        let frame = surroundings.risk.frame;
        let Some(start) = frame.index_of(from) else { return false };
        let target = frame.to_cells(destination.point).add_scalar(-0.5).cast::<f32>().into();
        self.mark_route(&frame, 1);
        let mut ground = Ground {
            start: (frame.middle_of(start), self.travel.clearance(surroundings, start)),
            travel: &mut self.travel,
            surroundings,
            on_route: self.scratch,
            loyalty: self.loyalty.factor,
            target,
            radius: (0.7 * destination.tolerance / frame.resolution).max(0.71) as f32,
        };
        let query = Query { width: frame.side, height: frame.side, start, target, budget: self.budget };
        let found = self.search.run(&mut ground, &query);
        self.expansions = found.expansions;
        self.mark_route(&frame, 0);
        if found.ending == Ending::Unreachable || (found.ending == Ending::OutOfBudget && found.end == start)
        {
            self.memory.learn_cuts(&self.search, frame);
            let short = self.search.path_back(found.end).nth((VIEWING_DISTANCE / frame.resolution) as usize);
            self.dead_end = frame.middle_of(found.end);
            self.viewpoint = short.map_or(from, |cell| frame.middle_of(cell));
            return false;
        }

        let cells = self.search.path_back(found.end).count();
        let count = cells.clamp(2, self.draft.len());
        let draft = &mut self.draft[..count];
        draft.fill(frame.middle_of(start).into());
        let backwards = self.search.path_back(found.end).skip(cells.saturating_sub(count));
        draft.iter_mut().rev().zip(backwards).for_each(|(point, cell)| *point = frame.middle_of(cell).into());
        draft[0] = from.into();
        if (Vec2::from(draft[count - 1]) - destination.point).amax() < frame.resolution {
            draft[count - 1] = destination.point.into();
        }
        let mut smoother = Smoother { travel: &mut self.travel, surroundings };
        smoother.straighten(draft);
        smoother.round(draft);
        let path = smooth::resample(draft, frame.resolution, self.points);
        self.loyalty.note(&path);
        (self.count, self.spacing, self.status) = (path.points.len(), path.spacing, Status::Found);
        (self.age, self.cost) = (0.0, self.cost_of_route(surroundings));
        true
    }

    fn mark_route(&mut self, frame: &MapFrame, mark: u8) {
        for &point in self.points[..self.count].iter().step_by(3) {
            let [columns, rows] = frame.window(point.into(), 3.0 * frame.resolution);
            rows.for_each(|row| self.scratch[row * frame.side..][columns.clone()].fill(mark));
        }
    }
}
