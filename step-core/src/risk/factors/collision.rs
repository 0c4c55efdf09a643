//! Echoes between step height and body height. A roof above that is passable.

use super::{Field, Patch, loaded};
use crate::map::{Solid, Solids, set_bits};
use crate::perception::ground_tolerance;

/// The confirmed solids of a layer in this tile, with column, row and the ground under each.
fn solids<'p>(
    patch: &'p Patch<'_>,
    layer: &'p Solids<'_>,
) -> impl Iterator<Item = (usize, usize, &'p Solid, f32)> {
    layer.confirmed[patch.tile].into_iter().enumerate().flat_map(move |(row, bits)| {
        set_bits(bits).map(move |column| {
            let solid = &layer.cells[patch.index(column, row)];
            let on_stairs =
                patch.inputs.flights.iter().find_map(|flight| flight.height_at(patch.place(column, row)));
            (column, row, solid, on_stairs.unwrap_or_else(|| patch.ground_under(column, row, solid.base)))
        })
    })
}

/// Column, row and free height of each cell that has something over it.
pub(in crate::risk) fn roof_clearances(patch: &Patch<'_>) -> impl Iterator<Item = (usize, usize, f32)> {
    let map = patch.inputs.map;
    let all = solids(patch, &map.overhead).chain(solids(patch, &map.body));
    all.map(|(column, row, solid, ground)| (column, row, solid.low - ground))
}

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    let (map, max_step) = (patch.inputs.map, patch.inputs.robot.max_step as f32);
    let mut any = false;
    // The layers were chosen against the ground as it seemed then. It may be better known now.
    for (column, row, solid, ground) in solids(patch, &map.body).chain(solids(patch, &map.overhead)) {
        if solid.low - ground < map.headroom[0] + patch.inputs.crouch_shortfall {
            let error = 0.005 + 0.6 * ground_tolerance(0.0, f32::from(solid.reach_cm) * 0.01);
            let (mean, deviation) = loaded(solid.top - ground, max_step, error);
            if mean > field.mean[row][column] {
                // What is well over the limit is an obstacle whatever the error.
                (field.mean[row][column], field.deviation[row][column]) = (mean, deviation.min(0.25));
            }
            any = true;
        }
    }
    any
}
