//! Standing water reflects the beam away, so it shows as missing echoes beside a dark, wet rim.
//! Darkness alone is mud, which the slip factor has, and missing echoes alone are a gap.

use super::{Field, Patch};
use crate::map::HALO;

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    patch.has_gaps
        && field.fill(|column, row| {
            let ground = &patch.inputs.map.ground[patch.index(column, row)];
            if ground.misses < 4 || ground.misses < 3 * ground.echoes.min(32) {
                return (0.0, 0.0);
            }
            let around =
                patch.dark[row..=row + 2 * HALO].iter().flat_map(|line| &line[column..=column + 2 * HALO]);
            let belief = (around.sum::<f32>() / 3.0).min(f32::from(ground.misses) / 8.0).min(1.0);
            (0.95 * belief * belief, 0.1 * belief)
        })
}
