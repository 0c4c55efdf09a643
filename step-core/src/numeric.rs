//! Arithmetic in the forms that vectorise.

use wide::f32x4;

/// Correctly rounded everywhere.
#[inline(always)]
pub(crate) fn roots(four: f32x4) -> f32x4 {
    // With no vector unit to use, `wide` finds each root a bit at a time.
    if cfg!(target_arch = "arm") { four.to_array().map(libm::sqrtf).into() } else { four.sqrt() }
}

/// In place, four at a time; the length must be a multiple of four.
pub(crate) fn square_roots(values: &mut [f32]) {
    for four in values.as_chunks_mut::<4>().0 {
        *four = roots(f32x4::from_array(*four)).to_array();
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
