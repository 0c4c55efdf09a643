//! What stops only some of the rays that enter it.

use fastrand::Rng;

use super::shape::{Outline, Ray, Surface, overlap, slab};
use super::world::{Hit, Truth};

/// A volume in which each ray ends at a random depth, if at all. The robot passes through unharmed.
#[derive(Clone, Copy, Debug)]
pub struct Medium {
    outline: Outline,
    heights: [f64; 2],
    /// The mean depth, in metres.
    free_path: f64,
    reflectivity: f64,
    truth: Truth,
}

impl Medium {
    /// Dust, snow or spray, from below the ground to 3 m above height zero.
    pub fn dust(outline: Outline, free_path: f64) -> Self {
        Self { outline, heights: [-3.0, 3.0], free_path, reflectivity: 3.0, truth: Truth::Dust }
    }

    /// Grass up to the height `top`.
    pub fn grass(outline: Outline, top: f64, free_path: f64) -> Self {
        Self { outline, heights: [-3.0, top], free_path, reflectivity: 45.0, truth: Truth::Plant }
    }

    /// A wire fence across the x axis, 1.5 m high, that stops `share` of the rays that meet it squarely.
    pub fn fence(x: f64, y: [f64; 2], share: f64) -> Self {
        const THICKNESS: f64 = 0.02;
        let (outline, free_path) = (Outline::between([x, x + THICKNESS], y), -THICKNESS / (1.0 - share).ln());
        Self { outline, heights: [-3.0, 1.5], free_path, reflectivity: 12.0, truth: Truth::Obstacle }
    }

    /// Where it stops a ray that would otherwise go as far as `limit`.
    pub(super) fn stop(&self, ray: &Ray, limit: f64, rng: &mut Rng) -> Option<Hit> {
        let heights = slab(ray.origin.z, ray.direction.z, self.heights[0], self.heights[1]);
        let (enters, leaves) = overlap(overlap(heights, self.outline.span(ray)), (0.0, limit));
        let range = (enters < leaves).then(|| enters - self.free_path * (1.0 - rng.f64()).ln())?;
        let surface = Surface { reflectivity: self.reflectivity, loss: 0.0 };
        (range < leaves).then_some(Hit { range, surface, truth: self.truth })
    }
}
