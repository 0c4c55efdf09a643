//! Range sensors other than the VLP-16, which give whole clouds with no ring and no time.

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

    /// The echoes of the cloud with this number, in the frame of a sensor at `pose`.
    pub fn scan(self, world: &World, pose: &Pose, cloud: u32) -> Vec<Point> {
        let (bodies, mut rng): (Vec<_>, _) = (world.bodies().collect(), Rng::with_seed(cloud.into()));
        let echo = |[azimuth, elevation]: [f64; 2]| {
            let way = Vector::new(azimuth.cos(), azimuth.sin(), elevation.tan()) * elevation.cos();
            let ray = Ray { origin: pose.translation.vector, direction: pose.rotation * way };
            let hit = world.cast_through_media(&ray, &bodies, MAX_RANGE, &mut rng)?;
            let place = way * (hit.range + RANGE_NOISE * normal(&mut rng));
            let intensity = hit.surface.reflectivity * (1.0 + 0.15 * normal(&mut rng)) + 0.5;
            (!chance(&mut rng, hit.surface.loss))
                .then(|| Point::echo(place.cast().into(), 0, intensity as u8, Point::NO_RING))
        };
        self.directions(cloud).into_iter().filter_map(echo).collect()
    }
}
