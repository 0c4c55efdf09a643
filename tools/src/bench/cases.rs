//! The benchmark's cases: the demo's scenes, and worlds built to exhaust the stack's budgets.

use step_core::{Capacity, Config, MAX_SENSORS, Robot, Sensor};

use super::Load;
use super::hard_qp::HORIZON;
use crate::sim::{Scenario, Scene, Solid, World, three_lidars};

/// A case of the benchmark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Case {
    /// A Husky with one LiDAR among boulders
    Yard,
    /// A Husky with three LiDARs in a cave
    Cave,
    /// A Spot with three LiDARs on stairs
    Stairs,
    /// Low walls, seen from above, that fold the route back and forth across the map
    Maze,
    /// A goal inside a closed pen, so that every search visits the whole map
    Unreachable,
    /// A Jackal among thin posts, more than the obstacle buffer holds
    Clutter,
    /// The same posts, seen by four dual-return LiDARs through dust
    FourDual,
    /// The solver alone, on a QP with every row in use that it cannot finish within its cap
    QpCap,
    /// Everything at once: four full point buffers, a full map, a loop closure and a whole search each step
    Worst,
}

impl Case {
    /// As `--case` spells it.
    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self).map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    /// What this case runs.
    pub fn load(self) -> Load {
        let with_one_lidar = |robot, world| Scenario::new(Config::new(robot), world);
        Load::Mission(Box::new(match self {
            Self::Yard => Scene::Yard.scenario(Robot::HUSKY, 0),
            Self::Cave => Scene::Cave.scenario(Robot::HUSKY, 0),
            Self::Stairs => Scene::Stairs.scenario(Robot::SPOT, 0),
            Self::Maze => with_one_lidar(Robot::HUSKY, maze()).with_goal([11.0, 0.0]),
            Self::Unreachable => with_one_lidar(Robot::HUSKY, pen()).with_goal([6.0, 0.0]),
            // A wider robot has larger polygons, too few of which are in reach to fill the buffer.
            Self::Clutter => with_one_lidar(Robot::JACKAL, posts()).with_goal([9.0, 0.0]),
            Self::FourDual => {
                let mut config = three_lidars(Robot::HUSKY);
                config.sensors.extend([Sensor::new([0.0, 0.0, 0.7], [20.0, 0.0, 90.0])]);
                let mut scenario = Scenario::new(config, posts()).with_goal([9.0, 0.0]);
                (scenario.lidar.dual_return, scenario.lidar.dust) = (true, 0.02);
                scenario
            }
            Self::QpCap => return Load::Qp { horizon: HORIZON },
            Self::Worst => return Load::WorstCase { sensors: MAX_SENSORS, capacity: Capacity::DEFAULT },
        }))
    }
}

/// Each wall is a little higher than the one before it, so that all of them are in view.
fn maze() -> World {
    World::flat().with((0..5).map(|wall| {
        let (x, y) = (1.5 + 2.0 * f64::from(wall), if wall % 2 == 0 { [-14.0, 5.0] } else { [-5.0, 14.0] });
        Solid::block([x, x + 0.15], y, [0.0, 0.5 + 0.25 * f64::from(wall)])
    }))
}

fn pen() -> World {
    World::flat().with([
        Solid::block([4.5, 4.7], [-1.5, 1.5], [0.0, 0.4]),
        Solid::block([7.3, 7.5], [-1.5, 1.5], [0.0, 1.5]),
        Solid::block([4.5, 7.5], [-1.7, -1.5], [0.0, 1.5]),
        Solid::block([4.5, 7.5], [1.5, 1.7], [0.0, 1.5]),
    ])
}

/// A lane 1.2 m wide runs through them.
fn posts() -> World {
    let mut rng = fastrand::Rng::with_seed(0);
    World::flat().with((0..1500).map(|_| {
        let side = if rng.bool() { 1.0 } else { -1.0 };
        Solid::post([17.0 * rng.f64() - 4.0, side * (0.62 + 4.5 * rng.f64())], 0.015, 1.0)
    }))
}
