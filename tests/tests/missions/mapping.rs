//! The map against the simulator's truth.

use step_core::{Correction, Input, Keyframe, Layer, Robot, State};
use step_tools::sim::{
    HeightField, Mission, Outline, Pose, Scenario, Solid, World, three_lidars, undulation,
};

use crate::support::*;

/// The RMS error of the heights after a drive over rolling ground, the share of them within two
/// stated deviations, and the mean of those. The mast shakes by `shake_deg`, and the stack is not told.
fn height_errors(shake_deg: f64) -> (f64, f64, f64) {
    let ground = HeightField::from_fn([-16.0, 22.0], [-16.0, 16.0], undulation(5, 0.3, 9.0));
    let mut mission = start(ideal_husky(World::new(ground)));
    mission.flaws.shake_deg = shake_deg;
    assert_arrives(&mut mission, [6.0, 0.0], 25.0);

    let [heights, deviations] = [Layer::Height, Layer::HeightDeviation]
        .map(|layer| cells(&mission.pipeline, layer, Outline::disc([6.0, 0.0], 10.0)));
    let (mut count, mut squares, mut within, mut stated) = (0.0, 0.0, 0.0, 0.0);
    for (([x, y], height), (_, deviation)) in
        heights.into_iter().zip(deviations).filter(|(cell, _)| cell.1.is_finite())
    {
        let error = f64::from(height) - mission.world.ground_height(x, y);
        count += 1.0;
        stated += f64::from(deviation);
        squares += error * error;
        within += f64::from(error.abs() <= 2.0 * f64::from(deviation));
    }
    let (rms, share, stated) = (f64::sqrt(squares / count), within / count, stated / count);
    println!(
        "shaken by {shake_deg} degrees: {count} cells, RMS error {rms:.4} m, {share:.3} within two deviations of {stated:.4}"
    );
    assert!(count > 5000.0);
    (rms, share, stated)
}

#[test]
fn heights_are_accurate_and_within_their_deviations_even_from_a_shaking_mast() {
    let [steady, shaken] = [0.0, 1.0].map(height_errors);
    assert!(steady.0 < 0.01 && steady.1 > 0.95 && shaken.0 < 0.03 && shaken.1 > 0.95);
    assert!(steady.2 < 0.03 && shaken.2 < 0.05, "the deviations say nothing");
}

/// The wall is low, so that near the robot it is in the blind ring: only the correction can move it.
#[test]
fn a_loop_closure_leaves_one_wall_in_the_right_place() {
    let mut scenario = husky(World::flat().with([Solid::block([-2.0, 9.0], [1.5, 1.7], [0.0, 0.3])]));
    scenario.odometer.drift = [0.0, -0.08, 0.0];
    let mut mission = start(scenario);
    let keyframe = |mission: &Mission| {
        let pose = mission.base.pose();
        let [before, after] =
            [mission.odometer.frame * pose, pose].map(|pose| pose.translation.vector.into());
        Keyframe { stamp_ns: mission.now_ns(), before, after, turn: 0.0 }
    };
    let mut keyframes = vec![keyframe(&mission)];
    assert_arrives_watching(&mut mission, [7.0, -1.0], 25.0, |mission| {
        if mission.travelled() > keyframes.len() as f64 {
            keyframes.push(keyframe(mission));
        }
    });
    keyframes.push(keyframe(&mission));
    // Moving a cell and showing it each round by up to a cell, and a slope is felt two cells away.
    let ghost = Outline::between([2.0, 8.0], [0.5, 1.1]);
    assert!(lethal_cells(&mission.pipeline, ghost).len() > 10, "the drift should have smeared the wall");

    mission.pipeline.handle(&Input::Stop).unwrap();
    mission
        .pipeline
        .handle(&Input::Correction(Correction { keyframes: keyframes.into_iter().collect() }))
        .unwrap();
    (mission.odometer.frame, mission.odometer.drift) = (Pose::identity(), [0.0; 3]);
    mission.run_for(1.0);
    assert_clear(&mission.pipeline, ghost);
    assert_clear(&mission.pipeline, Outline::between([0.0, 8.0], [1.95, 2.6]));
    for x in (0..16).map(|half_metres| f64::from(half_metres) / 2.0) {
        assert!(
            !lethal_cells(&mission.pipeline, Outline::between([x, x + 0.5], [1.3, 1.95])).is_empty(),
            "gap at {x}"
        );
    }
}

fn under_a_slab(underside: f64) -> Mission<'static> {
    let slab = Solid::block([3.0, 3.6], [-1.5, 1.5], [underside, underside + 0.2]);
    start(husky(World::flat().with(room([-1.5, 7.0], [-1.5, 1.5])).with([slab])))
}

#[test]
fn a_roof_above_the_robot_is_passable_and_mapped() {
    let mut mission = under_a_slab(1.1);
    mission.run_for(0.5);
    mission.go_to([5.5, 0.0]).unwrap();
    assert!(mission.run_until(10.0, |mission| mission.base.place()[0] > 2.0), "{}", story(&mission));
    let ceilings = cells(&mission.pipeline, Layer::Ceiling, Outline::between([2.9, 3.6], [-1.0, 1.0]));
    let lowest = ceilings.iter().map(|(_, height)| *height).fold(f32::INFINITY, f32::min);
    assert!((lowest - 1.1).abs() < 0.06, "the ceiling is mapped at {lowest}");
    assert_arrives(&mut mission, [5.5, 0.0], 15.0);
}

#[test]
fn a_beam_at_body_height_is_not() {
    let mut mission = under_a_slab(0.55);
    mission.go_to([5.5, 0.0]).unwrap();
    assert!(mission.run_until(20.0, |mission| mission.state() == State::Blocked), "{}", story(&mission));
}

#[test]
fn three_lidars_with_their_own_clocks_agree_on_a_post_while_turning() {
    let mut mission = start(Scenario::new(
        three_lidars(Robot::HUSKY),
        World::flat().with([Solid::post([0.0, 3.0], 0.1, 2.0)]),
    ));
    assert_arrives(&mut mission, [-1.5, -1.5], 15.0);
    let lethal = lethal_cells(&mission.pipeline, Outline::disc([0.0, 0.0], 6.0));
    assert!(!lethal.is_empty() && lethal.iter().all(|[x, y]| x.hypot(y - 3.0) < 0.35), "{lethal:.2?}");
}
