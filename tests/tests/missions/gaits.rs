//! Stairs, crouch and crawl: on in time, off afterwards, and without chatter.

use std::f64::consts::TAU;

use step_core::{BaseHealth, Config, Gait, Input, Legs, Robot, State};
use step_tools::sim::{Base, HeightField, Medium, Mission, Outline, Scenario, Solid, World, three_lidars};

use crate::support::*;

const FLIGHT: [f64; 2] = [3.0, 4.12];

/// Five steps lead up to a landing that fills the far end of a hall.
fn hall(robot: Robot) -> Scenario {
    let landing = Solid::block([FLIGHT[1], 8.0], [-2.5, 2.5], [0.0, 0.85]).as_floor();
    let world = World::flat().with_stairs(FLIGHT[0], [-0.4, 1.4], 5, 0.1).with([landing]);
    Scenario::new(three_lidars(robot), world.with(room([-2.0, 8.0], [-2.5, 2.5])))
}

/// The judge fails a robot that is on the flight in any other gait, or does not face up it.
#[track_caller]
fn assert_takes_the_stairs(mut mission: Mission, goal: [f64; 2]) {
    let mut gaits = vec![Gait::Walk];
    assert_arrives_watching(&mut mission, goal, 60.0, |mission| {
        let [x, _, yaw] = mission.base.place();
        gaits.push(mission.base.gait());
        gaits.dedup();
        if (FLIGHT[0]..FLIGHT[1]).contains(&x) {
            assert!(yaw.cos() > 0.94 && mission.base.speed() < 0.7, "askew or fast: {}", story(mission));
        }
    });
    assert_eq!(gaits, [Gait::Walk, Gait::Stairs, Gait::Walk]);
}

#[test]
fn a_legged_robot_climbs_stairs() {
    assert_takes_the_stairs(start(hall(Robot::SPOT)), [6.8, -1.0]);
}

