//! Forgets what has moved away.
//!
//! Rather than march every ray through the grid, each remembered solid asks the rays of its own
//! sector whether they passed through it. Only rays between its lowest and highest echo count, so
//! a rock under the lowest beam, or a beam above the ground's rays, is remembered.

use super::cells::Solid;
use super::frame::{TILE, set_bits};
use super::fusion::NEW_MS;
use super::{Eye, Map, Spot};
use crate::geometry::Vec2;
use crate::movers::Sighting;
use crate::perception::{Kind, Label, MAX_SPACING, SECTORS, Sweep, sector_of};

/// Evidence lost in one sweep to a ray that echoed from behind, and to one with no echo.
const SEEN_THROUGH: u8 = 8;
const SEEN_AGAINST_SKY: u8 = 4;
/// Only something this bright, in percent, and this many metres off is sure to echo. A black or very near wall may not.
const BRIGHT: u8 = 15;
const SURE_REACH: f32 = 1.2;
/// A solid that echoed within this many milliseconds is not questioned.
const FRESH_MS: u32 = 120;
/// One that has neither echoed nor been cleared in this many is hidden from where the sensors are.
const HIDDEN_MS: u32 = 2000;

/// Tests of a ray against a solid, for each ray of a sweep. When they run out, the next sweep goes
/// on from there; meanwhile solids are only kept for longer.
const TESTS_PER_RAY: usize = 24;

impl Map<'_> {
    pub(super) fn clear_vacated(&mut self, sweep: &Sweep<'_>, sighting: &mut Sighting) {
        let eye = self.eye(sweep);
        let (mut budget, tiles) = (TESTS_PER_RAY * sweep.samples().len(), self.frame.tiles().pow(2));
        for tile in (self.clearing_tile..tiles).chain(0..self.clearing_tile) {
            if budget == 0 {
                self.clearing_tile = tile;
                return;
            }
            let [left, bottom] = self.frame.corner_of(tile);
            let is_empty =
                self.body.confirmed[tile] == [0; TILE] && self.overhead.confirmed[tile] == [0; TILE];
            if is_empty || !looks_towards(sweep, &eye, [left, bottom]) {
                continue;
            }
            let masks = self.body.confirmed[tile].into_iter().zip(self.overhead.confirmed[tile]);
            for (row, (body, overhead)) in masks.enumerate() {
                for column in set_bits(body | overhead) {
                    let spot = Spot::cell(left + column, bottom + row, eye.side);
                    let is_body = body >> column & 1 != 0;
                    if self.question(&spot, is_body, &eye, sweep, &mut budget) == SEEN_THROUGH && is_body {
                        let cell = [spot.column, spot.row];
                        sighting
                            .vacated
                            .push([0, 1].map(|i| (cell[i] as f32 + 0.5 - eye.cell[i]) / eye.per_metre))
                            .ok();
                    }
                }
            }
        }
    }

    /// Whether a solid near `place` is only remembered: the rays neither reach it nor pass through it.
    pub fn has_hidden_solid(&self, place: Vec2, radius: f64) -> bool {
        let mut solids =
            self.frame.cells_near(place, radius).filter_map(|cell| self.body.get(&self.frame, cell));
        solids.any(|solid| self.now_ms.abs_diff(solid.stamp_ms) > HIDDEN_MS)
    }

    /// Takes out what a mover left in the map before it was known to move.
    pub(super) fn erase_movers(&mut self, sweep: &Sweep<'_>, sighting: &Sighting) {
        for &[x, y, radius] in &sighting.claimed {
            let (frame, centre) = (self.frame, sweep.eye.xy() + Vec2::new(x.into(), y.into()));
            for index in frame.cells_near(centre, radius.into()) {
                let is_new = self
                    .body
                    .get(&frame, index)
                    .is_some_and(|solid| self.now_ms.abs_diff(solid.since_ms) < NEW_MS);
                if is_new && (frame.middle_of(index) - centre).norm() < radius.into() {
                    let spot = Spot::cell(index % frame.side, index / frame.side, frame.side);
                    self.body.weaken(&frame, &spot, u8::MAX);
                    self.overhead.weaken(&frame, &spot, u8::MAX);
                    self.touch(&spot);
                }
            }
        }
    }

    /// Gives the evidence that the solid lost.
    fn question(
        &mut self,
        spot: &Spot,
        is_body: bool,
        eye: &Eye,
        sweep: &Sweep<'_>,
        budget: &mut usize,
    ) -> u8 {
        let layer = if is_body { &mut self.body } else { &mut self.overhead };
        let solid = &layer.cells[spot.index];
        // A high ceiling matters to nobody, and there is a lot of it.
        if self.now_ms.abs_diff(solid.stamp_ms) < FRESH_MS || solid.low - solid.base > self.headroom[1] + 0.3
        {
            return 0;
        }
        let loss = evidence_against(solid, is_body, spot, eye, sweep, budget);
        if loss > 0 && layer.weaken(&self.frame, spot, loss) {
            // A person's head leaves with them. A real ceiling is soon seen again.
            self.overhead.weaken(&self.frame, spot, u8::MAX);
            self.touch(spot);
        }
        loss
    }
}

