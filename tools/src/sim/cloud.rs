//! Range sensors other than the VLP-16, which give whole clouds.

use std::f64::consts::TAU;

use fastrand::Rng;
use step_core::Point;

use super::Pose;
use super::noise::{chance, normal};
use super::shape::{Ray, Vector};
use super::world::World;

const MAX_RANGE: f64 = 60.0;
const RANGE_NOISE: f64 = 0.015;

/// How a sensor points its rays.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Pattern {
    /// This many beams, from 25 degrees down to 15 up, each fired 1024 times a turn.
    Spinning(u32),
    /// 24,000 rays on a rosette that is 70 degrees wide and never repeats, as a solid-state sensor draws.
    Rosette,
}

impl Pattern {
    /// Azimuth and elevation of each ray of the cloud with this number.
    fn directions(self, cloud: u32) -> Vec<[f64; 2]> {
        match self {
            Self::Spinning(beams) => {
                let elevation =
                    |beam: u32| (40.0 * f64::from(beam) / f64::from(beams - 1) - 25.0).to_radians();
                (0..beams * 1024)
                    .map(|ray| [TAU * f64::from(ray % 1024) / 1024.0, elevation(ray / 1024)])
                    .collect()
            }
            Self::Rosette => {
                let ray = |index: u32| {
                    let phase = f64::from(24_000 * cloud + index) * 0.01;
                    let [fast, slow] = [phase, -0.618_034 * phase].map(f64::sin_cos);
                    [0.305 * (fast.1 + slow.1), 0.305 * (fast.0 + slow.0)]
                };
                (0..24_000).map(ray).collect()
            }
        }
    }

    /// The echoes of the cloud with this number, in the frame of a sensor at `pose`, with no ring and no time.
    pub fn scan(self, world: &World, pose: &Pose, cloud: u32) -> Vec<Point> {
        let mut cast = caster(world, cloud);
        self.directions(cloud).into_iter().filter_map(|way| cast(pose, way)).collect()
    }

    /// The same in firing order, with times, and with rings if it has any. The sensor goes from one of
    /// `poses` to the other in the `period_ns` that the cloud takes.
    pub fn sweep(self, world: &World, poses: [&Pose; 2], period_ns: u32, cloud: u32) -> Vec<Point> {
        let (directions, mut cast) = (self.directions(cloud), caster(world, cloud));
        let beams = if let Self::Spinning(beams) = self { beams as usize } else { 1 };
        let columns = directions.len() / beams;
        let mut points = Vec::with_capacity(directions.len());
        for column in 0..columns {
            let share = column as f64 / columns as f64;
            let pose = poses[0].lerp_slerp(poses[1], share);
            for beam in 0..beams {
                points.extend(cast(&pose, directions[beam * columns + column]).map(|mut point| {
                    point.offset_ns = (share * f64::from(period_ns)) as u32;
                    point.ring = if beams > 1 { beam as u8 } else { Point::NO_RING };
                    point
                }));
            }
        }
        points
    }
}

/// Gives the echo, if any, of each ray at an azimuth and elevation from a pose.
fn caster(world: &World, cloud: u32) -> impl FnMut(&Pose, [f64; 2]) -> Option<Point> {
    let (bodies, mut rng): (Vec<_>, _) = (world.bodies().collect(), Rng::with_seed(cloud.into()));
    move |pose, [azimuth, elevation]| {
        let way = Vector::new(azimuth.cos(), azimuth.sin(), elevation.tan()) * elevation.cos();
        let ray = Ray { origin: pose.translation.vector, direction: pose.rotation * way };
        let hit = world.cast_through_media(&ray, &bodies, MAX_RANGE, &mut rng)?;
        let place = way * (hit.range + RANGE_NOISE * normal(&mut rng));
        let intensity = hit.surface.reflectivity * (1.0 + 0.15 * normal(&mut rng)) + 0.5;
        (!chance(&mut rng, hit.surface.loss))
            .then(|| Point::echo(place.cast().into(), 0, intensity as u8, Point::NO_RING))
    }
}
