//! Known flights of stairs: passable along their length, and closed at their sides. To a robot that
//! may not take stairs they are closed throughout.

use super::{Field, Patch, TILE};
use crate::flight::Flight;
use crate::geometry::Vec2;

/// The closed strip along each side, in metres.
const SIDE: f64 = 0.15;

fn flights_near<'p>(patch: &'p Patch<'_>) -> impl Iterator<Item = &'p Flight> {
    let (middle, reach) = (patch.place(TILE / 2, TILE / 2), TILE as f64 * patch.inputs.map.frame.resolution);
    patch
        .inputs
        .flights
        .iter()
        .filter(move |flight| flight.covers(middle, Vec2::repeat(reach + Flight::APRON)))
}

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    flights_near(patch).next().is_some()
        && field.fill(|column, row| {
            let on = |margin: Vec2| {
                flights_near(patch).any(|flight| flight.covers(patch.place(column, row), margin))
            };
            match (on(Vec2::zeros()), on(Vec2::new(0.0, SIDE))) {
                (true, _) if patch.inputs.robot.stairs => (0.15, 0.02),
                (_, true) => (1.0, 0.0),
                (_, false) => (0.0, 0.0),
            }
        })
}

/// Removes a factor from the flights, and from their ends, which they make look steep.
pub(super) fn excuse(patch: &Patch<'_>, field: &mut Field) {
    for flight in flights_near(patch).filter(|_| patch.inputs.robot.stairs) {
        for (row, column) in (0..TILE * TILE).map(|cell| (cell / TILE, cell % TILE)) {
            if flight.covers(patch.place(column, row), Vec2::new(Flight::APRON, 0.0)) {
                (field.mean[row][column], field.deviation[row][column]) = (0.0, 0.0);
            }
        }
    }
}