/// Whether a sweep may have rays in the direction of the tile that starts at this cell. Most are half a turn.
fn looks_towards(sweep: &Sweep<'_>, eye: &Eye, corner: [usize; 2]) -> bool {
    let [x, y] = [0, 1].map(|axis| (corner[axis] + TILE / 2) as f32 - eye.cell[axis]);
    let (distance, side) = (libm::sqrtf(x * x + y * y), TILE as f32);
    // From this far, the tile lies within a side of its middle.
    distance < 1.5 * side
        || sectors_about([x, y], side / distance).any(|sector| !sweep.sector(sector).is_empty())
}

/// The sectors that reach to each side of a direction by the angle of this tangent.
fn sectors_about([x, y]: [f32; 2], tangent: f32) -> impl Iterator<Item = usize> {
    let [first, last] = [-tangent, tangent].map(|aside| sector_of(x - aside * y, y + aside * x));
    (first..first + 1 + (last + SECTORS - first) % SECTORS).map(|sector| sector % SECTORS)
}

fn evidence_against(
    solid: &Solid,
    is_body: bool,
    spot: &Spot,
    eye: &Eye,
    sweep: &Sweep<'_>,
    budget: &mut usize,
) -> u8 {
    let [low, high] = solid.extent.corners(spot.column, spot.row);
    let to = [0, 1].map(|axis| (0.5 * (low[axis] + high[axis]) - eye.cell[axis]) / eye.per_metre);
    let reach = libm::sqrtf(to[0] * to[0] + to[1] * to[1]).max(0.05);
    let behind = reach + 0.15 + 0.01 * reach;
    let would_echo = solid.intensity >= BRIGHT && reach > SURE_REACH;
    let (farthest, has_miss) = sweep.depths[sector_of(to[0], to[1])];
    if farthest < behind && !(has_miss && would_echo) {
        return 0;
    }
    let way = [to[0] / reach, to[1] / reach];
    let half_width =
        0.5 * ((high[0] - low[0]) * way[1].abs() + (high[1] - low[1]) * way[0].abs()) / eye.per_metre;
    // As angles: a ray must pass through the middle, and none may stop at the rim. The second
    // keeps thin poles, and walls seen along their length.
    let core = (0.5 * half_width / reach).max(0.5 * MAX_SPACING);
    let rim = (half_width / reach + (0.02 / reach).max(MAX_SPACING)).min(0.3);
    // A ray that skims the underside of a beam or a roof has not passed through it. But what a
    // single ring has seen can only be disproved at that ring's height.
    let lowest = solid.low + if is_body && solid.top - solid.low < 0.08 { -0.015 } else { 0.025 };
    let elevations = (lowest - eye.height) / reach..(solid.top - eye.height + 0.01) / reach;

    let mut loss = 0;
    for sector in sectors_about(way, rim) {
        let rays = sweep.sector(sector);
        if *budget == 0 {
            return 0;
        }
        *budget = budget.saturating_sub(rays.len());
        for ray in rays {
            if ray.at[2] < elevations.start * ray.reach || ray.at[2] > elevations.end * ray.reach {
                continue;
            }
            let aside = (way[0] * ray.at[1] - way[1] * ray.at[0]).abs();
            let is_central = aside < core * ray.reach;
            match ray.kind {
                Kind::NO_ECHO if is_central && would_echo => loss = loss.max(SEEN_AGAINST_SKY),
                // Dust or plants before it hide nothing that lasts.
                _ if matches!(ray.label, Label::AIR | Label::PLANT) && ray.reach < 2.0 * reach - behind => {}
                Kind::SOLID if ray.reach < behind && aside < rim * ray.reach => return 0,
                Kind::SOLID if is_central => loss = SEEN_THROUGH,
                _ => {}
            }
        }
    }
    loss
}
