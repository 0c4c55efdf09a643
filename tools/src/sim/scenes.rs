//! The worlds of the demo and the benchmark.

use std::f64::consts::PI;

use fastrand::Rng;
use step_core::{Config, Robot, Sensor};

use super::noise::{undulation, uniform};
use super::{HeightField, Medium, Outline, Person, Scenario, Solid, Surface, World};

/// A kind of world. Its details come from a seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Scene {
    /// Rolling ground with boulders, posts, a wall and a passer-by
    Yard,
    /// A winding passage with rubble, a pit, water and a low roof; three LiDARs
    Cave,
    /// A hall with a flight up to a landing, for a legged robot; three LiDARs
    Stairs,
    /// A belt of grass with rocks and a stake in it, then a cloud of dust before a black crate; three LiDARs
    Meadow,
}

impl Scene {
    /// This scene for a robot, with the sensors that it calls for, mild flaws and a goal.
    pub fn scenario(self, robot: Robot, seed: u64) -> Scenario {
        let mut rng = Rng::with_seed(seed);
        let scenario = match self {
            Self::Yard => Scenario::new(Config::new(robot), yard(&mut rng)).with_goal(YARD_GOAL),
            Self::Cave => {
                let goal = [CAVE_LENGTH, passage_centre(CAVE_LENGTH)];
                Scenario::new(three_lidars(robot), cave(&robot, &mut rng)).with_goal(goal)
            }
            Self::Stairs => Scenario::new(three_lidars(robot), stairs(&mut rng)).with_goal([10.0, 0.0]),
            Self::Meadow => {
                let mut config = three_lidars(robot);
                config.robot.max_vegetation = 0.6 * robot.height;
                Scenario::new(config, meadow(&robot, &mut rng)).with_goal([17.0, 0.0])
            }
        };
        Scenario { seed, ..scenario.worn() }
    }
}

/// A level sensor, and one at each end pitched 28 degrees down to see pits inside its blind ring.
pub fn three_lidars(robot: Robot) -> Config {
    let mut config = Config::new(robot);
    let (end, height) = (0.45 * robot.length, 0.8 * robot.height);
    config.sensors.extend([
        Sensor::new([end, 0.0, height], [0.0, 28.0, 0.0]),
        Sensor::new([-end, 0.0, height], [0.0, 28.0, 180.0]),
    ]);
    config
}

const YARD_GOAL: [f64; 2] = [18.0, 3.0];

fn yard(rng: &mut Rng) -> World {
    let ground = HeightField::from_fn([-14.0, 32.0], [-16.0, 18.0], undulation(rng.u64(..), 0.22, 11.0));
    let mut world = World::new(ground).with([Solid::block([8.8, 9.1], [-0.5, 4.5], [-1.0, 1.2])]);
    // Centres and radii that the next boulder keeps away from, by more than any preset's width.
    let mut taken = vec![([0.0, 0.0], 1.5), (YARD_GOAL, 0.5), ([9.0, 0.7], 1.2), ([9.0, 3.3], 1.2)];
    for attempt in 0..400 {
        let (centre, radius) = ([uniform(rng, -8.0, 26.0), uniform(rng, -9.0, 12.0)], uniform(rng, 0.3, 0.9));
        let crowds =
            |([x, y], other): &([f64; 2], f64)| (x - centre[0]).hypot(y - centre[1]) < radius + other + 1.7;
        if taken.iter().any(crowds) {
            continue;
        }
        taken.push((centre, radius));
        let ground = world.ground_height(centre[0], centre[1]);
        world.solids.push(if attempt % 6 == 0 {
            Solid::prism(Outline::disc(centre, 0.08), ground - 0.1, ground + 2.0)
        } else {
            boulder(rng, centre, radius, ground)
        });
    }
    world.people.push(Person::walking([6.0, -3.0], [6.0, 17.0]));
    world
}

fn boulder(rng: &mut Rng, centre: [f64; 2], radius: f64, ground: f64) -> Solid {
    let size = [2.0 * radius, 2.0 * radius * uniform(rng, 0.6, 1.0)];
    let outline = Outline::ellipse(centre, size).turned(uniform(rng, 0.0, PI));
    Solid::boulder(outline, ground, 0.15 + radius * uniform(rng, 0.6, 1.0))
}

