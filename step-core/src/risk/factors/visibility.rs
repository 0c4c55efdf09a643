//! Dust, rain, snow and spray, which shorten the view. They cost speed, and never the route.

use super::{Field, Patch};
use crate::map::visibility;

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    let (covers, robot) = (&patch.inputs.map.covers, patch.inputs.robot);
    let needed = robot.sight_distance(1.0) as f32;
    covers.of_tile(patch.corner).any(|cover| cover.extinction() > 0.0)
        && field.fill(|column, row| {
            let extinction = covers.at(patch.corner[0] + column, patch.corner[1] + row).extinction();
            // The robot is at its slowest well before the view is too short for its top speed.
            (0.4 * libm::sqrtf(needed / visibility(extinction)).min(1.0), 0.0)
        })
}
