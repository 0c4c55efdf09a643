//! Single labelled scans of ground that is hard to segment.

use step_core::{Robot, Sensor};

use super::{
    HeightField, LabelledPoint, Lidar, LidarSettings, Outline, Scene, Solid, World, level_pose, undulation,
};

/// One turn of a level VLP-16, with the truth of every point.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LabelledScan {
    /// The kind of terrain.
    pub name: &'static str,
    /// The sensor's height above the ground under it, in metres.
    pub height: f64,
    /// In the sensor's frame.
    pub points: Vec<LabelledPoint>,
}

impl LabelledScan {
    /// A cave, a ramp and a hill.
    pub fn all(seed: u64) -> [Self; 3] {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (gradient, foot) = (0.2 + 0.15 * rng.f64(), 2.5 + 2.0 * rng.f64());
        let (bumps, summit) = (undulation(seed, 0.15, 6.0), 2.0 + rng.f64());
        let ramp = strewn(&mut rng, |x, _| {
            gradient * (x.abs() - foot).clamp(0.0, 6.0) * if x > 0.0 { 1.0 } else { -0.3 }
        });
        let hill =
            strewn(&mut rng, |x, y| bumps(x, y) + summit * (-((x - 9.0).powi(2) + y * y) / 50.0).exp());
        let cave = Scene::Cave.scenario(Robot::HUSKY, seed).world;
        [("cave", cave, 1.0), ("ramp", ramp, 0.0), ("hill", hill, 0.0)].map(|(name, world, x)| {
            let height = 0.8;
            let sensor = Sensor::new([0.0, 0.0, world.ground_height(x, 0.0) + height], [0.0; 3]);
            let points =
                Lidar::new(&sensor, LidarSettings::default(), seed).sweep(&world, &level_pose(x, 0.0, 0.0));
            Self { name, height, points }
        })
    }
}

/// Terrain with boulders and trunks on it.
fn strewn(rng: &mut fastrand::Rng, height: impl Fn(f64, f64) -> f64) -> World {
    World::new(HeightField::from_fn([-24.0, 24.0], [-24.0, 24.0], &height)).with((0..30).map(|index| {
        let (range, (sin, cos)) = (3.0 + 14.0 * rng.f64(), (rng.f64() * std::f64::consts::TAU).sin_cos());
        let (centre, ground) = ([range * cos, range * sin], height(range * cos, range * sin));
        if index % 2 == 0 {
            Solid::boulder(Outline::disc(centre, 0.3 + 0.4 * rng.f64()), ground, 0.4 + 0.5 * rng.f64())
        } else {
            Solid::prism(Outline::disc(centre, 0.15), ground - 0.2, ground + 3.0)
        }
    }))
}
