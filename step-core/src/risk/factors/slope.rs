//! Tip-over. A slope is lethal if no heading can take it; the MPC limits pitch and roll by heading.

use super::{Field, Patch, greater, lesser, loaded, spread};

/// Heights this far apart, in metres, set a slope's error.
const BASELINE: f32 = 0.5;

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    let robot = patch.inputs.robot;
    let limit = libm::tan(robot.max_pitch_deg.max(robot.max_roll_deg).to_radians()) as f32;
    let slopes = spread(|column, row| patch.planes.slope[row][column]);
    let per_metre = (1.0 / patch.inputs.map.frame.resolution) as f32;
    field.fill(|column, row| {
        // A plane across a step leans too, and would widen the step by its window. So a cell is
        // steep only if its own neighbours bear that out; an unseen one has none.
        let own = patch.height_near(column, row, 0, 0);
        let rise = |right: isize, up: isize| (patch.height_near(column, row, right, up) - own).abs();
        let local = greater(rise(1, 0), greater(rise(-1, 0), greater(rise(0, 1), greater(rise(0, -1), 0.0))));
        let slope = lesser(slopes[row][column], 2.5 * per_metre * local);
        loaded(slope, limit, patch.deviation[row][column] * (1.0 / BASELINE))
    })
}
