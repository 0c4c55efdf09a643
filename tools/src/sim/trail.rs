//! A long, open world for measuring the drift of odometry.

use super::noise::{undulation, uniform};
use super::{HeightField, Outline, Solid, World};

/// The middle of the track through [`rocky_trail`], which leaves the origin along x.
pub fn trail_centre(x: f64) -> f64 {
    4.0 * (1.0 - (x / 7.0).cos())
}

/// Rolling, bumpy country, level at the origin, with boulders, trees and huts beside a winding track.
pub fn rocky_trail(length: f64, seed: u64) -> World {
    let mut rng = fastrand::Rng::with_seed(seed);
    let layers =
        [(1.0, 45.0), (0.22, 9.0), (0.022, 1.5)].map(|(height, size)| undulation(rng.u64(..), height, size));
    let (along, across) = ([-25.0, length + 25.0], [-22.0, 30.0]);
    let mut world = World::new(HeightField::from_fn(along, across, |x, y| {
        let fade = |from: f64, to: f64| ((x.hypot(y) - from) / (to - from)).clamp(0.0, 1.0);
        layers[0](x, y) * fade(1.0, 15.0) + (layers[1](x, y) + layers[2](x, y)) * fade(1.0, 3.0)
    }));
    for index in 0..(2.0 * (length + 50.0)) as usize {
        let [x, y] = [along, across].map(|[low, high]| uniform(&mut rng, low, high));
        let (ground, size, turn) =
            (world.ground_height(x, y), uniform(&mut rng, 0.6, 1.8), uniform(&mut rng, 0.0, 3.0));
        let (solid, radius) = match index % 20 {
            0 => (
                Solid::prism(
                    Outline::rectangle([x, y], [3.0 * size, 3.0]).turned(turn),
                    ground - 1.0,
                    ground + 3.0,
                ),
                4.0,
            ),
            1..=6 => (Solid::prism(Outline::disc([x, y], 0.15 * size), ground - 0.5, ground + 6.0), 0.3),
            _ => (
                Solid::boulder(Outline::ellipse([x, y], [size, 0.8 * size]).turned(turn), ground, 0.6 * size),
                size,
            ),
        };
        if (y - trail_centre(x)).abs() > radius + 1.0 {
            world.solids.push(solid);
        }
    }
    world
}
