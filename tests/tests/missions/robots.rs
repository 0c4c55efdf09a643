//! Robots that are like no preset. What suits a Husky's size, speed and LiDAR must follow from theirs.

use step_core::{Config, Gait, Robot, State};
use step_tools::sim::{Mission, Outline, Person, Scenario, Solid, World, three_lidars};

use crate::support::*;

fn sized(mut robot: Robot, [length, width, height]: [f64; 3]) -> Robot {
    let scale = height / robot.height;
    (robot.length, robot.width, robot.height) = (length, width, height);
    (robot.clearance, robot.max_step) = (scale * robot.clearance, scale * robot.max_step);
    robot
}

/// Round a wall on the straight way, in a world that is scaled to the robot's length.
#[track_caller]
fn assert_detours(config: Config, seconds: f64) -> Mission<'static> {
    let (unit, noise) = (config.robot.length, config.sensors[0].range_noise);
    let world = World::flat().with([wall_across(3.0 * unit, [-0.6 * unit, 1.2 * unit])]);
    let mut scenario = Scenario::new(config, world).worn();
    scenario.lidar.range_noise = noise;
    let mut mission = start(scenario);
    assert_arrives(&mut mission, [6.0 * unit, 0.0], seconds);
    assert!(
        mission.travelled() < 9.0 * unit && !has_been(&mission, State::Recovering),
        "{}",
        story(&mission)
    );
    mission
}

#[test]
fn a_small_one_detours() {
    let mut config = Config::new(sized(Robot::JACKAL, [0.3, 0.25, 0.25]));
    (config.robot.max_speed, config.resolution) = (0.5, 0.05);
    assert_detours(config, 20.0);
}

#[test]
fn a_large_one_detours() {
    let mut config = Config::new(sized(Robot::HUSKY, [2.6, 1.5, 1.6]));
    (config.robot.max_speed, config.resolution) = (2.0, 0.2);
    assert_detours(config, 40.0);
}

#[test]
fn a_slow_one_is_not_taken_for_stalled() {
    let mut config = Config::new(Robot::JACKAL);
    (config.robot.max_speed, config.robot.max_yaw_rate) = (0.1, 0.3);
    assert_detours(config, 120.0);
}

#[test]
fn one_with_noisy_lidars_detours() {
    for noise in [0.03, 0.05] {
        let mut config = three_lidars(Robot::HUSKY);
        config.sensors.iter_mut().for_each(|sensor| sensor.range_noise = noise);
        let mission = assert_detours(config, 30.0);
        assert_clear(&mission.pipeline, Outline::between([-2.0, 2.0], [-2.0, 2.0]));
    }
}

#[test]
fn a_fast_one_gives_way() {
    let mut config = Config::new(Robot::HUSKY);
    (config.robot.max_speed, config.robot.max_accel, config.resolution) = (4.0, 2.0, 0.15);
    let mut mission = start(Scenario::new(config, World::flat()));
    mission.world.people.push(Person::standing([22.0, 4.0]));
    assert_arrives_watching(&mut mission, [30.0, 0.0], 40.0, |mission| {
        if mission.base.place()[0] > 22.0 - 3.3 * mission.base.speed() {
            mission.world.people[0].destination = [22.0, -5.0];
        }
    });
}

#[test]
fn short_and_long_ones_take_stairs_both_ways() {
    for size in [[0.7, 0.35, 0.75], [2.0, 0.7, 1.1]] {
        let (foot, top, end) = (5.0, 6.12, 12.0);
        let landing = Solid::block([top, end], [-3.0, 3.0], [0.0, 0.85]).as_floor();
        let world = World::flat().with_stairs(foot, [-0.4, 1.4], 5, 0.1).with([landing]);
        let world = world.with(room([-2.0, end], [-3.0, 3.0]));
        let mut robot = sized(Robot::SPOT, size);
        robot.max_step = Robot::SPOT.max_step;
        for (from, to) in [([3.0, -1.8, 0.0], [9.5, -1.0]), ([9.5, -0.8, 3.0], [1.0, 0.0])] {
            let mut scenario = Scenario::new(three_lidars(robot), world.clone());
            scenario.start = from;
            let mut mission = start(scenario);
            assert_arrives_watching(&mut mission, to, 70.0, |mission| {
                let [x, _, yaw] = mission.base.place();
                let reach = 0.5 * (size[0] * yaw.cos().abs() + size[1] * yaw.sin().abs());
                let is_over = x + reach > foot && x - reach < top;
                assert!(
                    !is_over || yaw.sin().abs() < 0.35,
                    "{size:?} turns on the flight: {}",
                    story(mission)
                );
            });
            assert!(
                mission.base.gait() == Gait::Walk && !has_been(&mission, State::Recovering),
                "{}",
                story(&mission)
            );
        }
    }
}
