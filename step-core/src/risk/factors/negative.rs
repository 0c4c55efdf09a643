//! Pits and drops: unseen cells where rays dived under the ground, or where echoes stayed missing
//! from viewpoints far enough apart. The evidence is weaker, and more doubtful, at range.

use super::{Field, Patch};
use crate::map::Gap;

/// The variance of viewpoints, in square metres, at which a cell is covered.
const COVERED: f32 = 0.1 * 0.1;
/// Looks from distinct places, or dives, that make a gap certain.
const LOOKS: f32 = 4.0;
const DIVES: f32 = 2.0;

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    let map = patch.inputs.map;
    patch.has_gaps
        && field.fill(|column, row| {
            let index = patch.index(column, row);
            let ground = &map.ground[index];
            if ground.has_gap == 0 {
                return (0.0, 0.0);
            }
            let gap = &map.gaps[index];
            let belief = if ground.is_seen() {
                // Water without a dark rim still lets the odd echo through.
                if ground.misses > 8 * ground.echoes.min(8) + 16 { absence(gap) } else { 0.0 }
            } else if is_bridged(patch, column, row) {
                0.0
            } else {
                absence(gap).max((f32::from(gap.dives) / DIVES).min(1.0))
            };
            let reach = f32::from(gap.nearest_cm) * 0.01;
            let near = ((7.5 - reach) / 3.5).clamp(0.2, 1.0);
            let mean = 0.1 * belief.min(0.25) * 4.0 + 0.85 * belief * belief * near;
            (mean, (0.1 + 0.015 * reach) * (4.0 * belief).min(1.0) * (1.0 - 0.5 * belief))
        })
}

/// From 0 to 1: how surely the missing echoes mean that there is no ground.
fn absence(gap: &Gap) -> f32 {
    (f32::from(gap.looks) / LOOKS).min(0.25 + 0.75 * gap.coverage() / COVERED).min(1.0)
}

/// Whether seen ground lies close on both sides, so that no wheel fits into the gap.
fn is_bridged(patch: &Patch<'_>, column: usize, row: usize) -> bool {
    let seen = |right: isize, up: isize| !patch.height_near(column, row, right, up).is_nan();
    [(1, 0), (0, 1)].into_iter().any(|(right, up)| {
        let on = |side: isize, cells: isize| seen(side * cells * right, side * cells * up);
        (on(1, 1) && (on(-1, 1) || on(-1, 2))) || (on(-1, 1) && on(1, 2))
    })
}
