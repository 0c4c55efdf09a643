//! Tight places, low edges, falling tubes and goals that cannot be had.

use step_core::{Reason, Robot, State};
use step_tools::sim::{HeightField, Outline, Scenario, Solid, World, three_lidars};

use crate::support::*;

/// A wall 2 m thick, with a passage that leaves `spare` metres at each side, `turn` radians off the x axis.
fn passage(spare: f64, turn: f64) -> (Scenario, [f64; 2]) {
    let (sin, cos) = turn.sin_cos();
    let place = |x: f64, y: f64| [x * cos - y * sin, x * sin + y * cos];
    let aside = Robot::HUSKY.width / 2.0 + spare + 15.0;
    let wall =
        |y: f64| Solid::prism(Outline::rectangle(place(4.0, 0.9 + y), [2.0, 30.0]).turned(turn), 0.0, 1.5);
    (
        Scenario::new(three_lidars(Robot::HUSKY), World::flat().with([wall(aside), wall(-aside)])),
        place(7.0, 0.0),
    )
}

#[test]
fn a_passage_with_7_cm_to_each_side_is_taken_slowly_at_any_angle_to_the_grid() {
    for turn in [0.0, 0.4, 0.79, 1.07] {
        let (scenario, goal) = passage(0.07, turn);
        let mut mission = start(scenario);
        assert_arrives_watching(&mut mission, goal, 35.0, |mission| {
            let [x, y, _] = mission.base.place();
            let is_inside = (3.3..4.5).contains(&(x * turn.cos() + y * turn.sin()));
            assert!(!is_inside || mission.base.speed() < 0.7, "too fast: {}", story(mission));
        });
        assert!(!has_been(&mission, State::Recovering), "{turn}: {}", story(&mission));
    }
}

#[test]
fn one_with_1_cm_is_not_tried() {
    let (scenario, goal) = passage(0.01, 0.4);
    let mut mission = start(scenario.with_goal(goal));
    mission.run_for(8.0);
    assert_unharmed(&mission);
    assert!(mission.distance_to(goal) > 4.5 && !has_been(&mission, State::Recovering), "{}", story(&mission));
}

#[test]
fn rails_are_crossed_squarely() {
    let rail = |y: f64| Solid::block([-1.5, 10.0], [y, y + 0.06], [0.0, 0.07]).as_floor();
    let world = World::flat().with(room([-1.5, 10.0], [-1.0, 3.8])).with([rail(1.0), rail(1.74)]);
    let mut mission = start(Scenario::new(three_lidars(Robot::HUSKY), world));
    assert_arrives_watching(&mut mission, [8.0, 2.8], 35.0, |mission| {
        let [_, y, heading] = mission.base.place();
        assert!(!(0.7..2.0).contains(&y) || heading.sin() > 0.8, "askew at {heading:.2}: {}", story(mission));
    });
}

#[test]
fn range_noise_makes_no_wall_of_a_low_rail_and_a_high_one_stays_lethal() {
    let [low, high] = [0.085, 0.12].map(|height| {
        let rail = Solid::block([-1.5, 10.0], [1.0, 1.06], [0.0, height]).as_floor();
        let world = World::flat().with(room([-1.5, 10.0], [-2.0, 3.8])).with([rail]);
        let mut mission = start(Scenario::new(three_lidars(Robot::HUSKY), world));
        assert_arrives(&mut mission, [5.0, 0.0], 15.0);
        lethal_cells(&mission.pipeline, Outline::between([1.0, 6.0], [0.8, 1.3])).len()
    });
    assert!(low <= 5 && high >= 50, "{low} and {high} lethal cells along 5 m");
}

#[test]
fn a_low_tube_that_falls_is_followed() {
    let floor = |x: f64| -0.21 * (x - 2.5).exp().ln_1p();
    let (x, y) = ([-4.0, 18.0], [-2.5, 2.5]);
    let ground = HeightField::from_fn(x, y, |x, y| floor(x) + (0.6 * (y / 1.7).powi(8)).min(2.0));
    let roof = HeightField::from_fn(x, y, |x, y| floor(x) + (1.3 - 0.9 * (y / 1.7).powi(2)).max(-0.5));
    let mut mission = start(
        Scenario::new(
            three_lidars(Robot::HUSKY),
            World::new(ground).with_ceiling(&roof).with([wall_across(-2.0, y)]),
        )
        .worn(),
    );
    assert_arrives(&mut mission, [10.0, 0.0], 40.0);
}

#[test]
fn a_goal_inside_a_block_is_given_up_after_one_look_round_it() {
    let world = World::flat().with([Solid::block([3.0, 5.0], [-1.0, 1.0], [0.0, 1.5])]);
    let mut mission = start(husky(world).with_goal([4.0, 0.1]));
    assert_enters(&mut mission, State::Blocked, Reason::NoRoute, 35.0);
    assert!(mission.travelled() < 15.0 && why(&mission).contains("an obstacle at"), "{}", story(&mission));
    assert_stays_still(&mut mission, 3.0);
}
