//! Convex polygons, and their signed distance from the robot's rectangular footprint.
//!
//! The signed distance is the gap between two sets, or minus the shortest move that separates
//! them. Overlap is found by the separating-axis test; a gap is always closed at a vertex.

use bytemuck::{Pod, Zeroable};

use super::{Vec2, rotate, unrotate};
use crate::config::Robot;

/// A hull with more is grown until it has this many.
const MAX_VERTICES: usize = 12;

/// A convex polygon, anticlockwise.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Polygon {
    centre: [f64; 2],
    /// Relative to the centre.
    vertices: [[f32; 2]; MAX_VERTICES],
    count: u32,
    /// No vertex is farther from the centre.
    radius: f32,
}

impl Polygon {
    /// The convex hull of `points`, which count `unit`s from `origin` and must span an area. If
    /// the hull has too many vertices, a polygon that contains it.
    pub fn hull(origin: Vec2, unit: f32, points: &mut [[f32; 2]]) -> Self {
        points.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        let (low, high) = points.iter().fold(([f32::MAX; 2], [f32::MIN; 2]), |(low, high), p| {
            ([low[0].min(p[0]), low[1].min(p[1])], [high[0].max(p[0]), high[1].max(p[1])])
        });
        let outline = (monotone_chain(points).and_then(simplified))
            .unwrap_or_else(|| heapless::Vec::from_array([low, [high[0], low[1]], high, [low[0], high[1]]]));
        let middle = [0.5 * (low[0] + high[0]), 0.5 * (low[1] + high[1])];
        let mut polygon = Self::zeroed();
        polygon.centre = [origin.x + f64::from(unit * middle[0]), origin.y + f64::from(unit * middle[1])];
        for (vertex, p) in polygon.vertices.iter_mut().zip(&outline) {
            *vertex = [unit * (p[0] - middle[0]), unit * (p[1] - middle[1])];
            polygon.radius = polygon.radius.max(vertex[0] * vertex[0] + vertex[1] * vertex[1]);
        }
        polygon.radius = libm::sqrtf(polygon.radius);
        polygon.count = outline.len() as u32;
        polygon
    }

    pub fn centre(&self) -> Vec2 {
        self.centre.into()
    }
}

type Outline = heapless::Vec<[f32; 2], { 3 * MAX_VERTICES }>;

/// Drops edges until it fits, each time the one whose neighbours meet beyond it at the least cost in area.
fn simplified(mut outline: Outline) -> Option<Outline> {
    for count in (MAX_VERTICES + 1..=outline.len()).rev() {
        let without = |edge: usize| {
            let [a, b, c, d] =
                [count - 1, 0, 1, 2].map(|on| nalgebra::Vector2::from(outline[(edge + on) % count]));
            let turn = (b - a).perp(&(d - c));
            let along = (c - b).perp(&(d - c)) / turn;
            (turn > 0.0).then(|| (along * (b - a).perp(&(c - b)), edge, b + (b - a) * along))
        };
        let (_, edge, corner) = (0..count).filter_map(without).min_by(|a, b| a.0.total_cmp(&b.0))?;
        outline[edge] = corner.into();
        outline.remove((edge + 1) % count);
    }
    Some(outline)
}

/// Andrew's hull of sorted points; none if it has too many vertices.
fn monotone_chain(sorted: &[[f32; 2]]) -> Option<Outline> {
    let mut hull = Outline::new();
    let mut add = |p: [f32; 2], keep: usize| {
        while hull.len() > keep {
            let (a, b) = (hull[hull.len() - 2], hull[hull.len() - 1]);
            if (b[0] - a[0]) * (p[1] - a[1]) > (b[1] - a[1]) * (p[0] - a[0]) {
                break;
            }
            hull.pop();
        }
        hull.push(p).ok().map(|()| hull.len())
    };
    let lower = sorted.iter().try_fold(0, |_, &p| add(p, 1))?;
    sorted.iter().rev().skip(1).try_for_each(|&p| add(p, lower).map(drop))?;
    hull.pop();
    Some(hull)
}

/// The robot's outline at one pose.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    centre: Vec2,
    /// The heading, as a unit vector.
    axis: Vec2,
    half: Vec2,
}

/// Where the footprint comes nearest to a polygon, in the body frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Contact {
    /// Negative if they overlap.
    pub distance: f64,
    /// The direction in which the robot gains distance fastest.
    pub normal: Vec2,
    /// A point on the line of contact.
    pub witness: Vec2,
}

