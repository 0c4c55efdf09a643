//! The gap in height between adjacent cells.
//!
//! An edge usually runs through a cell, whose height is then halfway up. So the gap is also taken
//! across the cell, less any slope that carries on at both sides: a ramp is not a kerb.

use super::{Field, Patch, greater, lesser, loaded};

/// Adjacent cells are mostly seen together, so half of a height's variance is no part of the gap's.
const UNSHARED: f32 = core::f32::consts::FRAC_1_SQRT_2;

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    let robot = patch.inputs.robot;
    let limit = robot.max_step.min(robot.clearance) as f32;
    field.fill(|column, row| {
        let along = |right: isize, up: isize| {
            gap([-2, -1, 0, 1, 2].map(|k| patch.height_near(column, row, k * right, k * up)))
        };
        // Unseen cells have no deviation, and no gap either.
        let (mean, deviation) =
            loaded(greater(along(1, 0), along(0, 1)), limit, patch.deviation[row][column]);
        (mean, UNSHARED * deviation)
    })
}

/// The step at the middle of five heights in a line. A NaN counts for nothing.
#[inline(always)]
fn gap([far_left, left, own, right, far_right]: [f32; 5]) -> f32 {
    let sign = if right > left { 1.0 } else { -1.0 };
    let trend = lesser(greater(sign * (left - far_left), 0.0), greater(sign * (far_right - right), 0.0));
    let across = greater((right - left).abs() - 2.0 * trend, 0.0);
    let beside = greater((own - left).abs(), greater((own - right).abs(), 0.0));
    greater(across, beside)
}

#[cfg(test)]
mod tests {
    use super::gap;

    #[test]
    fn a_kerb_through_a_cell_counts_in_full_and_a_ramp_does_not() {
        assert_eq!(gap([0.0, 0.0, 0.06, 0.12, 0.12]), 0.12);
        assert_eq!(gap([0.12, 0.12, 0.0, f32::NAN, 0.0]), 0.12);
        assert!((gap([0.0, 0.04, 0.08, 0.12, 0.16]) - 0.04).abs() < 1e-6);
        assert_eq!(gap([f32::NAN, f32::NAN, 3.0, f32::NAN, 0.0]), 0.0);
    }
}
