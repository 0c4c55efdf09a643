//! Getting to a goal, whatever the sensor's settings, the base's flaws and the odometry frame.

use step_core::{Config, Goal, Input, Reason, Robot, State};
use step_tools::sim::{Mission, Scenario, Scene, Solid, World, level_pose};

use crate::support::*;

/// A wall stands on the straight way to the goal.
fn assert_detours(change: impl FnOnce(&mut Scenario)) {
    let mut scenario = husky(World::flat().with([wall_across(3.0, [-0.6, 1.2])]));
    change(&mut scenario);
    let mut mission = start(scenario);
    assert_arrives(&mut mission, [6.0, 0.0], 30.0);
    assert!(mission.travelled() < 9.0, "{}", story(&mission));
    assert_eq!(mission.pipeline.decoders()[0].stats().refused, 0);
}

#[test]
fn a_route_is_kept_for_a_while_but_not_through_a_new_obstacle() {
    let mut mission =
        start(husky(World::flat().with(room([-3.0, 14.0], [-4.0, 4.0]))).with_goal([11.0, 0.0]));
    let route = |mission: &Mission| mission.pipeline.stack.planner().route().collect::<Vec<_>>();
    mission.run_for(3.0);
    let (mut points, mut searches) = (route(&mission).len(), 0);
    mission.run_until(3.0, |mission| {
        let before = std::mem::replace(&mut points, route(mission).len());
        searches += usize::from(before != points);
        false
    });
    assert!((5..=10).contains(&searches), "{searches} searches in 3 s");

    let post = [mission.base.place()[0] + 2.8, 0.0];
    mission.world.solids.push(Solid::post(post, 0.2, 1.5));
    mission.run_for(0.35);
    let [x, y] = mission.odometer.locate(post);
    assert!(route(&mission).iter().all(|point| (point[0] - x).hypot(point[1] - y) > 0.45));
}

#[test]
fn in_dual_return() {
    assert_detours(|scenario| scenario.lidar.dual_return = true);
}

#[test]
fn at_300_rpm() {
    assert_detours(|scenario| scenario.lidar.rpm = 300.0);
}

#[test]
fn at_1200_rpm() {
    assert_detours(|scenario| scenario.lidar.rpm = 1200.0);
}

#[test]
fn in_utm_coordinates() {
    assert_detours(|scenario| scenario.odometer.frame = level_pose(448_251.7, 5_411_932.3, 2.4));
}

#[test]
fn on_a_base_that_is_late_weak_in_yaw_and_deaf_to_small_commands() {
    assert_detours(|scenario| {
        let base = &mut scenario.base;
        (base.delay, base.lag, base.yaw_gain, base.dead_band) = (0.15, 0.15, 0.6, [0.06, 0.12]);
    });
}

#[test]
fn as_a_jackal() {
    assert_detours(|scenario| scenario.config = Config::new(Robot::JACKAL));
}

#[test]
fn as_a_spot() {
    assert_detours(|scenario| scenario.config = Config::new(Robot::SPOT));
}

#[test]
fn to_a_heading_at_a_goal_behind_it() {
    let mut mission = start(husky(World::flat()));
    mission.pipeline.handle(&Input::Goal(Goal { x: -2.0, y: 0.5, yaw: Some(1.5), tolerance: 0.2 })).unwrap();
    assert_enters(&mut mission, State::Arrived, Reason::GoalReached, 20.0);
    let error = (mission.base.place()[2] - 1.5).sin().atan2((mission.base.place()[2] - 1.5).cos());
    assert!(mission.distance_to([-2.0, 0.5]) <= 0.2 && error.abs() <= 0.1, "{}", story(&mission));
    assert_stays_still(&mut mission, 0.5);
}

#[track_caller]
fn assert_completes(scene: Scene, robot: Robot) {
    let scenario = scene.scenario(robot, 0);
    let goal = scenario.goal.unwrap();
    assert_arrives(&mut start(scenario), goal, 90.0);
}

#[test]
fn through_the_demos_cave() {
    assert_completes(Scene::Cave, Robot::HUSKY);
}

#[test]
fn up_the_demos_stairs() {
    assert_completes(Scene::Stairs, Robot::SPOT);
}

#[test]
fn with_the_same_commands_every_time() {
    let [first, second] = [(); 2].map(|()| {
        let mut mission = start(Scene::Yard.scenario(Robot::HUSKY, 1));
        (0..500).map(|_| mission.step()).collect::<Vec<_>>()
    });
    assert!(first.iter().any(|command| command.vx > 0.1));
    assert_eq!(first, second);
}
