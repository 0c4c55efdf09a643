//! Soft plants that the robot may drive through. They may hide something, the more the taller they are.

use super::{Field, Patch, lesser};

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    let (covers, max_height) = (&patch.inputs.map.covers, patch.inputs.robot.max_vegetation as f32);
    covers.of_tile(patch.corner).any(|cover| cover.plants() > 0.0)
        && field.fill(|column, row| {
            let height = covers.at(patch.corner[0] + column, patch.corner[1] + row).plants();
            if height > 0.0 { (0.1 + 0.15 * lesser(height / max_height, 1.0), 0.03) } else { (0.0, 0.0) }
        })
}
