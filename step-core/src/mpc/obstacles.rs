//! The lethal cells near the robot, as convex polygons that do not overlap.
//!
//! Each square of cells gives the hull of its cells' lethal parts. A square is narrower than the robot,
//! so a hull never closes a gap that the robot could pass.

use bytemuck::{Pod, Zeroable};

use crate::arena::Arena;
use crate::config::Robot;
use crate::geometry::{Contact, Footprint, Polygon, Vec2};
use crate::map::{TILE, set_bits};
use crate::risk::RiskMap;
use crate::route::HARD_MARGIN;

/// Cells along the side of the largest square. Larger ones make fewer polygons, but fill in more.
const MAX_SQUARE: usize = 8;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Obstacle {
    polygon: Polygon,
    /// The least distance that a plan may leave.
    floor: f64,
}

pub(super) struct Obstacles<'a> {
    list: &'a mut [Obstacle],
    pub count: usize,
    /// The list is complete within this distance of this point, along each axis.
    known: (Vec2, f64),
    turning_radius: f64,
}

impl<'a> Obstacles<'a> {
    pub const fn words(capacity: usize) -> usize {
        Arena::words::<Obstacle>(capacity)
    }

    pub fn new(capacity: usize, robot: &Robot, arena: &mut Arena<'a>) -> Self {
        Self {
            list: arena.take(capacity),
            count: 0,
            known: (Vec2::zeros(), 0.0),
            turning_radius: robot.turning_radius(),
        }
    }

    /// Collects the polygons within `reach`, nearest first, for a robot that starts at `start`.
    pub fn gather(&mut self, risk: &RiskMap<'_>, robot: &Robot, start: &Footprint, centre: Vec2, reach: f64) {
        let frame = risk.frame;
        let fitting = [MAX_SQUARE, 4, 2]
            .into_iter()
            .find(|&cells| cells as f64 * frame.resolution <= 0.65 * robot.width);
        let square = fitting.unwrap_or(1);
        let (size, squares) = (square as f64 * frame.resolution, (frame.side / square) as isize);
        let own: [isize; 2] =
            (frame.to_cells(centre) / square as f64).map(|at| at.clamp(-1.0, 1e6) as isize).into();
        let to_edge = own.iter().map(|&at| at.min(squares - 1 - at)).min().unwrap_or(0);
        (self.count, self.known) = (0, (centre, 0.0));
        for ring in 0..=((reach / size) as isize + 1).min(to_edge) {
            for up in -ring..=ring {
                for right in (-ring..=ring).step_by(if up.abs() == ring { 1 } else { 2 * ring as usize }) {
                    let corner = [own[0] + right, own[1] + up].map(|at| at as usize * square);
                    let Some(polygon) = hull_of(risk, corner, square) else { continue };
                    let Some(slot) = self.list.get_mut(self.count) else { return };
                    let near = start
                        .may_be_within(&polygon, HARD_MARGIN)
                        .then(|| start.contact(&polygon).distance - 1e-4);
                    *slot = Obstacle {
                        polygon,
                        floor: near.map_or(HARD_MARGIN, |distance| distance.min(HARD_MARGIN)),
                    };
                    self.count += 1;
                }
            }
            self.known.1 = ring as f64 * size;
        }
    }

    /// How far a robot at `position` reaches out of the area whose obstacles are all listed.
    pub fn overreach(&self, position: Vec2) -> f64 {
        ((position - self.known.0).amax() + self.turning_radius - self.known.1).max(0.0)
    }

    /// The contacts nearer than `distance`, each with the least distance that is allowed.
    pub fn contacts(&self, footprint: &Footprint, distance: f64) -> impl Iterator<Item = (Contact, f64)> {
        self.list[..self.count]
            .iter()
            .filter(move |obstacle| footprint.may_be_within(&obstacle.polygon, distance))
            .map(|obstacle| (footprint.contact(&obstacle.polygon), obstacle.floor))
            .filter(move |(contact, _)| contact.distance < distance)
    }

    /// How far the footprint goes past what is allowed; zero if it is clear.
    pub fn intrusion(&self, footprint: &Footprint) -> f64 {
        self.contacts(footprint, HARD_MARGIN)
            .map(|(contact, floor)| floor - contact.distance)
            .fold(0.0, f64::max)
    }
}

/// The hull of what is lethal in the square of cells that starts at `corner`.
fn hull_of(risk: &RiskMap<'_>, [left, bottom]: [usize; 2], square: usize) -> Option<Polygon> {
    let frame = risk.frame;
    let rows = &risk.marks[frame.tile_of(left, bottom)].lethal[bottom % TILE..][..square];
    let mut corners = heapless::Vec::<[f32; 2], { 8 * MAX_SQUARE * MAX_SQUARE }>::new();
    for (y, bits) in rows.iter().enumerate() {
        for x in set_bits(bits >> (left % TILE) & ((1 << square) - 1)) {
            // In cell units the corners are exact, so collinear ones fall out of the hull exactly.
            for vertex in risk.extents[(bottom + y) * frame.side + left + x].vertices(x, y) {
                if corners.last() != Some(&vertex) {
                    corners.push(vertex).ok();
                }
            }
        }
    }
    let origin = frame.to_metres(Vec2::new(left as f64, bottom as f64));
    (!corners.is_empty()).then(|| Polygon::hull(origin, frame.resolution as f32, &mut corners))
}