#[test]
fn a_legged_robot_finds_stairs_and_descends_them_backwards() {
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

#[test]
fn it_does_not_back_down_to_ground_that_it_has_not_seen() {
    let mut scenario = hall(Robot::SPOT);
    scenario.start = [6.8, 0.5, 3.1];
    scenario.world = scenario.world.with_pit(Outline::between([1.0, FLIGHT[0]], [-2.5, 2.5]), 9.0);
    let mut mission = start(scenario.with_goal([0.0, 0.0]));
    let has_set_foot = mission.run_until(20.0, |mission| mission.base.place()[0] < FLIGHT[1] + 0.3);
    assert!(!has_set_foot && flights(&mission) == 1, "{}", story(&mission));
    assert_unharmed(&mission);
}

/// The ground below is sound, so only the range of the LiDARs decides.
#[test]
fn it_takes_a_long_flight_down_only_if_it_can_see_to_the_foot() {
    const TOP: f64 = 5.52;
    let landing = Solid::block([TOP, 9.5], [-2.5, 2.5], [0.0, 1.7]).as_floor();
    let world = World::flat().with_stairs(3.0, [-0.4, 1.4], 10, 0.1).with([landing]);
    let world = world.with(room([-2.0, 9.5], [-2.5, 2.5]));
    for (range, sees_the_foot) in [(3.2, false), (100.0, true)] {
        let mut scenario = Scenario::new(three_lidars(Robot::SPOT), world.clone());
        scenario.config.sensors.iter_mut().for_each(|sensor| sensor.max_range = range);
        scenario.start = [8.2, 0.5, 3.1];
        let mut mission = start(scenario.with_goal([0.0, 0.0]));
        let has_set_foot = mission.run_until(20.0, |mission| mission.base.place()[0] < TOP + 0.4);
        assert!(has_set_foot == sees_the_foot && flights(&mission) == 1, "{range} m: {}", story(&mission));
        assert_unharmed(&mission);
    }
}

fn flights(mission: &Mission) -> usize {
    mission.pipeline.stack.planner().flights()
}

#[test]
fn stairs_that_are_forbidden_block_a_robot_that_could_walk_up_them() {
    let mut robot = Robot::SPOT;
    (robot.stairs, robot.max_pitch_deg, robot.max_step) = (false, 40.0, 0.3);
    let mut mission = start(hall(robot).with_goal([6.8, 0.5]));
    assert!(mission.run_until(30.0, |mission| mission.state() == State::Blocked), "{}", story(&mission));
    assert!(mission.base.place()[0] < FLIGHT[0] && flights(&mission) == 1, "{}", story(&mission));
}

/// Sends Spot at something that fills a passage from x = 3 on.
#[track_caller]
fn assert_is_no_flight(world: World) {
    let world = world.with(room([-2.0, 8.0], [-1.1, 1.1]));
    let mut mission = start(Scenario::new(three_lidars(Robot::SPOT), world).with_goal([7.0, 0.0]));
    let is_fooled = mission.run_until(8.0, |mission| flights(mission) > 0);
    assert!(!is_fooled && mission.travelled() > 0.5, "{}", story(&mission));
    assert_unharmed(&mission);
}

#[test]
fn a_heap_with_ledges_is_no_flight() {
    assert_is_no_flight(World::new(HeightField::from_fn([-3.0, 9.0], [-2.0, 2.0], |x, y| {
        let ledge = 0.03 * (TAU * (x + 0.03 * (3.0 * y).sin()) / 0.32).sin();
        0.7 * (x - 3.0 + ledge / 0.7).clamp(0.0, 2.0) * f64::from(x > 3.0)
    })));
}

#[test]
fn a_bush_that_rises_in_tiers_is_no_flight() {
    assert_is_no_flight((0..5).fold(World::flat(), |world, tier| {
        let (x, top) = (3.0 + 0.28 * f64::from(tier), 0.17 * f64::from(tier + 1));
        world.with_medium(Medium::grass(Outline::between([x, 6.0], [-1.1, 1.1]), top, 0.25))
    }));
}

#[test]
fn a_stack_of_pallets_is_no_flight() {
    let edges = [(3.0, 0.15), (3.2, -0.1), (3.62, 0.2), (3.8, 0.0), (4.2, -0.2), (4.4, 0.1)];
    assert_is_no_flight(World::flat().with(edges.into_iter().zip(0..).map(|((x, turn), layer)| {
        let bottom = 0.15 * f64::from(layer);
        Solid::prism(Outline::between([x, x + 2.0], [-1.5, 1.5]).turned(turn), bottom, bottom + 0.15)
    })));
}

/// A halt, a stop, and an outage of poses that loses the map. `holds` is checked throughout.
#[track_caller]
fn assert_outlasts_every_stop(mut mission: Mission, holds: impl Fn(&Mission) -> bool) {
    let stops: [fn(&mut Mission); 4] = [
        |mission| mission.pipeline.handle(&Input::Base(BaseHealth::Unavailable)).unwrap(),
        |mission| mission.pipeline.handle(&Input::Stop).unwrap(),
        |mission| mission.odometer.is_silent = true,
        |mission| {
            mission.odometer.jump(&mission.base.pose(), [500.0, 0.0, 0.0], 0.0);
            mission.odometer.is_silent = false;
        },
    ];
    for stop in stops {
        stop(&mut mission);
        assert!(!mission.run_until(1.5, |mission| !holds(mission)), "let go: {}", story(&mission));
        assert_unharmed(&mission);
    }
}

#[test]
fn the_stair_gait_outlasts_every_stop_on_a_flight() {
    let mut mission = start(hall(Robot::SPOT).with_goal([6.8, 0.5]));
    assert!(mission.run_until(20.0, |mission| mission.base.place()[0] > 3.4), "{}", story(&mission));
    assert_outlasts_every_stop(mission, |mission| mission.base.gait() == Gait::Stairs);
}

#[test]
fn the_crouch_outlasts_every_stop_under_a_roof() {
    let mut mission = under_a_roof(Robot::SPOT, LOW_ROOF);
    mission.go_to([7.0, 0.0]).unwrap();
    assert!(mission.run_until(20.0, |mission| mission.base.place()[0] > 3.2), "{}", story(&mission));
    assert_outlasts_every_stop(mission, |mission| mission.base.crouch() > 0.08);
}

const LOW_ROOF: f64 = Robot::SPOT.height - 0.02;

fn under_a_roof(robot: Robot, height: f64) -> Mission<'static> {
    let roof = Solid::block([3.0, 4.0], [-1.5, 1.5], [height, 2.0]);
    start(Scenario::new(three_lidars(robot), World::flat().with(room([-1.5, 8.0], [-1.5, 1.5])).with([roof])))
}