impl Footprint {
    pub fn new(robot: &Robot, centre: Vec2, axis: Vec2) -> Self {
        Self { centre, axis, half: 0.5 * Vec2::new(robot.length, robot.width) }
    }

    /// Whether `point` lies within the outline grown by `margin`.
    pub fn covers(&self, point: Vec2, margin: f64) -> bool {
        self.depth_of(point) > -margin
    }

    /// How far inside the outline a point lies; negative outside.
    pub fn depth_of(&self, point: Vec2) -> f64 {
        (self.half - unrotate(point - self.centre, self.axis).abs()).min()
    }

    /// False only if the polygon is surely farther than `distance`.
    pub fn may_be_within(&self, polygon: &Polygon, distance: f64) -> bool {
        let reach = distance + f64::from(polygon.radius);
        let excess = unrotate(polygon.centre() - self.centre, self.axis).abs() - self.half;
        excess.sup(&Vec2::zeros()).norm_squared() <= reach * reach
    }

    /// The derivatives of a contact's distance by the robot's x, y and heading.
    pub fn gradient(&self, contact: &Contact) -> [f64; 3] {
        let normal = rotate(contact.normal, self.axis);
        [normal.x, normal.y, contact.witness.perp(&contact.normal)]
    }

    /// The contact with a disc.
    pub fn contact_with_disc(&self, centre: Vec2, radius: f64) -> Contact {
        let contact =
            self.contact(&Polygon::hull(centre, 1e-3, &mut [[-1.0, -1.0], [1.0, -1.0], [0.0, 1.0]]));
        Contact { distance: contact.distance - radius, ..contact }
    }

    pub fn contact(&self, polygon: &Polygon) -> Contact {
        let offset = polygon.centre() - self.centre;
        let mut local = [Vec2::zeros(); MAX_VERTICES];
        let local = &mut local[..polygon.count as usize];
        for (vertex, &[x, y]) in local.iter_mut().zip(&polygon.vertices) {
            *vertex = unrotate(offset + Vec2::new(x.into(), y.into()), self.axis);
        }
        let widest = self.widest_separation(local);
        if widest.distance <= 0.0 { widest } else { self.nearest_features(local) }
    }

    /// The best of the axes normal to either shape's edges.
    fn widest_separation(&self, vertices: &[Vec2]) -> Contact {
        let mut best = Contact { distance: f64::MIN, normal: Vec2::x(), witness: Vec2::zeros() };
        for (axis, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
            let deepest = vertices.iter().min_by(|a, b| (sign * a[axis]).total_cmp(&(sign * b[axis])));
            let Some(&witness) = deepest else { break };
            let distance = sign * witness[axis] - self.half[axis];
            if distance > best.distance {
                let normal = if axis == 0 { Vec2::new(-sign, 0.0) } else { Vec2::new(0.0, -sign) };
                best = Contact { distance, normal, witness };
            }
        }
        if best.distance > 0.0 {
            return best;
        }
        for (from, edge) in edges(vertices) {
            let normal = Vec2::new(edge.y, -edge.x) / edge.norm();
            let witness = self.corner_towards(-normal);
            let distance = normal.dot(&(witness - from));
            if distance > best.distance {
                best = Contact { distance, normal, witness };
            }
        }
        best
    }

    /// For shapes that are apart: each vertex against the rectangle, each edge against a corner.
    fn nearest_features(&self, vertices: &[Vec2]) -> Contact {
        let (mut least, mut gap, mut witness) = (f64::MAX, Vec2::x(), Vec2::zeros());
        let mut offer = |on_robot: Vec2, on_polygon: Vec2| {
            let between = on_robot - on_polygon;
            if between.norm_squared() < least {
                (least, gap, witness) = (between.norm_squared(), between, on_robot);
            }
        };
        for (from, edge) in edges(vertices) {
            offer(from.sup(&-self.half).inf(&self.half), from);
            let corner = self.corner_towards(Vec2::new(-edge.y, edge.x));
            let along = (corner - from).dot(&edge);
            if along > 0.0 && along < edge.norm_squared() {
                offer(corner, from + edge * (along / edge.norm_squared()));
            }
        }
        let distance = libm::sqrt(least).max(f64::MIN_POSITIVE);
        Contact { distance, normal: gap / distance, witness }
    }