const CAVE_LENGTH: f64 = 23.0;
const CAVE_HALF_WIDTH: f64 = 2.8;
const CAVE_ROOF: f64 = 2.6;

fn passage_centre(x: f64) -> f64 {
    1.4 * (1.0 - (x / 3.5).cos())
}

fn cave(robot: &Robot, rng: &mut Rng) -> World {
    let (x, y) = ([-7.0, CAVE_LENGTH + 7.0], [-6.0, 9.0]);
    let floor = undulation(rng.u64(..), 0.06, 7.0);
    let (walls, roof) = (undulation(rng.u64(..), 0.5, 3.5), undulation(rng.u64(..), 0.3, 3.0));
    let ground = HeightField::from_fn(x, y, |x, y| {
        let beyond_ends = (-2.0 - x).max(x - CAVE_LENGTH - 1.0).max(0.0);
        let into_wall = (y - passage_centre(x)).hypot(beyond_ends) - CAVE_HALF_WIDTH + walls(x, y);
        floor(x, y) + (3.5 * into_wall).clamp(0.0, CAVE_ROOF + 0.5)
    });
    // A robot that can crouch has to; any other just fits.
    let headroom = robot.height + if robot.max_crouch > 0.0 { -0.3 * robot.max_crouch } else { 0.3 };
    let ceiling = HeightField::from_fn(x, y, |x, y| {
        let openness = (((x - 19.0).abs() - 0.7) / 1.5).clamp(0.0, 1.0);
        (floor(x, y) + headroom) * (1.0 - openness) + (CAVE_ROOF + roof(x, y)) * openness
    });
    let side = if rng.bool() { 1.0 } else { -1.0 };
    let beside = |x: f64, left: f64| [x, passage_centre(x) + side * left];
    let mut world = World::new(ground)
        .with_ceiling(&ceiling)
        .with_pit(Outline::ellipse(beside(9.5, -0.9), [1.8, 2.6]), 1.5)
        .with_pool(beside(14.5, 1.1), [2.0, 2.6]);
    for _ in 0..9 {
        let (centre, radius) =
            (beside(uniform(rng, 4.0, 5.8), uniform(rng, 0.0, 2.4)), uniform(rng, 0.12, 0.35));
        world.solids.push(boulder(rng, centre, radius, floor(centre[0], centre[1])));
    }
    world
}

fn stairs(rng: &mut Rng) -> World {
    let (foot, middle, steps) = (uniform(rng, 4.0, 5.0), uniform(rng, -1.5, 1.5), rng.u32(4..=6));
    let (top, height) = (foot + 0.28 * f64::from(steps - 1), 0.17 * f64::from(steps));
    let walls = [
        Solid::block([-4.2, -4.0], [-5.0, 5.0], [0.0, 3.0]),
        Solid::block([13.0, 13.2], [-5.0, 5.0], [0.0, 3.0]),
        Solid::block([-4.0, 13.0], [-5.2, -5.0], [0.0, 3.0]),
        Solid::block([-4.0, 13.0], [5.0, 5.2], [0.0, 3.0]),
    ];
    let landing = Solid::block([top, 13.0], [-5.0, 5.0], [0.0, height]).as_floor();
    World::flat().with_stairs(foot, [middle - 0.9, middle + 0.9], steps, 0.1).with(walls).with([landing])
}

fn meadow(robot: &Robot, rng: &mut Rng) -> World {
    let side = if rng.bool() { 1.0 } else { -1.0 };
    let rocks =
        [[4.5, 0.3 * side], [7.0, 2.6 * side], [6.5, -3.2 * side], [1.0, 3.0], [10.0, -4.0], [14.0, 4.0]];
    let stake = Solid::post([6.8, -0.8 * side], 0.03, 0.5 * robot.height);
    let black_crate = Solid::block([14.2, 14.8], [-0.4, 0.4], [0.0, 0.6]).with_surface(Surface::BLACK);
    World::flat()
        .with(rocks.map(|centre| boulder(rng, centre, 0.45, 0.0)))
        .with([stake, black_crate])
        .with_medium(Medium::grass(Outline::between([3.0, 8.5], [-14.0, 14.0]), 0.4 * robot.height, 1.0))
        .with_medium(Medium::dust(Outline::ellipse([11.8, 0.0], [4.5, 9.0]), 8.0))
}