#[test]
fn it_crouches_before_a_low_roof_and_stands_after() {
    let mut mission = under_a_roof(Robot::SPOT, LOW_ROOF);
    assert_arrives_watching(&mut mission, [7.0, 0.0], 30.0, |mission| {
        assert!(mission.base.place()[0] > 0.3 || mission.base.crouch() == 0.0, "crouched far too early");
    });
    mission.run_for(1.5);
    assert_eq!(mission.base.crouch(), 0.0);
}

#[test]
fn a_roof_too_low_to_crouch_under_blocks_it() {
    let mut mission = under_a_roof(Robot::SPOT, Robot::SPOT.height - 0.1);
    mission.go_to([7.0, 0.0]).unwrap();
    assert!(mission.run_until(25.0, |mission| mission.state() == State::Blocked), "{}", story(&mission));
}

#[test]
fn it_waits_outside_until_it_reports_that_it_is_low_enough() {
    let (mut mission, mut reported, mut waited) = (under_a_roof(Robot::SPOT, LOW_ROOF), 0.0, 0.0);
    let dt = 1.0 / f64::from(mission.pipeline.config().timing.control_hz);
    assert_arrives_watching(&mut mission, [7.0, 0.0], 30.0, |mission| {
        reported = mission.base.crouch().min(reported + 0.012 * dt);
        mission.pipeline.handle(&Input::Crouch(reported as f32)).unwrap();
        let nose = mission.base.place()[0] + 0.5 * Robot::SPOT.length;
        assert!(reported > 0.065 || !(3.0..4.0).contains(&nose), "too high: {}", story(mission));
        waited += if reported > 0.0 && mission.base.speed() < 0.01 { dt } else { 0.0 };
    });
    assert!(waited > 1.0 && !has_been(&mission, State::Recovering), "{waited} s: {}", story(&mission));
}

#[test]
fn a_body_that_falls_short_of_its_crouch_passes_only_the_roofs_that_it_fits_under() {
    let mut promised = Robot::SPOT;
    promised.max_crouch = 0.2;
    for (roof, end) in [(LOW_ROOF, State::Arrived), (Robot::SPOT.height - 0.11, State::Blocked)] {
        let mut mission = under_a_roof(promised, roof);
        mission.base = Base::new(Robot::SPOT, mission.base.settings, &mission.world, [0.0; 3]);
        mission.go_to([7.0, 0.0]).unwrap();
        let has_ended = mission.run_until(30.0, |mission| {
            mission.pipeline.handle(&Input::Crouch(mission.base.crouch() as f32)).unwrap();
            mission.state() == end
        });
        assert!(has_ended, "under {roof} m: {}", story(&mission));
    }
}

#[test]
fn a_crouch_that_no_body_could_have_is_refused() {
    for (depth, is_valid) in [(-1.0, true), (1.0, true), (1.1, false), (-1.1, false), (f32::NAN, false)] {
        assert_eq!(Input::Crouch(depth).validate().is_ok(), is_valid, "{depth}");
    }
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
