//! What the paper leaves out: people who move, speed that suits the ground, and a long memory.

use step_core::State;
use step_tools::sim::{HeightField, Outline, Person, Solid, World, undulation};

use crate::support::*;

#[test]
fn someone_who_crosses_is_tracked_waited_for_and_leaves_no_mark() {
    let mut mission = start(husky(World::flat()));
    mission.world.people.push(Person::standing([6.0, 4.0]));
    let (mut nearest, mut tracking_error) = (f64::MAX, None);
    assert_arrives_watching(&mut mission, [9.0, 0.0], 30.0, |mission| {
        // Timed to meet a robot that holds its speed.
        if mission.base.place()[0] > 2.7 {
            mission.world.people[0].destination = [6.0, -5.0];
        }
        let [x, y] = mission.world.people[0].position;
        nearest = nearest.min(mission.distance_to([x, y]));
        if y.abs() < 0.1 {
            let mover = mission.pipeline.stack.planner().movers().next();
            tracking_error = mover.map(|[seen_x, seen_y, _]| (seen_x - x).hypot(seen_y - y));
            assert_clear(&mission.pipeline, Outline::between([5.0, 7.0], [-1.0, 2.0]));
        }
    });
    assert!(tracking_error.is_some_and(|error| error < 0.2), "tracked to {tracking_error:?} m");
    assert!(nearest > 0.9, "came within {nearest:.2} m");
}

#[test]
fn it_slows_for_rubble_and_hurries_on_a_good_floor() {
    let bumps = undulation(3, 0.06, 0.5);
    let ground = |x: f64, y: f64| if (8.0..11.0).contains(&x) { bumps(x, y) } else { 0.0 };
    let world = World::new(HeightField::from_fn([-2.0, 15.0], [-2.0, 2.0], ground));
    let mut mission = start(husky(world.with(room([-1.5, 14.0], [-1.5, 1.5]))));
    let (mut on_floor, mut on_rubble) = (vec![], vec![]);
    assert_arrives_watching(&mut mission, [12.5, 0.0], 45.0, |mission| match mission.base.place()[0] {
        4.5..6.5 => on_floor.push(mission.base.speed()),
        8.5..10.5 => on_rubble.push(mission.base.speed()),
        _ => {}
    });
    let [floor, rubble] =
        [on_floor, on_rubble].map(|speeds| speeds.iter().sum::<f64>() / speeds.len() as f64);
    assert!(floor > 0.95 && rubble < 0.85 * floor, "{floor:.2} m/s on the floor, {rubble:.2} on rubble");
}

/// The robot starts at the mouth of a corridor that points at the goal, and is closed at its far
/// end. That is three times as far as the local map reaches.
#[test]
fn a_dead_end_40_m_deep_is_left_once_and_for_all() {
    let side = |y: f64| Solid::block([1.0, 41.0], [y - 0.1, y + 0.1], [0.0, 1.5]);
    let mut scenario = husky(World::flat().with([side(-1.5), side(1.5), wall_across(41.0, [-1.6, 1.6])]));
    (scenario.config.robot.max_speed, scenario.config.robot.max_accel) = (2.0, 2.5);
    let mut mission = start(scenario);
    let (mut deepest, mut entries, mut was_inside) = (0.0_f64, 0, false);
    assert_arrives_watching(&mut mission, [44.0, 0.0], 150.0, |mission| {
        let [x, y, _] = mission.base.place();
        let is_inside = (2.0..41.0).contains(&x) && y.abs() < 1.5;
        entries += u32::from(is_inside && !was_inside);
        (deepest, was_inside) = (if is_inside { deepest.max(x) } else { deepest }, is_inside);
    });
    assert!(entries == 1 && deepest > 25.0, "{entries} entries, to {deepest:.1} m: {}", story(&mission));
    let travelled = mission.travelled();
    assert!(
        travelled < 125.0 && !has_been(&mission, State::Recovering),
        "{travelled:.0} m, to {deepest:.0} m: {}",
        story(&mission)
    );
}

#[test]
fn a_goal_beyond_the_map_is_given_up_only_after_a_closer_look() {
    let world = World::flat().with(room([-3.0, 7.0], [-4.0, 4.0]));
    let mut mission = start(husky(world));
    mission.run_for(2.0);
    mission.go_to([20.0, 0.0]).unwrap();
    assert!(mission.run_until(30.0, |mission| mission.state() == State::Blocked), "{}", story(&mission));
    assert!(mission.base.place()[0] > 2.0, "{}", story(&mission));
}
