//! Rays, outlines in plan, and the solids raised from them. Metres and radians, in the world frame.

use nalgebra::Vector3;

pub(super) type Vector = Vector3<f64>;

/// A half line with a unit direction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ray {
    pub origin: Vector,
    pub direction: Vector,
}

impl Ray {
    pub fn at(&self, range: f64) -> Vector {
        self.origin + self.direction * range
    }
}

/// The ranges at which a line enters and leaves something. It misses if they are in the wrong order.
pub(super) type Span = (f64, f64);

const MISS: Span = (f64::INFINITY, f64::NEG_INFINITY);
const EVERYWHERE: Span = (f64::NEG_INFINITY, f64::INFINITY);

/// Where `start + range * rate` lies from `low` to `high`.
pub(super) fn slab(start: f64, rate: f64, low: f64, high: f64) -> Span {
    if rate.abs() < 1e-12 {
        return if (low..=high).contains(&start) { EVERYWHERE } else { MISS };
    }
    let (a, b) = ((low - start) / rate, (high - start) / rate);
    if rate > 0.0 { (a, b) } else { (b, a) }
}

pub(super) fn overlap(a: Span, b: Span) -> Span {
    (if a.0 > b.0 { a.0 } else { b.0 }, if a.1 < b.1 { a.1 } else { b.1 })
}

/// Where `start + range * rate` lies in the unit ball.
fn unit_ball(start: Vector, rate: Vector) -> Span {
    let (a, b, c) = (rate.norm_squared(), start.dot(&rate), start.norm_squared() - 1.0);
    if a < 1e-18 {
        return if c <= 0.0 { EVERYWHERE } else { MISS };
    }
    let discriminant = b * b - a * c;
    if discriminant < 0.0 {
        return MISS;
    }
    let root = discriminant.sqrt();
    ((-b - root) / a, (-b + root) / a)
}

/// A rectangle or an ellipse, seen from above.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    pub(super) centre: [f64; 2],
    half: [f64; 2],
    inverse_half: [f64; 2],
    /// Cosine and sine of the heading of its first axis.
    axis: [f64; 2],
    round: bool,
}

impl Outline {
    /// A rectangle with these sides along x and y.
    pub fn rectangle(centre: [f64; 2], size: [f64; 2]) -> Self {
        let half = size.map(|side| side / 2.0);
        Self { centre, half, inverse_half: half.map(f64::recip), axis: [1.0, 0.0], round: false }
    }

    /// The rectangle that covers these intervals.
    pub fn between(x: [f64; 2], y: [f64; 2]) -> Self {
        Self::rectangle([x, y].map(|[a, b]| (a + b) / 2.0), [x, y].map(|[a, b]| (b - a).abs()))
    }

    /// An ellipse with these diameters along x and y.
    pub fn ellipse(centre: [f64; 2], size: [f64; 2]) -> Self {
        Self { round: true, ..Self::rectangle(centre, size) }
    }

    /// A circle.
    pub fn disc(centre: [f64; 2], radius: f64) -> Self {
        Self::ellipse(centre, [2.0 * radius; 2])
    }

    /// The same outline, with its first axis at the heading `yaw`.
    pub fn turned(self, yaw: f64) -> Self {
        Self { axis: [yaw.cos(), yaw.sin()], ..self }
    }

    /// Whether a place lies inside.
    pub fn contains(&self, x: f64, y: f64) -> bool {
        let place = self.normalised(x - self.centre[0], y - self.centre[1]);
        if self.round { place.norm_squared() <= 1.0 } else { place.x.abs() <= 1.0 && place.y.abs() <= 1.0 }
    }

    /// Radius of a circle about the centre that holds it.
    pub(super) fn reach(&self) -> f64 {
        let [a, b] = self.half;
        if self.round { a.max(b) } else { (a * a + b * b).sqrt() }
    }

    /// An offset from the centre, in axes where the outline is the unit square or circle.
    fn normalised(&self, x: f64, y: f64) -> Vector {
        let ([cos, sin], [a, b]) = (self.axis, self.inverse_half);
        Vector::new((cos * x + sin * y) * a, (cos * y - sin * x) * b, 0.0)
    }

    fn normalised_ray(&self, ray: &Ray) -> (Vector, Vector) {
        let start = self.normalised(ray.origin.x - self.centre[0], ray.origin.y - self.centre[1]);
        (start, self.normalised(ray.direction.x, ray.direction.y))
    }

