//! Tip-over. A slope is lethal if no heading can take it; the MPC limits pitch and roll by heading.

use super::{Field, Patch, loaded};

/// Heights this far apart, in metres, set a slope's error.
const BASELINE: f32 = 0.5;

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    let robot = patch.scene.robot;
    let limit = libm::tan(robot.max_pitch_deg.max(robot.max_roll_deg).to_radians()) as f32;
    let slopes =
        patch.planes.slope.map(|row| core::array::from_fn::<_, { super::TILE }, _>(|column| row[column / 2]));
    field.fill(|column, row| {
        let deviation = patch.deviation[row][column];
        // A plane says nothing of the unseen cells beside a steep rock.
        loaded(
            if deviation > 0.0 { slopes[row / 2][column] } else { 0.0 },
            limit,
            deviation * (1.0 / BASELINE),
        )
    })
}
