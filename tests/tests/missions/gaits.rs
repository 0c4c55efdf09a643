//! Stairs, crouch and crawl: on in time, off afterwards, and without chatter.

use step_core::{Config, Gait, Input, Legs, Robot, State};
use step_tools::sim::{Mission, Scenario, Solid, World, three_lidars};

use crate::support::*;

const FLIGHT: [f64; 2] = [3.0, 4.12];

/// Five steps lead up to a landing that fills the far end of a hall.
fn hall(robot: Robot) -> Scenario {
    let landing = Solid::block([FLIGHT[1], 8.0], [-2.5, 2.5], [0.0, 0.85]).as_floor();
    let world = World::flat().with_stairs(FLIGHT[0], [-0.4, 1.4], 5, 0.1).with([landing]);
    Scenario::new(three_lidars(robot), world.with(room([-2.0, 8.0], [-2.5, 2.5])))
}

/// The judge fails a robot that is on the flight in any other gait.
#[track_caller]
fn assert_takes_the_stairs(mut mission: Mission, goal: [f64; 2]) {
    let mut gaits = vec![Gait::Walk];
    assert_arrives_watching(&mut mission, goal, 60.0, |mission| {
        let [x, _, yaw] = mission.base.place();
        gaits.push(mission.base.gait());
        gaits.dedup();
        if (FLIGHT[0]..FLIGHT[1]).contains(&x) {
            assert!(
                yaw.sin().abs() < 0.35 && mission.base.speed() < 0.7,
                "askew or fast: {}",
                story(mission)
            );
        }
    });
    assert_eq!(gaits, [Gait::Walk, Gait::Stairs, Gait::Walk]);
}

#[test]
fn a_legged_robot_climbs_stairs() {
    assert_takes_the_stairs(start(hall(Robot::SPOT)), [6.8, -1.0]);
}

#[test]
fn a_legged_robot_finds_and_descends_stairs() {
    let mut scenario = hall(Robot::SPOT);
    scenario.start = [6.8, -0.8, 3.0];
    assert_takes_the_stairs(start(scenario), [0.0, 0.0]);
}

#[test]
fn a_wheeled_robot_refuses_stairs() {
    let mut mission = start(hall(Robot::HUSKY).with_goal([6.8, 0.5]));
    assert!(mission.run_until(30.0, |mission| mission.state() == State::Blocked), "{}", story(&mission));
    assert!(mission.base.place()[0] < FLIGHT[0]);
}

fn under_a_roof(height: f64) -> Mission<'static> {
    let roof = Solid::block([3.0, 4.0], [-1.5, 1.5], [height, 2.0]);
    start(Scenario::new(
        three_lidars(Robot::SPOT),
        World::flat().with(room([-1.5, 8.0], [-1.5, 1.5])).with([roof]),
    ))
}

#[test]
fn it_crouches_before_a_low_roof_and_stands_after() {
    let mut mission = under_a_roof(Robot::SPOT.height - 0.06);
    assert_arrives_watching(&mut mission, [7.0, 0.0], 30.0, |mission| {
        assert!(mission.base.place()[0] > 0.3 || mission.base.crouch() == 0.0, "crouched far too early");
    });
    mission.run_for(1.5);
    assert_eq!(mission.base.crouch(), 0.0);
}

#[test]
fn a_roof_too_low_to_crouch_under_blocks_it() {
    let mut mission = under_a_roof(Robot::SPOT.height - Robot::SPOT.max_crouch - 0.08);
    mission.go_to([7.0, 0.0]).unwrap();
    assert!(mission.run_until(25.0, |mission| mission.state() == State::Blocked), "{}", story(&mission));
}

#[test]
fn it_crawls_while_its_feet_slip_even_in_fits() {
    let mut mission = start(Scenario::new(Config::new(Robot::SPOT), World::flat()).with_goal([30.0, 0.0]));
    let mut gaits = vec![Gait::Walk];
    mission.run_until(12.0, |mission| {
        let time = mission.time();
        let is_slipping = (1.5..4.5).contains(&time) && time % 0.5 < 0.35;
        let (slip_speed, friction) = if is_slipping { (0.5, Some(0.15)) } else { (0.0, Some(0.8)) };
        let [positions, speeds, loads] = [[0.0; 12]; 3];
        let legs = Legs { stamp_ns: mission.now_ns(), positions, speeds, loads, slip_speed, friction };
        mission.pipeline.handle(&Input::Legs(legs)).unwrap();
        gaits.push(mission.base.gait());
        gaits.dedup();
        assert!(!(3.0..4.5).contains(&time) || mission.base.gait() == Gait::Crawl, "walking at {time} s");
        gaits.len() > 2
    });
    assert_eq!(gaits, [Gait::Walk, Gait::Crawl, Gait::Walk]);
}
