//! Doubt about the ground itself. It slows the robot and steers it to what it has seen.

use super::{Field, Patch, lesser, spread};

/// The mean, and the deviation, of wholly unseen ground.
pub(in crate::risk) const UNSEEN: f32 = 0.1;

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    let max_step = patch.inputs.robot.max_step as f32;
    let seen = spread(|column, row| patch.planes.seen[row][column]);
    field.fill(|column, row| {
        let deviation = patch.deviation[row][column];
        // A minute's age, or an error of a whole step, is half as doubtful as not having looked.
        let blurred = lesser(0.5 * deviation / max_step + patch.age[row][column] * (0.5 / 60.0), 0.6);
        // Nothing that matters hides in a narrow gap between rings.
        let hidden = 1.0 - lesser(2.0 * seen[row][column], 0.8);
        let doubt = UNSEEN * if deviation > 0.0 { blurred } else { hidden };
        (doubt, doubt)
    })
}