    /// Where a ray is above or below the outline.
    pub(super) fn span(&self, ray: &Ray) -> Span {
        let (start, rate) = self.normalised_ray(ray);
        if self.round {
            unit_ball(start, rate)
        } else {
            overlap(slab(start.x, rate.x, -1.0, 1.0), slab(start.y, rate.y, -1.0, 1.0))
        }
    }
}

/// How something answers a laser.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Surface {
    /// Mean reflectivity, in percent.
    pub reflectivity: f64,
    /// The share of rays that bring nothing back.
    pub loss: f64,
}

impl Surface {
    /// Dry rock, soil or concrete.
    pub const ROCK: Self = Self { reflectivity: 40.0, loss: 0.005 };
    /// Dry asphalt: dark, but it answers.
    pub const ASPHALT: Self = Self { reflectivity: 5.0, loss: 0.02 };
    /// Black paint or cloth.
    pub const BLACK: Self = Self { reflectivity: 1.0, loss: 0.6 };
    /// Wet soil.
    pub const MUD: Self = Self { reflectivity: 6.0, loss: 0.15 };
    /// Still water, which mirrors nearly every ray away.
    pub const WATER: Self = Self { reflectivity: 1.0, loss: 0.98 };
}

/// A box, post or boulder.
#[derive(Clone, Copy, Debug)]
pub struct Solid {
    pub(super) outline: Outline,
    bottom: f64,
    top: f64,
    domed: bool,
    pub(super) surface: Surface,
    /// Whether its top counts as ground.
    pub(super) is_floor: bool,
}

impl Solid {
    /// An outline raised straight up, from one height to another.
    pub fn prism(outline: Outline, bottom: f64, top: f64) -> Self {
        Self { outline, bottom, top, domed: false, surface: Surface::ROCK, is_floor: false }
    }

    /// A box that covers these intervals.
    pub fn block(x: [f64; 2], y: [f64; 2], z: [f64; 2]) -> Self {
        Self::prism(Outline::between(x, y), z[0], z[1])
    }

    /// A round post that stands on height zero.
    pub fn post(centre: [f64; 2], radius: f64, height: f64) -> Self {
        Self::prism(Outline::disc(centre, radius), 0.0, height)
    }

    /// An ellipsoid within `outline`, half sunk into ground at the height `ground`.
    pub fn boulder(outline: Outline, ground: f64, height: f64) -> Self {
        let outline = Outline { round: true, ..outline };
        Self { domed: true, ..Self::prism(outline, ground - height, ground + height) }
    }

    /// The same solid, in another material.
    pub fn with_surface(self, surface: Surface) -> Self {
        Self { surface, ..self }
    }

    /// The same solid as a platform, whose top counts as ground.
    pub fn as_floor(self) -> Self {
        Self { is_floor: true, ..self }
    }

    /// Centre and radius of a ball that holds it.
    pub(super) fn bounds(&self) -> (Vector, f64) {
        let ([x, y], reach) = (self.outline.centre, self.outline.reach());
        let half = (self.top - self.bottom) / 2.0;
        let radius = if self.domed { reach.max(half) } else { (reach * reach + half * half).sqrt() };
        (Vector::new(x, y, self.bottom + half), radius)
    }

    pub(super) fn is_top(&self, z: f64) -> bool {
        z > self.top - 1e-6
    }

    fn span(&self, ray: &Ray) -> Span {
        if !self.domed {
            let heights = slab(ray.origin.z, ray.direction.z, self.bottom, self.top);
            return if heights.1 < 0.0 { MISS } else { overlap(heights, self.outline.span(ray)) };
        }
        let (mut start, mut rate) = self.outline.normalised_ray(ray);
        let scale = 2.0 / (self.top - self.bottom);
        start.z = (ray.origin.z - self.bottom) * scale - 1.0;
        rate.z = ray.direction.z * scale;
        unit_ball(start, rate)
    }

    /// The range at which a ray from outside strikes it.
    pub(super) fn cast(&self, ray: &Ray) -> Option<f64> {
        let (enters, leaves) = self.span(ray);
        (enters > 0.0 && enters <= leaves).then_some(enters)
    }

    /// The heights of its underside and top at a place.
    pub(super) fn heights_at(&self, x: f64, y: f64) -> Option<Span> {
        if !self.outline.contains(x, y) {
            return None;
        }
        if !self.domed {
            return Some((self.bottom, self.top));
        }
        let span = self.span(&Ray { origin: Vector::new(x, y, 0.0), direction: Vector::z() });
        (span.0 <= span.1).then_some(span)
    }
}
