//! Arithmetic in the forms that vectorise.

/// In place, four at a time; the length must be a multiple of four. Correctly rounded everywhere.
pub(crate) fn square_roots(values: &mut [f32]) {
    for four in values.as_chunks_mut::<4>().0 {
        *four = wide::f32x4::from_array(*four).sqrt().to_array();
    }
}

/// The greater of two, or `b` if either is NaN. Unlike `f32::max`, it is one vector instruction.
#[inline(always)]
pub(crate) fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The lesser of two, or `b` if either is NaN.
#[inline(always)]
pub(crate) fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}
