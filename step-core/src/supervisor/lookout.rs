//! Looking over edges. Stairs that go down show only from right at their top; from anywhere else
//! they are a drop. So a legged robot with no good route visits the drops that are in its way.

use super::Situation;
use crate::geometry::{Pose, Vec2, bearing};

/// The robot's centre stands this many metres from the edge, which its front sensor then sees over.
const STAND_OFF: f64 = 1.15;
/// One look covers the edge for this many metres to each side.
const COVERAGE: f64 = 1.0;
/// Edges are sought this many metres about the robot.
const RANGE: f64 = 9.0;
/// Seconds allowed for reaching one lookout.
const TIME_LIMIT: f64 = 15.0;
const MAX_LOOKS: usize = 24;

#[derive(Default)]
pub(super) struct Lookouts {
    /// The straight way to the goal, from where the search began.
    way: Option<(Vec2, Vec2)>,
    visited: heapless::Vec<Vec2, MAX_LOOKS>,
    /// Where the robot is going to stand, and the seconds spent on getting there.
    pub current: Option<(Pose, f64)>,
}

impl Lookouts {
    /// Picks the next edge within `offset` metres of the straight way, if any is left.
    pub fn choose(&mut self, now: &Situation<'_>, goal: Vec2, offset: f64) {
        let (risk, here) = (now.risk, now.pose.position);
        let (from, to) = self.way.unwrap_or((here, goal));
        let aside = |point: Vec2| {
            let share = (point - from).dot(&(to - from)) / (to - from).norm_squared().max(1e-6);
            (point - from.lerp(&to, share.clamp(0.0, 1.0))).norm()
        };
        let mut best: Option<(f64, Vec2, Pose)> = None;
        for [column, row] in
            risk.marked_near(|marks| &marks.drop, here, RANGE).filter(|[x, y]| (x + y) % 2 == 0)
        {
            let edge = risk.frame.middle_of(row * risk.frame.side + column);
            let score = (edge - here).norm() + 0.7 * aside(edge);
            if aside(edge) < offset
                && best.is_none_or(|(least, ..)| score < least)
                && self.visited.iter().all(|seen| (seen - edge).norm() > COVERAGE)
                && let Some(stand) = stand_for(now, edge)
            {
                best = Some((score, edge, stand));
            }
        }
        if let Some((_, edge, stand)) = best
            && self.visited.push(edge).is_ok()
        {
            (self.way, self.current) = (Some((from, to)), Some((stand, 0.0)));
        }
    }

    /// Ends the present look once the robot stands there, or cannot.
    pub fn advance(&mut self, now: &Situation<'_>, dt: f64) {
        let Some((stand, elapsed)) = &mut self.current else { return };
        *elapsed += dt;
        let is_there = (stand.position - now.pose.position).norm() < 0.2
            && crate::geometry::wrap(stand.heading - now.pose.heading).abs() < 0.2;
        if is_there || *elapsed > TIME_LIMIT || now.route_status == crate::route::Status::Unreachable {
            self.current = None;
        }
    }
}

/// Where to stand to look over the drop at `edge`; none unless it borders ground at the robot's level.
fn stand_for(now: &Situation<'_>, edge: Vec2) -> Option<Pose> {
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
    let position = edge - outward * STAND_OFF;
    now.risk
        .obstacles_near(position, 0.55)
        .next()
        .is_none()
        .then(|| Pose { position, heading: bearing(outward) })
}
