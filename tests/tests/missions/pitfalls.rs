//! What trips up mapping stacks. The tests come in pairs, because the cure for one causes the other.

use step_core::{Layer, Robot, State};
use step_tools::sim::{HeightField, Outline, Person, Scenario, Solid, Surface, World, three_lidars};

use crate::support::*;

/// Drives straight to a goal `metres` ahead, with no stop or detour.
#[track_caller]
fn assert_drives_straight(scenario: Scenario, metres: f64) {
    let mut mission = start(scenario);
    assert_arrives(&mut mission, [metres, 0.0], 5.0 + 3.0 * metres);
    let hesitated = has_been(&mission, State::Blocked) || has_been(&mission, State::Recovering);
    assert!(!hesitated && mission.travelled() < 1.1 * metres, "{}", story(&mission));
}

/// Ground whose height depends on x alone.
fn profile(height: impl Fn(f64) -> f64) -> World {
    World::new(HeightField::from_fn([-4.0, 16.0], [-24.0, 24.0], |x, _| height(x)))
}

#[test]
fn a_persons_trail_clears_against_open_sky() {
    let mut mission = start(husky(World::flat()));
    mission.world.people.push(Person::standing([2.0, -2.0]));
    mission.run_for(1.0);
    assert!(!lethal_cells(&mission.pipeline, Outline::disc([2.0, -2.0], 0.4)).is_empty());
    mission.world.people[0].destination = [6.0, 5.0];
    mission.run_for(9.0);
    assert_clear(&mission.pipeline, Outline::between([1.0, 7.0], [-3.0, 4.0]));
}

#[test]
fn a_rock_in_the_blind_ring_is_remembered() {
    let rock = Outline::disc([5.0, 0.0], 0.3);
    let mut mission = start(husky(World::flat().with([Solid::boulder(rock, 0.0, 0.28)])));
    assert_arrives(&mut mission, [3.8, 0.0], 15.0);
    mission.run_for(25.0);
    assert!(!lethal_cells(&mission.pipeline, rock).is_empty());
    assert_arrives(&mut mission, [7.0, 0.0], 20.0);
}

#[test]
fn a_drop_off_is_lethal() {
    let world = World::flat().with_pit(Outline::between([5.0, 60.0], [-60.0, 60.0]), 2.0);
    let mut mission = start(husky(world).with_goal([8.0, 0.0]));
    mission.run_for(15.0);
    assert_unharmed(&mission);
    assert!(lethal_cells(&mission.pipeline, Outline::between([4.7, 6.0], [-1.0, 1.0])).len() >= 20);
}

#[test]
fn a_pit_is_driven_around() {
    let world = World::flat().with_pit(Outline::rectangle([3.0, 0.2], [1.2, 1.6]), 1.0);
    assert_arrives(&mut start(Scenario::new(three_lidars(Robot::HUSKY), world)), [5.5, 0.0], 25.0);
}

#[test]
fn the_blind_ring_and_lost_packets_are_no_holes() {
    let mut scenario = husky(World::flat());
    scenario.lidar.packet_loss = 0.25;
    assert_drives_straight(scenario, 6.0);
}

#[test]
fn a_crest_is_no_hole() {
    assert_drives_straight(husky(profile(|x| 0.5 * (-((x - 4.5) / 1.8).powi(2)).exp())), 8.0);
}

#[test]
fn height_drift_and_jumps_leave_no_steps() {
    let mut scenario = husky(World::flat());
    scenario.odometer.drift = [0.0, 0.0, 0.03];
    let mut mission = start(scenario);
    let mut jumps = vec![(4.5, -0.4), (2.0, 0.25)];
    assert_arrives_watching(&mut mission, [7.0, 0.0], 25.0, |mission| {
        if let Some((_, rise)) = jumps.pop_if(|(after, _)| mission.travelled() > *after) {
            mission.odometer.jump(&mission.base.pose(), [0.0, 0.0, rise], 0.0);
        }
    });
    assert_clear(&mission.pipeline, Outline::disc([4.0, 0.0], 8.0));
}