    fn corner_towards(&self, direction: Vec2) -> Vec2 {
        self.half.zip_map(&direction, |half, d| if d < 0.0 { -half } else { half })
    }
}

/// Each edge's start, and the vector along it.
fn edges(vertices: &[Vec2]) -> impl Iterator<Item = (Vec2, Vec2)> {
    let following = vertices.iter().skip(1).chain(vertices.first());
    vertices.iter().zip(following).map(|(&from, &to)| (from, to - from))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::direction;
    use crate::random::Random;

    fn random_case(random: &mut Random) -> (Vec2, f64, [[f32; 2]; 9]) {
        let size = 0.02 + random.signed().abs();
        let points = [(); 9].map(|()| [(); 2].map(|()| (size * random.signed()) as f32));
        (Vec2::new(random.signed(), random.signed()) * 1.5, 4.0 * random.signed(), points)
    }

    /// For convex sets, the signed distance is the widest separation over all directions.
    fn brute_force(centre: Vec2, heading: f64, points: &[[f32; 2]]) -> f64 {
        let corners = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)]
            .map(|(x, y)| centre + rotate(Vec2::new(0.495 * x, 0.335 * y), direction(heading)));
        let separation = |n: Vec2| {
            let robot = corners.iter().map(|c| n.dot(c)).fold(f64::MAX, f64::min);
            robot
                - points
                    .iter()
                    .map(|p| n.x * f64::from(p[0]) + n.y * f64::from(p[1]))
                    .fold(f64::MIN, f64::max)
        };
        let directions = (0..20_000).map(|i| direction(f64::from(i) * core::f64::consts::TAU / 20_000.0));
        directions.map(separation).fold(f64::MIN, f64::max)
    }

    #[test]
    fn signed_distance_matches_brute_force() {
        let (mut random, mut overlaps) = (Random::new(), 0);
        for _ in 0..1000 {
            let (centre, heading, mut points) = random_case(&mut random);
            let polygon = Polygon::hull(Vec2::zeros(), 1.0, &mut points);
            let footprint = Footprint::new(&Robot::HUSKY, centre, direction(heading));
            let (found, expected) =
                (footprint.contact(&polygon).distance, brute_force(centre, heading, &points));
            assert!((found - expected).abs() < 5e-4, "{found} against {expected}");
            assert!(footprint.may_be_within(&polygon, found.max(0.0) + 1e-6));
            overlaps += usize::from(found < 0.0);
        }
        assert!((200..800).contains(&overlaps), "{overlaps} overlaps");
    }

    #[test]
    fn gradient_matches_finite_differences() {
        let mut random = Random::new();
        for _ in 0..1000 {
            let (centre, heading, mut points) = random_case(&mut random);
            let polygon = Polygon::hull(Vec2::zeros(), 1.0, &mut points);
            let at = |d: [f64; 3]| {
                Footprint::new(&Robot::HUSKY, centre + Vec2::new(d[0], d[1]), direction(heading + d[2]))
            };
            let contact = at([0.0; 3]).contact(&polygon);
            for (i, analytic) in at([0.0; 3]).gradient(&contact).into_iter().enumerate() {
                let nudged = at(core::array::from_fn(|j| if i == j { 1e-7 } else { 0.0 }));
                let numeric = (nudged.contact(&polygon).distance - contact.distance) / 1e-7;
                assert!((analytic - numeric).abs() < 1e-3, "{analytic} against {numeric}");
            }
        }
    }

    #[test]
    fn a_hull_with_too_many_vertices_grows_rather_than_shrinks() {
        let mut circle: [[f32; 2]; 32] = core::array::from_fn(|i| {
            direction(i as f64 * core::f64::consts::TAU / 32.0).cast::<f32>().into()
        });
        let polygon = Polygon::hull(Vec2::zeros(), 1.0, &mut circle);
        assert_eq!(polygon.count as usize, MAX_VERTICES);
        let corner =
            |i: usize| polygon.centre() + Vec2::from(polygon.vertices[i % MAX_VERTICES].map(f64::from));
        for i in 0..MAX_VERTICES {
            let side = corner(i + 1) - corner(i);
            for point in circle.map(|point| Vec2::from(point.map(f64::from))) {
                assert!(side.perp(&(point - corner(i))) > -1e-5, "{point} lies outside side {i}");
            }
            // The corners of a bounding box would lie at 1.41.
            assert!(corner(i).norm() < 1.1, "{}", corner(i));
        }
    }
}
