//! The robot must not move on what is not so: lying localisers, a stalled computer, a wrong map.

use step_core::{PoseFrame, Reason, Robot, State};
use step_tools::sim::{Mission, Outline, Scenario, Solid, World, three_lidars};

use crate::support::*;

const GOAL: [f64; 2] = [9.0, 0.0];

fn hall() -> World {
    World::flat().with(room([-3.0, 12.0], [-4.0, 4.0]))
}

/// A worn robot, 3 m on its way.
fn under_way() -> Mission<'static> {
    let mut mission = start(husky(hall()).with_goal(GOAL));
    assert!(mission.run_until(15.0, |mission| mission.travelled() > 3.0), "{}", story(&mission));
    mission
}

#[test]
fn a_hung_localiser_halts_it_within_a_second_until_it_is_right_again() {
    let mut mission = under_way();
    mission.flaws.is_hung = true;
    assert_enters(&mut mission, State::Halted, Reason::PoseDisproved, 1.0);
    assert_stays_still(&mut mission, 3.0);
    mission.flaws.is_hung = false;
    assert_enters(&mut mission, State::Arrived, Reason::GoalReached, 15.0);
}

#[test]
fn spinning_wheels_halt_it() {
    let mut mission = under_way();
    mission.base.stuck_for_reversals = u32::MAX;
    let halted = mission.run_until(1.2, |mission| {
        let counted = f64::from(mission.pipeline.command().vx) * 0.005;
        mission.odometer.jump(&mission.base.pose(), [counted, 0.0, 0.0], 0.0);
        mission.reason() == Reason::PoseDisproved
    });
    assert!(halted && why(&mission).contains("spinning wheels"), "{}", story(&mission));
}

#[test]
fn a_restarted_localiser_needs_a_new_goal() {
    for silence in [0.0, 0.2, 2.0] {
        let mut mission = under_way();
        mission.odometer.is_silent = true;
        mission.run_for(silence);
        (mission.odometer.is_silent, mission.odometer.frame) = (false, mission.base.pose().inverse());
        assert_enters(&mut mission, State::Halted, Reason::PoseRestarted, 0.6);
        assert_stays_still(&mut mission, 2.0);
        assert_arrives(&mut mission, [6.0, 1.0], 15.0);
    }
}

#[test]
fn jumps_of_its_frame_are_ridden_out_and_move_the_goal() {
    let mut mission = under_way();
    for (shift, turn) in [([1.5, -1.0, 0.3], 0.0), ([0.0, 0.3, 0.0], 0.2)] {
        mission.odometer.jump(&mission.base.pose(), shift, turn);
        assert!(!mission.run_until(1.0, |mission| mission.state() != State::Driving), "{}", story(&mission));
    }
    assert_enters(&mut mission, State::Arrived, Reason::GoalReached, 15.0);
    let [x, y] = mission.odometer.locate([mission.base.place()[0], mission.base.place()[1]]);
    assert!((x - GOAL[0]).hypot(y - GOAL[1]) < 0.3 && mission.distance_to(GOAL) > 1.0, "{}", story(&mission));
}

#[test]
fn poses_from_the_future_are_not_fresh() {
    let mut mission = under_way();
    mission.flaws.stamp_error = 0.3;
    assert_enters(&mut mission, State::Halted, Reason::PoseAhead, 0.2);
    assert_stays_still(&mut mission, 1.0);
}

#[test]
fn after_a_stall_it_starts_from_rest() {
    let mut mission = under_way();
    assert!(mission.pipeline.command().vx > 0.4);
    let command = mission.pipeline.step(mission.now_ns() + 3_000_000_000);
    assert_eq!((command.vx, command.yaw_rate, command.state), (0.0, 0.0, State::Halted));
}

#[test]
fn lidar_odometry_that_loses_its_landmarks_halts_and_says_so() {
    let side = |y: f64| Solid::block([-300.0, 300.0], [y - 0.1, y + 0.1], [0.0, 3.0]);
    let mut scenario =
        ideal_husky(World::flat().with([side(-1.4), side(1.4), wall_across(-4.0, [-1.4, 1.4])]));
    (scenario.config.pose.frame, scenario.odometer.is_silent) = (PoseFrame::Own, true);
    let mut mission = start(scenario.with_goal([40.0, 0.0]));
    assert!(mission.run_until(10.0, |mission| mission.travelled() > 1.0), "{}", story(&mission));
    let end_wall = mission.world.solids.pop();
    assert_enters(&mut mission, State::Halted, Reason::PoseUnobservable, 2.0);
    assert!(why(&mission).contains("corridor"), "{}", why(&mission));
    assert_stays_still(&mut mission, 3.0);

    // It sees a landmark again, but nothing relates its new map to the goal.
    mission.world.solids.extend(end_wall);
    assert_enters(&mut mission, State::Halted, Reason::PoseLost, 2.0);
    assert!(!has_been(&mission, State::Idle), "{}", story(&mission));
}

#[test]
fn a_worn_robot_takes_the_wide_bridge_over_a_chasm() {
    let chasm = |y: [f64; 2]| Outline::between([3.5, 6.0], y);
    let world = World::flat()
        .with_pit(chasm([-4.5, -0.41]), 2.0)
        .with_pit(chasm([0.41, 2.0]), 2.0)
        .with(room([-2.0, 9.0], [-4.5, 4.5]));
    for seed in 0..2 {
        let mut scenario = Scenario::new(three_lidars(Robot::HUSKY), world.clone()).worn();
        scenario.seed = seed;
        assert_arrives_watching(&mut start(scenario), [8.0, 0.0], 45.0, |mission| {
            let [x, y, _] = mission.base.place();
            assert!(!(4.0..5.5).contains(&x) || y > 2.0, "{}", story(mission));
        });
    }
}

#[test]
fn a_robot_that_stands_says_which_sensor_or_which_hazard_where() {
    let world = World::flat().with(room([-1.5, 6.5], [-1.2, 1.2])).with([wall_across(2.5, [-1.2, 1.2])]);
    let mut mission = start(husky(world).with_goal([5.0, 0.0]));
    assert_enters(&mut mission, State::Blocked, Reason::NoRoute, 20.0);
    let hazard = mission.pipeline.stack.controller().diagnosis().hazard.unwrap();
    assert!(
        (hazard.position[0] - 2.5).abs() < 0.15 && why(&mission).contains("an obstacle at 2."),
        "{}",
        why(&mission)
    );
    mission.lidars[0].settings.packet_loss = 1.0;
    assert_enters(&mut mission, State::Halted, Reason::StaleLidar, 1.0);
    mission.run_for(0.3);
    assert!(why(&mission).contains("LiDAR 1 gives no echoes"), "{}", why(&mission));
}
