//! From a chain of cells to a line that a robot can follow.

use super::path::Path;
use super::travel::{Surroundings, Travel};
use crate::geometry::Vec2;

/// A straight line may cost this much more than the cells that it replaces.
const STRAIGHTNESS: f64 = 1.02;
/// A difference in the price of risk that is not worth a bend.
const TRIFLE: f32 = 0.3;
/// Half cells by which a point moves aside, if that would halve its cost.
const PUSH: f64 = 2.0;
/// Rounding may move a point to where a metre costs this much more.
const ROUNDING: f64 = 1.3;
/// Only this many points are rounded off: the rest is planned again before the robot gets there.
const ROUNDED: usize = 96;

pub(super) struct Smoother<'s, 'a> {
    pub travel: &'s mut Travel<'a>,
    pub surroundings: &'s Surroundings<'s>,
}

impl Smoother<'_, '_> {
    fn cost_at(&mut self, point: Vec2) -> f64 {
        let cell = self.surroundings.risk.frame.index_of(point);
        cell.map_or(f64::INFINITY, |cell| self.travel.cost(self.surroundings, cell).into())
    }

    /// The same with the toll for passing through the point this way.
    fn cost_along(&mut self, point: Vec2, way: Vec2) -> f64 {
        let Some(cell) = self.surroundings.risk.frame.index_of(point) else { return f64::INFINITY };
        let cost = self.travel.cost(self.surroundings, cell);
        (cost + self.travel.edge_near(cell).toll([way.x as f32, way.y as f32])).into()
    }

    /// Replaces runs of points by straight lines where that costs no more. A grid's eight
    /// directions would otherwise make a dog-leg of every open field.
    pub fn straighten(&mut self, points: &mut [[f64; 2]]) {
        let mut anchor = 0;
        while anchor + 2 < points.len() {
            let left = points.len() - 1 - anchor;
            let mut spans =
                [96, 48, 24, 12, 6, 3].into_iter().filter(|&span| span < 2 * left).map(|span| span.min(left));
            let Some(span) = spans.find(|&span| self.may_cut(&points[anchor..=anchor + span])) else {
                anchor += 1;
                continue;
            };
            let [from, to] = [anchor, anchor + span].map(|i| Vec2::from(points[i]));
            (1..span).for_each(|i| points[anchor + i] = from.lerp(&to, i as f64 / span as f64).into());
            anchor += span.div_ceil(2);
        }
    }

    fn may_cut(&mut self, run: &[[f64; 2]]) -> bool {
        let (from, to, steps) = (Vec2::from(run[0]), Vec2::from(run[run.len() - 1]), (run.len() - 1) as f64);
        let (mut winding, mut straight) = (0.0, 0.0);
        for (i, pair) in run.windows(2).enumerate() {
            let [previous, point] = [pair[0], pair[1]].map(Vec2::from);
            winding += self.cost_along(point, point - previous).min(100.0) * (point - previous).norm();
            straight += self.cost_along(from.lerp(&to, (i + 1) as f64 / steps), to - from);
            if straight.is_infinite()
                || self.is_riskier(
                    from.lerp(&to, (i + 1) as f64 / steps),
                    &run[i.saturating_sub(1)..run.len().min(i + 4)],
                )
            {
                return false;
            }
        }
        straight * (to - from).norm() / steps <= STRAIGHTNESS * winding
    }

    /// Whether a shortcut is clearly riskier than any of the points that it passes by. Its saving in length
    /// might pay for that, but the search has weighed such things already.
    fn is_riskier(&self, shortcut: Vec2, passed: &[[f64; 2]]) -> bool {
        let risk = self.surroundings.risk;
        let price = risk.price_under_middle(shortcut);
        price > TRIFLE && passed.iter().all(|&point| price > risk.price_under_middle(point.into()) + TRIFLE)
    }

    /// The move across the way that lowers the price of risk at a point.
    fn downhill(&self, point: Vec2, way: Vec2) -> Vec2 {
        let risk = self.surroundings.risk;
        let left = Vec2::new(-way.y, way.x).cap_magnitude(0.5 * risk.frame.resolution);
        let [on_left, on_right] = [left, -left].map(|aside| risk.price_at(point + aside));
        left * (PUSH * (on_right - on_left) / (1.0 + 0.5 * (on_left + on_right))).clamp(-1.0, 1.0)
    }

    /// Rounds the corners and eases the line away from risk, without giving up clearance that is scarce.
    pub fn round(&mut self, points: &mut [[f64; 2]]) {
        let (slack, least) = (0.3 * self.surroundings.risk.frame.resolution, f64::from(self.travel.least));
        for i in (1..points.len().saturating_sub(1).min(ROUNDED)).cycle().take(4 * points.len().min(ROUNDED))
        {
            let [before, own, after] = [i - 1, i, i + 1].map(|i| Vec2::from(points[i]));
            let rounded = 0.4 * (before + after) + 0.2 * own + self.downhill(own, after - before);
            let [had, has] =
                [own, rounded].map(|point| self.travel.rough_clearance(self.surroundings, point));
            if has >= (had - slack).min(least + 0.1).max(least.min(had))
                && self.cost_at(rounded) <= ROUNDING * self.cost_at(own)
            {
                points[i] = rounded.into();
            }
        }
        let near = points.len().min(ROUNDED);
        super::passage::thread(&mut points[..near], self.surroundings, self.travel);
    }
}

/// Writes evenly spaced points along `points`, at most `spacing` apart if they fit into `out`.
pub(super) fn resample<'p>(points: &[[f64; 2]], spacing: f64, out: &'p mut [[f64; 2]]) -> Path<'p> {
    let segments = || points.windows(2).map(|pair| (Vec2::from(pair[0]), Vec2::from(pair[1])));
    let length: f64 = segments().map(|(from, to)| (to - from).norm()).sum();
    let steps = ((length / spacing) as usize + 1).min(out.len() - 1);
    let spacing = (length / steps as f64).max(1e-6);
    let (mut written, mut passed) = (0, 0.0);
    for (from, to) in segments() {
        let span = (to - from).norm();
        while written < steps && written as f64 * spacing < passed + span {
            out[written] = from.lerp(&to, (written as f64 * spacing - passed) / span).into();
            written += 1;
        }
        passed += span;
    }
    out[written..=steps].fill(points.last().copied().unwrap_or_default());
    Path { points: &out[..=steps], spacing }
}
