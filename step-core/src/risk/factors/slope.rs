//! Tip-over. A slope is lethal if no heading can take it; the MPC limits pitch and roll by heading.

use super::{Field, Patch, greater, loaded, spread};

/// Heights this far apart, in metres, set a slope's error.
const BASELINE: f32 = 0.5;

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    let robot = patch.scene.robot;
    let limit = libm::tan(robot.max_pitch_deg.max(robot.max_roll_deg).to_radians()) as f32;
    let (planes, uneven) = (&patch.planes, 0.35 * robot.max_step as f32);
    // A plane across a step leans too, and would fatten the step by the window's width. It fits
    // badly, which tells it apart. The MPC's limits on tilt use the plane as it is.
    let slopes = spread(|column, row| {
        planes.slope[row][column] - 6.0 * greater(planes.roughness[row][column] - uneven, 0.0)
    });
    field.fill(|column, row| {
        let deviation = patch.deviation[row][column];
        // A plane says nothing of the unseen cells beside a steep rock.
        loaded(if deviation > 0.0 { slopes[row][column] } else { 0.0 }, limit, deviation * (1.0 / BASELINE))
    })
}
