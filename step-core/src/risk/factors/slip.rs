//! Slippage, from the surface, its slope and its roughness. Level mud is unwelcome but passable;
//! on a slope it is not.

use super::{Field, Patch, lesser, spread};
use crate::map::HALO;

/// Dark ground may as well be asphalt. Were it dearer than unseen ground, the robot would roam along its edge.
const LEVEL_MUD: f32 = 0.08;

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    let (planes, max_step) = (&patch.planes, patch.inputs.robot.max_step as f32);
    let slopes = spread(|column, row| planes.slope[row][column]);
    let roughness = spread(|column, row| planes.roughness[row][column]);
    field.fill(|column, row| {
        let (x, y) = (column + HALO, row + HALO);
        // One dark cell is a dark stone.
        let dark = &patch.dark;
        let mud = dark[y][x]
            * lesser(0.5 * (dark[y][x - 1] + dark[y][x + 1] + dark[y - 1][x] + dark[y + 1][x]), 1.0);
        let slope = lesser(slopes[row][column], 0.5);
        let loose = lesser(roughness[row][column] * (2.0 / max_step), 1.0);
        let mean = mud * (LEVEL_MUD + 1.1 * slope) + (1.0 - mud) * loose * (0.08 + 0.3 * slope);
        (mean, 0.25 * mean)
    })
}
