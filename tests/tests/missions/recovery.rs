//! Each recovery starts, succeeds, and gives up safely. Alpha is lowered for doubt alone.

use step_core::{Layer, Reason, State};
use step_tools::sim::{Mission, Outline, World};

use crate::support::*;

const GOAL: [f64; 2] = [5.0, 0.0];

/// A mission that has driven `metres` towards its goal.
fn after(metres: f64, world: World) -> Mission<'static> {
    let mut mission = start(husky(world).with_goal(GOAL));
    assert!(mission.run_until(10.0, |mission| mission.travelled() > metres), "{}", story(&mission));
    mission
}

#[track_caller]
fn assert_gives_up(mission: &mut Mission) {
    assert_enters(mission, State::Halted, Reason::RecoveryFailed, 60.0);
    assert_stays_still(mission, 1.0);
    assert_eq!(mission.state(), State::Halted);
}

#[test]
fn a_wiggle_frees_a_stuck_robot() {
    let mut mission = after(1.0, World::flat());
    mission.base.stuck_for_reversals = 2;
    assert_enters(&mut mission, State::Recovering, Reason::Stuck, 8.0);
    assert_enters(&mut mission, State::Driving, Reason::Recovered, 20.0);
    assert_enters(&mut mission, State::Arrived, Reason::GoalReached, 15.0);
}

#[test]
fn a_wiggle_that_frees_it_beside_a_wall_does_not_hit_the_wall() {
    let mut mission = after(1.0, World::flat().with(room([-1.5, 6.5], [-0.6, 0.6])));
    mission.base.stuck_for_reversals = 1;
    assert_enters(&mut mission, State::Recovering, Reason::Stuck, 8.0);
    assert_enters(&mut mission, State::Arrived, Reason::GoalReached, 40.0);
}

#[test]
fn a_wiggle_that_fails_halts_until_a_new_goal() {
    let mut mission = after(1.0, World::flat());
    mission.base.stuck_for_reversals = u32::MAX;
    assert_enters(&mut mission, State::Recovering, Reason::Stuck, 8.0);
    assert_gives_up(&mut mission);
    mission.base.stuck_for_reversals = 0;
    assert_stays_still(&mut mission, 0.5);
    assert_arrives(&mut mission, [2.5, 0.0], 10.0);
}

/// Three degrees past a Husky's limit.
const TOO_MUCH_ROLL: f64 = 23.0_f64.to_radians();

#[test]
fn a_tilted_robot_backs_slowly_along_its_path() {
    let mut mission = after(2.0, World::flat());
    let mut fastest_reverse = 0.0_f32;
    // The ground gives way under one side, more with every centimetre.
    let recovered = mission.run_until(20.0, |mission| {
        mission.base.lean[0] = TOO_MUCH_ROLL * ((mission.base.place()[0] - 2.0) / 0.5).clamp(0.0, 1.0);
        fastest_reverse = fastest_reverse.max(-mission.pipeline.command().vx);
        mission.reason() == Reason::Recovered
    });
    let was_tilted =
        mission.transitions().iter().any(|to| (to.state, to.reason) == (State::Recovering, Reason::Tilted));
    assert!(recovered && was_tilted, "{}", story(&mission));
    assert!((0.05..=0.5).contains(&fastest_reverse), "reversed at {fastest_reverse} m/s");
    assert!(mission.base.tilt()[0] < 20.0_f64.to_radians() && mission.base.place()[1].abs() < 0.2);
}

#[test]
fn a_tilt_that_does_not_pass_halts_short_of_a_wall_behind() {
    let mut mission = after(2.0, World::flat());
    mission.world.solids.push(wall_across(0.6, [-1.5, 1.5]));
    mission.run_for(0.5);
    mission.base.lean[0] = TOO_MUCH_ROLL;
    assert_enters(&mut mission, State::Recovering, Reason::Tilted, 1.0);
    assert_gives_up(&mut mission);
}

/// The mean is lethal, so no alpha helps, but the hazard is not certain.
#[test]
fn a_robot_on_doubtful_lethal_ground_escapes() {
    let mut mission = start(husky(World::flat()).with_goal(GOAL));
    Zone::add(&mut mission, Outline::disc([0.0, 0.0], 1.2), 0.6, 0.3);
    assert_enters(&mut mission, State::Recovering, Reason::OnLethalGround, 8.0);
    assert_enters(&mut mission, State::Driving, Reason::Recovered, 25.0);
    assert_enters(&mut mission, State::Arrived, Reason::GoalReached, 20.0);
}

#[test]
fn an_escape_gives_up_rather_than_drive_into_walls() {
    let mut mission = start(husky(World::flat().with(room([-1.2, 1.2], [-1.0, 1.0]))).with_goal(GOAL));
    Zone::add(&mut mission, Outline::between([-1.4, 1.4], [-1.2, 1.2]), 0.6, 0.3);
    assert_enters(&mut mission, State::Recovering, Reason::OnLethalGround, 8.0);
    assert_gives_up(&mut mission);
}

fn band() -> Outline {
    Outline::between([2.0, 2.6], [-100.0, 100.0])
}

fn corridor() -> Mission<'static> {
    start(husky(World::flat().with(room([-1.5, 9.0], [-1.5, 1.5]))))
}

#[test]
fn alpha_is_lowered_to_cross_doubt_and_then_restored() {
    let mut mission = corridor();
    // The CVaR is 0.64 at an alpha of 0.9, and 0.40 at 0.5.
    Zone::add(&mut mission, band(), 0.2, 0.25);
    let is_lethal = |mission: &Mission| {
        cells(&mission.pipeline, Layer::Cvar, Outline::disc([2.3, 0.0], 0.2))
            .iter()
            .all(|(_, risk)| *risk > 0.6)
    };
    mission.run_for(1.0);
    assert!(is_lethal(&mission));
    assert_arrives(&mut mission, [7.0, 0.0], 40.0);
    assert!(mission.run_until(6.0, |mission| mission.pipeline.planned().is_some() && is_lethal(mission)));
}

#[test]
fn no_alpha_crosses_a_keep_out_zone() {
    let mut mission = corridor();
    let zone = Zone::add(&mut mission, band(), 1.0, 0.0);
    mission.go_to(GOAL).unwrap();
    assert_enters(&mut mission, State::Blocked, Reason::NoRoute, 20.0);
    let entered = mission.run_until(5.0, |mission| mission.base.place()[0] > 1.55);
    assert!(!entered, "{}", story(&mission));
    zone.withdraw();
    assert_enters(&mut mission, State::Arrived, Reason::GoalReached, 20.0);
}
