//! The plane of the ground around a robot that has not yet driven over any.
//!
//! The ground under the wheels cannot be seen. It continues that plane only as far as the ground is
//! flat, so the plane's own misfit says how much it is worth. Tables and clutter are set aside by
//! trying planes through random points (RANSAC).

use nalgebra::{Matrix3, Vector3};

use super::BOUNDS;
use crate::arena::Arena;
use crate::estimator::registration::Scan;
use crate::random::Random;

/// Points that are looked at in each step, and the most and the fewest of one look.
const BUDGET: usize = 400;
const CAPACITY: usize = 768;
const ENOUGH: usize = 60;
/// They are taken out to this many times the sensor's height: its lowest few scan lines.
const REACH: f32 = 8.0;
/// The floor's gradient against the rig is below this: 14 degrees.
const MAX_GRADIENT: f32 = 0.25;
/// Planes that are tried. If half of the points are floor, all of them miss it once in 600 looks.
const TRIES: usize = 48;
/// Points this many metres from a plane are on it, and this many are ground around it.
const BANDS: [f32; 2] = [0.05, 0.3];
/// The least deviation of their places along each axis, in metres.
const MIN_SPREAD: f64 = 0.5;
/// The lasers are out of true by this many radians, which is no unevenness of the ground.
const LASER_ERROR: f64 = 0.0015;
/// Ground that strays from a plane by some height leans against it by that over this share of the
/// distance from which it is seen.
const UNEVENNESS_BASE: f64 = 0.15;
/// The deviation of a normal variable, by its median size.
const PER_MEDIAN: f64 = 1.48;

/// z = height + gradient · (x, y), in the rig frame.
pub(super) struct Fit {
    /// The gradient's x and y, and the height.
    pub plane: Vector3<f64>,
    /// How far the ground under the robot may be from each.
    pub deviation: Vector3<f64>,
}

pub(super) struct Floor<'a> {
    points: &'a mut [[f32; 3]],
    count: usize,
    sensor: Vector3<f32>,
    random: Random,
}

fn above(plane: &Vector3<f32>, [x, y, z]: [f32; 3]) -> f32 {
    z - (plane.x * x + plane.y * y + plane.z)
}

impl<'a> Floor<'a> {
    pub const WORDS: usize = Arena::words::<[f32; 3]>(CAPACITY);

    pub fn new(sensor: Vector3<f64>, arena: &mut Arena<'a>) -> Self {
        Self { points: arena.take(CAPACITY), count: 0, sensor: sensor.cast(), random: Random::new() }
    }

    /// Takes the points of one step.
    pub fn add(&mut self, scan: Scan<'_>) {
        let is_level = |[x, y, z]: &[f32; 3]| z * z <= 2.0 * MAX_GRADIENT * MAX_GRADIENT * (x * x + y * y);
        for (mark, _) in scan.points(BUDGET) {
            let is_near =
                mark.range < REACH * self.sensor.z.max(0.5) && mark.at[2] < self.sensor.z - 0.03 * mark.range;
            if is_near && mark.neighbours.iter().all(is_level) && self.count < CAPACITY {
                self.points[self.count] = mark.at;
                self.count += 1;
            }
        }
    }

    /// Ends a look, once the sensor has turned. A floor that is much higher or lower than the
    /// wheels is not the one that they stand on: the robot may be on a dock.
    pub fn conclude(&mut self) -> Option<Fit> {
        let count = Some(core::mem::take(&mut self.count)).filter(|&count| count >= ENOUGH)?;
        let (points, random) = (&mut self.points[..count], &mut self.random);
        let under_sensor = self.sensor.xy().push(1.0);
        let tries = (0..TRIES).filter_map(|_| {
            let three =
                [(); 3].map(|()| points[((0.5 + 0.5 * random.signed()) * count as f64) as usize % count]);
            let plane = fit(three.into_iter())?.0.cast::<f32>();
            (plane.xy().norm() < MAX_GRADIENT && f64::from(plane.dot(&under_sensor).abs()) < BOUNDS[0])
                .then_some(plane)
        });
        let on = |plane: Vector3<f32>| {
            points.iter().copied().filter(move |&point| above(&plane, point).abs() < BANDS[0])
        };
        let rough = tries.max_by_key(|&plane| on(plane).count())?;
        let (plane, inverse) = fit(on(fit(on(rough))?.0.cast()))?;
        let (inliers, squared_reach) = on(plane.cast())
            .fold((0.0, 0.0), |(n, sum), [x, y, _]| (n + 1.0, sum + f64::from(x * x + y * y)));
        let is_spread = inverse.m11.max(inverse.m22) * inliers * MIN_SPREAD * MIN_SPREAD < 1.0;

        let distance = |point: &[f32; 3]| above(&plane.cast(), *point).abs();
        let around = points.iter().filter(|point| distance(point) < BANDS[1]).count();
        let (_, median, _) =
            points.select_nth_unstable_by(around / 2, |a, b| distance(a).total_cmp(&distance(b)));
        let (misfit, reach) = (PER_MEDIAN * f64::from(distance(median)), libm::sqrt(squared_reach / inliers));
        let noise = LASER_ERROR * reach;
        let unevenness = (misfit * misfit - noise * noise).max(0.1 * noise * noise);
        let beyond = Vector3::new(UNEVENNESS_BASE * reach, UNEVENNESS_BASE * reach, 0.5)
            .map(|base| unevenness / (base * base));
        let deviation = (inverse.diagonal() * (misfit * misfit) + beyond).map(libm::sqrt);
        (is_spread && inliers >= ENOUGH as f64).then_some(Fit { plane, deviation })
    }
}

/// The least-squares plane, and its covariance for a unit of noise.
fn fit(points: impl Iterator<Item = [f32; 3]>) -> Option<(Vector3<f64>, Matrix3<f64>)> {
    let (mut normal, mut heights) = (Matrix3::zeros(), Vector3::zeros());
    for [x, y, z] in points {
        let row = Vector3::new(x, y, 1.0).cast::<f64>();
        (normal, heights) = (normal + row * row.transpose(), heights + row * f64::from(z));
    }
    normal
        .try_inverse()
        .filter(|inverse| inverse.diagonal().min() > 0.0)
        .map(|inverse| (inverse * heights, inverse))
}
