//! Closer looks, before the robot gives up or goes a long way round.
//!
//! What blocks the way may have been misjudged from afar, so the robot goes up to it. And stairs
//! that go down show only from right at their top, so a legged robot looks over the drops too.
//! Those that go up are told from a heap only from near their foot, so it goes there as well.
//! What remains of something that has left is cleared from another point of view.

use super::Situation;
use super::departures::REMAINS;
use crate::flight::Flight;
use crate::geometry::{Pose, Vec2, bearing, direction, wrap};
use crate::route::VIEWING_DISTANCE;

/// The robot's nose stands this many metres from the edge, which its front sensor then sees over.
const STAND_OFF: f64 = 0.6;
/// One look covers the edge for this many metres to each side.
const COVERAGE: f64 = 1.0;
/// Edges are sought this many metres about the robot. Its sensors judge none from farther off.
pub(super) const RANGE: f64 = 9.0;
/// Seconds allowed for reaching a lookout, and more for each metre to it.
const TIME_LIMIT: [f64; 2] = [8.0, 3.0];
/// A viewpoint within this many metres of the robot, or of an earlier one, shows nothing new.
const FRESH_VIEW: f64 = 1.2;
/// The most looks in one mission, so that it ends.
const MAX_LOOKS: usize = 24;

#[derive(Default)]
pub(super) struct Lookouts {
    /// The straight way to the goal, from where the search began.
    way: Option<(Vec2, Vec2)>,
    visited: heapless::Vec<Vec2, MAX_LOOKS>,
    pub current: Option<Lookout>,
}

/// Where the robot is going to stand.
#[derive(Clone, Copy)]
pub(super) struct Lookout {
    pub position: Vec2,
    pub heading: Option<f64>,
    /// Seconds left for getting there.
    time: f64,
}

impl Lookouts {
    /// Goes to `viewpoint`, if that is worth it.
    pub fn approach(&mut self, viewpoint: Vec2, here: Vec2) {
        if self.is_fresh(viewpoint, here) {
            self.visit(viewpoint, viewpoint, None, here);
        }
    }

    fn is_fresh(&self, viewpoint: Vec2, here: Vec2) -> bool {
        self.visited.iter().chain([&here]).all(|seen| (seen - viewpoint).norm() > FRESH_VIEW)
    }

    /// Sets out for the freest view of a place that was left, if the map still holds something there that
    /// cannot be seen from here. Gives whether it has.
    pub fn look_for_remains(&mut self, now: &Situation<'_>, left: impl Iterator<Item = Vec2>) -> bool {
        let (here, mut best) = (now.pose.position, None);
        for place in left.filter(|&place| now.map.has_hidden_solid(place, REMAINS)) {
            // Up to a radian to each side of the present view, so as to stay on this side of a wall.
            for turn in -4..=4 {
                let way = direction(bearing(here - place) + 0.25 * f64::from(turn)) * VIEWING_DISTANCE;
                if self.is_fresh(place + way, here) {
                    let line = [0.25, 0.375, 0.5, 0.75, 1.0].map(|share| place + way * share);
                    let room = line
                        .iter()
                        .fold(REMAINS, |least, &point| now.risk.clearance_at(point, least).min(least));
                    if room > best.map_or(0.5 * REMAINS, |(most, _)| most) {
                        best = Some((room, place + way));
                    }
                }
            }
        }
        best.is_some_and(|(_, viewpoint)| {
            self.visit(viewpoint, viewpoint, None, here);
            self.current.is_some()
        })
    }

    fn visit(&mut self, subject: Vec2, position: Vec2, heading: Option<f64>, here: Vec2) {
        let time = TIME_LIMIT[0] + TIME_LIMIT[1] * (position - here).norm();
        self.current = self.visited.push(subject).ok().map(|()| Lookout { position, heading, time });
    }

    /// Picks the next slope, or else edge, within `offset` metres of the straight way, if any is left.
    /// `length` is the robot's.
    pub fn choose(&mut self, now: &Situation<'_>, length: f64, goal: Vec2, offset: f64) {
        let (risk, here) = (now.risk, now.pose.position);
        let (from, to) = self.way.unwrap_or((here, goal));
        let aside = |point: Vec2| {
            let share = (point - from).dot(&(to - from)) / (to - from).norm_squared().max(1e-6);
            (point - from.lerp(&to, share.clamp(0.0, 1.0))).norm()
        };
        let is_new = |place: Vec2| {
            aside(place) < offset && self.visited.iter().all(|seen| (seen - place).norm() > COVERAGE)
        };
        let mut best = now.suspects.iter().find(|foot| is_new(foot.position)).map(|&foot| {
            let position = foot.position - direction(foot.heading) * Flight::run_up(length);
            (0.0, foot.position, Pose { position, ..foot })
        });
        for [column, row] in
            risk.marked_near(|marks| &marks.drop, here, RANGE).filter(|[x, y]| (x + y) % 2 == 0)
        {
            let edge = risk.frame.middle_of(row * risk.frame.side + column);
            // In metres: the walk there, and most of the way back to the straight line.
            let score = (edge - here).norm() + 0.7 * aside(edge);
            if best.is_none_or(|(least, ..)| score < least)
                && is_new(edge)
                && let Some(stand) = stand_for(now, length, edge)
            {
                best = Some((score, edge, stand));
            }
        }
        if let Some((_, edge, stand)) = best {
            self.way = Some((from, to));
            self.visit(edge, stand.position, Some(stand.heading), here);
        }
    }

    /// Ends the present look once the robot stands there, or cannot.
    pub fn advance(&mut self, now: &Situation<'_>, dt: f64) {
        let Some(stand) = &mut self.current else { return };
        stand.time -= dt;
        let miss = (stand.position - now.pose.position).norm();
        // In metres and radians. A look over an edge needs a more exact place than one at an obstacle.
        let is_there = stand
            .heading
            .map_or(miss < 0.5, |heading| miss < 0.2 && wrap(heading - now.pose.heading).abs() < 0.2);
        if is_there || stand.time < 0.0 || now.route_status.is_unreachable() {
            self.current = None;
        }
    }
}

/// Where to stand to look over the drop at `edge`; none unless it borders ground at the robot's level.
fn stand_for(now: &Situation<'_>, length: f64, edge: Vec2) -> Option<Pose> {
    let (map, frame) = (now.map, now.risk.frame);
    let level = (now.odometry.position[2] - map.datum) as f32;
    let is_footing =
        |cell: &usize| map.ground[*cell].is_seen() && (map.ground[*cell].height - level).abs() < 0.4;
    frame.cells_near(edge, 0.3).find(is_footing)?;
    // The edge faces away from the side that has no drop.
    let around = frame
        .cells_near(edge, 1.0)
        .map(|cell| (cell, frame.middle_of(cell) - edge))
        .filter(|(_, offset)| offset.norm() < 1.0);
    let outward = around
        .filter(|(cell, _)| now.risk.is(|marks| &marks.drop, *cell))
        .map(|(_, offset)| offset)
        .sum::<Vec2>()
        .try_normalize(1.0)?;
    let position = edge - outward * (0.5 * length + STAND_OFF);
    now.risk
        .obstacles_near(position, 0.5 * length)
        .next()
        .is_none()
        .then(|| Pose { position, heading: bearing(outward) })
}
