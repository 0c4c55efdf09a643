//! The supervisor's ordinary transitions, and the guard's stops.

use step_core::{BaseHealth, Config, Input, Mask, Reason, Robot, Sensor, State};
use step_tools::sim::{Mission, Person, Scenario, World, three_lidars};

use crate::support::*;

const GOAL: [f64; 2] = [5.0, 0.0];

fn under_way(scenario: Scenario) -> Mission<'static> {
    let mut mission = start(scenario.with_goal(GOAL));
    assert!(mission.run_until(5.0, |mission| mission.base.speed() > 0.4), "{}", story(&mission));
    mission
}

#[test]
fn idle_to_driving_to_arrived_and_on_to_a_new_goal() {
    let mut mission = start(husky(World::flat()));
    mission.run_for(0.5);
    assert_eq!(mission.state(), State::Idle);
    assert_stays_still(&mut mission, 0.2);
    for goal in [[1.5, 0.0], [3.0, 0.5]] {
        mission.go_to(goal).unwrap();
        assert_enters(&mut mission, State::Driving, Reason::NewGoal, 0.5);
        assert_enters(&mut mission, State::Arrived, Reason::GoalReached, 10.0);
        assert_stays_still(&mut mission, 0.2);
        assert_eq!(mission.state(), State::Arrived);
    }
}

#[test]
fn stop_brakes_and_drops_the_goal() {
    let mut mission = under_way(husky(World::flat()));
    mission.pipeline.handle(&Input::Stop).unwrap();
    assert_enters(&mut mission, State::Idle, Reason::Stopped, 1.0);
    assert_stays_still(&mut mission, 1.0);
}

/// `set` is called before every step, with whether the fault is present.
#[track_caller]
fn assert_halts_and_resumes(reason: Reason, set: impl Fn(&mut Mission, bool)) {
    let mut mission = under_way(husky(World::flat()));
    let onset = mission.time();
    set(&mut mission, true);
    let moved_late = mission.run_until(2.5, |mission| {
        set(mission, true);
        mission.time() > onset + 1.5 && mission.base.speed() > 0.01
    });
    assert!(!moved_late, "{}", story(&mission));
    assert_eq!((mission.state(), mission.reason()), (State::Halted, reason));
    set(&mut mission, false);
    assert_enters(&mut mission, State::Driving, Reason::FaultCleared, 2.0);
    assert_enters(&mut mission, State::Arrived, Reason::GoalReached, 15.0);
}

#[test]
fn a_silent_lidar_halts_until_it_is_back() {
    assert_halts_and_resumes(Reason::StaleLidar, |mission, fault| {
        mission.lidars[0].settings.packet_loss = f64::from(fault);
    });
}

#[test]
fn a_silent_pose_source_halts_until_it_is_back() {
    assert_halts_and_resumes(Reason::StalePose, |mission, fault| mission.odometer.is_silent = fault);
}

#[test]
fn a_late_planner_halts_until_it_keeps_up() {
    assert_halts_and_resumes(Reason::StalePlan, |mission, fault| {
        if fault {
            mission.pipeline.stack.miss_plan();
        }
    });
}

#[test]
fn an_unavailable_base_halts_until_it_is_ready() {
    assert_halts_and_resumes(Reason::BaseUnavailable, |mission, fault| {
        let health = if fault { BaseHealth::Unavailable } else { BaseHealth::Ready };
        mission.pipeline.handle(&Input::Base(health)).unwrap();
    });
}

#[test]
fn an_emergency_stop_needs_a_new_goal() {
    let mut mission = under_way(husky(World::flat()));
    mission.pipeline.handle(&Input::Base(BaseHealth::EmergencyStop)).unwrap();
    assert_enters(&mut mission, State::Halted, Reason::EmergencyStop, 0.1);
    mission.pipeline.handle(&Input::Base(BaseHealth::Ready)).unwrap();
    assert_stays_still(&mut mission, 1.0);
    assert_eq!(mission.state(), State::Halted);
    assert_arrives(&mut mission, [2.0, 0.0], 10.0);
}

