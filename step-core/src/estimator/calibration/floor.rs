//! The plane of the ground around a robot that has not yet driven over any.
//!
//! The ground under the wheels cannot be seen. It continues that plane only as far as the ground is
//! flat, so the plane's own misfit says how much it is worth.

use nalgebra::{Matrix4, Vector3, Vector4};

use crate::estimator::motion::{Motion, Pose};
use crate::estimator::registration::{Scan, Surfaces};

/// Points that are used in each step, out to this many metres.
const BUDGET: usize = 250;
const REACH: f32 = 8.0;
/// The floor leans less than 17 degrees against the rig.
const MIN_UPRIGHT: f64 = 0.956;
/// Points this many metres from the plane belong to it: at first, and at the least.
const BAND: [f64; 2] = [1.2, 0.15];
/// The fewest points, and the least deviation of their places along each axis, in metres.
const ENOUGH: f64 = 60.0;
const MIN_SPREAD: f64 = 0.5;
/// Ground that strays from a plane by some height leans against it by that over this many metres.
const UNEVENNESS_BASE: f64 = 0.6;
/// What is left of range noise in the height of a point on the ground, in metres.
const NOISE: f64 = 0.004;

/// z = height + gradient · (x, y), in the rig frame.
pub(super) struct Fit {
    /// The gradient's x and y, and the height.
    pub plane: Vector3<f64>,
    /// How far the ground under the robot may be from each.
    pub deviation: Vector3<f64>,
}

pub(super) struct Floor {
    /// The sum of v vᵀ, where v is x, y, 1 and z.
    moments: Matrix4<f64>,
    plane: Vector3<f64>,
    band: f64,
}

impl Floor {
    pub fn new() -> Self {
        Self { moments: Matrix4::zeros(), plane: Vector3::zeros(), band: BAND[0] }
    }

    /// Takes the points of one step, in which the rig moved between `ends`.
    pub fn add(&mut self, surfaces: &Surfaces<'_>, scan: Scan<'_>, ends: [Pose; 2]) {
        let (motion, up) = (Motion::new(&ends), ends[0].rotation * Vector3::z());
        for (mark, share) in scan.points(BUDGET).filter(|(mark, _)| mark.range < REACH) {
            let at = Vector3::from(mark.at).cast::<f64>();
            let contact = surfaces.contact(&motion.place(mark.at, share).0, mark.range, 0.0, 0);
            let is_level = contact.is_some_and(|contact| {
                let is_on_it = contact.distance * contact.distance < 9.0 * contact.plane.variance;
                is_on_it && Vector3::from(contact.plane.normal).cast::<f64>().dot(&up).abs() > MIN_UPRIGHT
            });
            if is_level && (at.z - self.plane.dot(&at.xy().push(1.0))).abs() < self.band {
                let row = Vector4::new(at.x, at.y, 1.0, at.z);
                self.moments += row * row.transpose();
            }
        }
    }

    /// Ends a look, once the sensor has turned. Each look narrows the band, until it can be believed.
    pub fn conclude(&mut self) -> Option<Fit> {
        let moments = core::mem::take(&mut self.moments);
        let (count, heights) = (moments.m33, moments.column(3).xyz());
        let inverse = moments.fixed_view::<3, 3>(0, 0).try_inverse();
        let is_spread = |inverse: &nalgebra::Matrix3<f64>| {
            (0.0..1.0).contains(&(inverse.m11.max(inverse.m22) * count * MIN_SPREAD * MIN_SPREAD))
        };
        let Some(inverse) = inverse.filter(|inverse| count > ENOUGH && is_spread(inverse)) else {
            *self = Self::new();
            return None;
        };
        self.plane = inverse * heights;
        let misfit = ((moments.m44 - self.plane.dot(&heights)) / count).max(0.0);
        self.band = (0.4 * self.band).max(BAND[1]);
        let unevenness = (misfit - NOISE * NOISE).max(0.25 * NOISE * NOISE);
        let beyond = Vector3::new(1.0 / UNEVENNESS_BASE, 1.0 / UNEVENNESS_BASE, 2.0)
            .map(|factor| factor * factor * unevenness);
        Some(Fit { plane: self.plane, deviation: (inverse.diagonal() * misfit + beyond).map(libm::sqrt) })
    }
}
