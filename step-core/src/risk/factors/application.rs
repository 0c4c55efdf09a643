//! The application's own layer.

use super::{Field, Patch};

pub(super) fn assess(patch: &Patch<'_>, field: &mut Field) -> bool {
    let checked = |value: f32| if value.is_nan() { 1.0 } else { value.clamp(0.0, 1.0) };
    patch.inputs.application.is_some_and(|application| {
        let outward = application.alignment.outward();
        field.fill(|column, row| {
            let place = outward(patch.place(column, row));
            let risk = application.layer.risk_at(place.x, place.y);
            (checked(risk.mean), checked(risk.deviation))
        })
    })
}