#[test]
fn a_shut_door_blocks_until_it_opens() {
    let world = World::flat().with(room([-1.5, 6.5], [-1.2, 1.2])).with([wall_across(2.5, [-1.2, 1.2])]);
    let mut mission = start(husky(world).with_goal(GOAL));
    assert_enters(&mut mission, State::Blocked, Reason::NoRoute, 20.0);
    assert_stays_still(&mut mission, 0.5);
    mission.world.solids.pop();
    assert_enters(&mut mission, State::Driving, Reason::RouteOpened, 8.0);
    assert_enters(&mut mission, State::Arrived, Reason::GoalReached, 15.0);
}

#[test]
fn what_a_doorpost_hides_of_someone_who_has_left_is_looked_at_afresh() {
    for (door, from) in [(1.5, 0.45), (2.0, 2.0), (-1.8, -0.55)] {
        let walls = [wall_across(5.0, [-4.0, door - 0.55]), wall_across(5.0, [door + 0.55, 4.0])];
        let mut world = World::flat().with(room([-1.5, 9.0], [-4.0, 4.0])).with(walls);
        world.people.push(Person::standing([5.4, door]));
        let mut scenario = husky(world).with_goal([7.5, -door]);
        scenario.start = [1.0, from, 0.0];
        let mut mission = start(scenario);
        assert_enters(&mut mission, State::Blocked, Reason::NoRoute, 25.0);
        mission.run_for(1.0);
        mission.world.people[0].destination = [5.7, 3.5 * door.signum()];
        assert_enters(&mut mission, State::Arrived, Reason::GoalReached, 30.0);
        assert_unharmed(&mission);
    }
}

#[test]
fn a_robot_that_is_barred_farther_on_does_not_go_back_to_where_someone_left() {
    let walls =
        [wall_across(3.0, [-3.0, -0.55]), wall_across(3.0, [0.55, 3.0]), wall_across(8.0, [-3.0, 3.0])];
    let mut world = World::flat().with(room([-1.5, 10.0], [-3.0, 3.0])).with(walls);
    world.people.push(Person::standing([3.4, 0.0]));
    let mut mission = start(husky(world).with_goal([9.0, 0.0]));
    assert_enters(&mut mission, State::Blocked, Reason::NoRoute, 25.0);
    mission.run_for(1.0);
    mission.world.people[0].destination = [3.7, 2.5];
    assert_enters(&mut mission, State::Driving, Reason::RouteOpened, 15.0);
    assert_enters(&mut mission, State::Blocked, Reason::NoRoute, 40.0);
    assert!(mission.base.place()[0] > 4.0, "{}", story(&mission));
    assert_stays_still(&mut mission, 5.0);
}

#[test]
fn a_person_who_steps_in_front_is_not_touched() {
    let mut mission = under_way(husky(World::flat()));
    let x = mission.base.place()[0] + 2.2;
    mission.world.people.push(Person::walking([x, 1.2], [x, 0.0]));
    assert_arrives(&mut mission, GOAL, 25.0);
}

#[test]
fn losing_the_rear_lidar_does_not_stop_it_driving_forward() {
    let mut mission = under_way(Scenario::new(three_lidars(Robot::HUSKY), World::flat()));
    mission.lidars[2].settings.packet_loss = 1.0;
    assert_arrives(&mut mission, GOAL, 20.0);
}

#[test]
fn losing_the_only_lidar_that_looks_ahead_stops_it_driving_forward() {
    let mut config = Config::new(Robot::HUSKY);
    config.sensors = [(0.4, 0.0), (-0.4, 180.0)]
        .into_iter()
        .map(|(x, yaw)| {
            let mut sensor = Sensor::new([x, 0.0, 0.6], [0.0, 0.0, yaw]);
            sensor.masks.extend([Mask::new(80.0, 280.0, 300.0)]);
            sensor
        })
        .collect();
    let mut mission = under_way(Scenario::new(config, World::flat()));
    mission.lidars[0].settings.packet_loss = 1.0;
    mission.run_for(1.5);
    let drove_blind = mission.run_until(3.0, |mission| mission.pipeline.command().vx > 0.02);
    assert!(!drove_blind, "{}", story(&mission));
    mission.lidars[0].settings.packet_loss = 0.0;
    assert_arrives(&mut mission, GOAL, 20.0);
}