#[test]
fn unseen_ground_does_not_sink_when_odometry_is_good() {
    let mut mission = start(husky(profile(|x| 0.08 * x)));
    assert_arrives(&mut mission, [5.0, 0.0], 20.0);
    mission.run_for(15.0);
    let mut heights = cells(&mission.pipeline, Layer::Height, Outline::disc([5.0, 0.0], 1.5));
    heights.retain(|(_, height)| height.is_finite());
    let error = heights.iter().map(|([x, _], height)| f64::from(*height) - 0.08 * x).sum::<f64>()
        / heights.len() as f64;
    assert!(heights.len() > 300 && error.abs() < 0.01, "{} cells are {error} m off", heights.len());
}

#[test]
fn a_ramp_is_climbed() {
    assert_drives_straight(husky(profile(|x| 15.0_f64.to_radians().tan() * (x - 3.0).clamp(0.0, 3.0))), 7.5);
}

#[test]
fn a_kerb_is_not() {
    let pavement = Solid::block([4.5, 8.0], [-2.0, 2.0], [0.0, 0.17]).as_floor();
    let world = World::flat().with(room([-1.5, 8.0], [-2.0, 2.0])).with([pavement]);
    let mut mission = start(husky(world).with_goal([6.5, 0.0]));
    assert!(mission.run_until(25.0, |mission| mission.state() == State::Blocked), "{}", story(&mission));
    assert!(mission.base.place()[0] < 4.1, "{}", story(&mission));
}

#[test]
fn dust_reflections_and_its_own_body_are_ignored() {
    let mut scenario = Scenario::new(three_lidars(Robot::HUSKY), World::flat());
    (scenario.lidar.dust, scenario.lidar.reflections) = (0.004, 0.03);
    assert_drives_straight(scenario, 5.0);
}

#[test]
fn a_thin_pole_is_seen_even_through_dust() {
    let mut scenario = husky(World::flat().with([Solid::post([3.0, 0.05], 0.012, 1.2)]));
    scenario.lidar.dust = 0.002;
    assert_arrives(&mut start(scenario), [5.5, 0.0], 25.0);
}

#[test]
fn a_black_wall_is_seen() {
    let world = World::flat().with([wall_across(3.0, [-1.2, 0.8]).with_surface(Surface::BLACK)]);
    assert_arrives(&mut start(husky(world)), [5.5, 0.0], 25.0);
}

#[test]
fn water_is_found_by_its_dark_rim() {
    assert_arrives(&mut start(husky(World::flat().with_pool([5.5, 0.2], [2.0, 2.4]))), [9.0, 0.0], 35.0);
}

#[test]
fn asphalt_is_driven_on_even_next_to_brighter_ground() {
    let world = World::flat().with_patch(Outline::between([4.0, 100.0], [-100.0, 100.0]), Surface::ASPHALT);
    assert_drives_straight(husky(world), 9.0);
}

#[test]
fn it_keeps_clear_of_a_wall_when_there_is_room() {
    let mut mission = start(husky(World::flat().with([Solid::block([2.0, 6.0], [0.4, 0.6], [0.0, 1.5])])));
    assert_arrives_watching(&mut mission, [8.0, 0.0], 25.0, |mission| {
        let [x, y, _] = mission.base.place();
        let gap = 0.4 - y - Robot::HUSKY.width / 2.0;
        assert!(!(2.5..5.5).contains(&x) || gap > 0.2, "only {gap:.2} m from the wall at x = {x:.1}");
    });
}

#[test]
fn it_passes_a_door_30_cm_wider_than_itself() {
    // The posts fall inside cells, not on their edges.
    let (middle, half) = (0.83, (Robot::HUSKY.width + 0.3) / 2.0);
    let walls = [wall_across(3.03, [-2.5, middle - half]), wall_across(3.03, [middle + half, 2.5])];
    let world = World::flat().with(room([-1.5, 7.0], [-2.5, 2.5])).with(walls);
    assert_arrives(&mut start(husky(world)), [5.5, -0.5], 30.0);
}
