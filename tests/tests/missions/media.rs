//! Dust, grass and wire, which stop only some rays. The tests come in pairs, as those of the pitfalls do.

use step_core::{Config, Layer, Reason, Robot, State};
use step_tools::sim::{Medium, Mission, Outline, Scenario, Solid, Surface, World, three_lidars};

use crate::support::*;

const LANE: [f64; 2] = [-2.2, 2.2];

fn lane() -> World {
    World::flat().with(room([-6.0, 10.0], LANE))
}

fn dusty(free_path: f64) -> World {
    lane().with_medium(Medium::dust(Outline::between([2.0, 6.0], LANE), free_path))
}

fn grassy() -> World {
    lane().with_medium(Medium::grass(Outline::between([2.0, 6.5], LANE), 0.35, 0.8))
}

/// The robot starts with bare ground in view.
fn behind(mut scenario: Scenario) -> Scenario {
    scenario.start[0] = -2.0;
    scenario
}

fn permitted(mut config: Config, world: World) -> Mission<'static> {
    config.robot.max_vegetation = 0.5;
    start(behind(Scenario::new(config, world).worn()))
}

/// Drives to x = 8 without a stop, and gives the mean speed in the middle of the medium.
#[track_caller]
fn cross(mission: &mut Mission) -> f64 {
    let mut speeds = Vec::new();
    assert_arrives_watching(mission, [8.0, 0.0], 35.0, |mission| {
        speeds.extend((3.5..5.0).contains(&mission.base.place()[0]).then(|| mission.base.speed()));
    });
    assert!(
        !has_been(mission, State::Blocked) && !has_been(mission, State::Recovering),
        "{}",
        story(mission)
    );
    speeds.iter().sum::<f64>() / speeds.len() as f64
}

fn median(mission: &Mission, layer: Layer, area: Outline) -> f32 {
    let mut values: Vec<f32> = cells(&mission.pipeline, layer, area).into_iter().map(|cell| cell.1).collect();
    values.sort_by(f32::total_cmp);
    values[values.len() / 2]
}

#[test]
fn dust_costs_speed_and_not_the_route() {
    let [thin, thick] = [12.0, 4.0].map(|free_path| {
        let mut mission = start(behind(husky(dusty(free_path))));
        let speed = cross(&mut mission);
        assert!(mission.travelled() < 10.8, "{}", story(&mission));
        let found = f64::from(median(&mission, Layer::Extinction, Outline::between([4.5, 5.5], [-1.0, 1.0])));
        assert!((0.5..2.0).contains(&(found * free_path)), "an extinction of {found} for {free_path} m");
        speed
    });
    assert!(thick < 0.8 * thin, "{thick} m/s in thick dust, and {thin} in thin");
}

#[test]
fn rain_all_around_hides_no_crate_and_blocks_no_way() {
    let rain = Medium::dust(Outline::between([-6.0, 10.0], LANE), 40.0);
    let black_crate = Solid::block([4.0, 4.6], [-0.4, 0.6], [0.0, 0.6]).with_surface(Surface::BLACK);
    cross(&mut start(behind(husky(lane().with([black_crate]).with_medium(rain)))));
}

#[test]
fn a_black_crate_and_a_thin_pole_in_dust_are_driven_around() {
    let black_crate = Solid::block([5.4, 6.0], [-0.2, 0.9], [0.0, 0.6]).with_surface(Surface::BLACK);
    let mut mission =
        start(behind(husky(dusty(8.0).with([black_crate, Solid::post([3.5, -0.1], 0.012, 1.2)]))));
    assert_arrives(&mut mission, [8.0, 0.0], 40.0);
}

#[test]
fn a_wire_fence_is_lethal_even_in_dust() {
    for world in [lane(), dusty(8.0)] {
        let mut mission =
            start(behind(husky(world.with_medium(Medium::fence(5.0, LANE, 0.125))).with_goal([8.0, 0.0])));
        let has_passed = mission.run_until(18.0, |mission| mission.base.place()[0] > 4.5);
        assert!(!has_passed && mission.state() == State::Blocked, "{}", story(&mission));
    }
}

#[test]
fn air_that_is_too_thick_halts_the_robot_until_it_clears() {
    // The thickest passes for a wall.
    for free_path in [0.7, 0.5, 0.3] {
        let mut mission = start(behind(husky(dusty(free_path)).with_goal([8.0, 0.0])));
        mission.run_for(8.0);
        assert_enters(&mut mission, State::Halted, Reason::PoorVisibility, 4.0);
        assert!(why(&mission).contains("too thick"), "{}", why(&mission));
        assert_stays_still(&mut mission, 2.0);
        mission.world.clear_media();
        assert!(mission.run_until(20.0, |mission| mission.state() == State::Arrived), "{}", story(&mission));
    }
}

#[test]
fn grass_is_crossed_slowly_when_that_is_permitted() {
    for config in [Config::new(Robot::HUSKY), three_lidars(Robot::HUSKY)] {
        let mut mission = permitted(config, grassy());
        let speed = cross(&mut mission);
        assert!(speed < 0.7, "{speed} m/s");
        let height = median(&mission, Layer::Vegetation, Outline::between([4.0, 6.0], [-1.0, 1.0]));
        assert!((0.28..0.45).contains(&height), "the grass is mapped as {height} m high");
    }
}

#[test]
fn grass_is_a_wall_when_it_is_not_permitted_or_too_tall() {
    let tall = lane().with_medium(Medium::grass(Outline::between([2.0, 6.5], LANE), 0.75, 0.8));
    for (world, max_vegetation) in [(grassy(), 0.0), (tall, 0.5)] {
        let mut scenario = husky(world);
        scenario.config.robot.max_vegetation = max_vegetation;
        let mut mission = start(behind(scenario));
        mission.go_to([8.0, 0.0]).unwrap();
        let has_entered = mission.run_until(12.0, |mission| mission.base.place()[0] > 1.8);
        assert!(!has_entered && has_been(&mission, State::Blocked), "{}", story(&mission));
    }
}

#[test]
fn a_stake_and_a_rock_that_are_lower_than_the_grass_are_driven_around() {
    let hidden =
        [Solid::post([3.6, 0.1], 0.025, 0.3), Solid::boulder(Outline::disc([5.8, -0.5], 0.25), 0.0, 0.25)];
    assert_arrives(&mut permitted(three_lidars(Robot::HUSKY), grassy().with(hidden)), [8.0, 0.0], 45.0);
}

#[test]
fn a_low_wall_a_rail_or_a_ditch_in_grass_stops_the_robot() {
    let worlds = [
        grassy().with([Solid::block([4.5, 4.7], LANE, [0.0, 0.22])]),
        grassy().with([Solid::block([4.5, 4.55], LANE, [0.3, 0.42])]),
        grassy().with_pit(Outline::between([4.5, 5.3], LANE), 0.6),
    ];
    for (case, world) in worlds.into_iter().enumerate() {
        let mut mission = permitted(three_lidars(Robot::HUSKY), world);
        mission.go_to([8.0, 0.0]).unwrap();
        let is_blocked = mission.run_until(25.0, |mission| mission.state() == State::Blocked);
        assert!(is_blocked && mission.base.place()[0] < 4.05, "case {case}: {}", story(&mission));
    }
}
