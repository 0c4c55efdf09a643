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

/// The whole part of a value from 0 to 4 million; an odd whole number may give the one before it. Anything
/// else gives at least 4 million. A cast takes several times as long, since it must saturate.
#[inline(always)]
pub(crate) fn whole(value: f32) -> usize {
    // Floats of this size have no fraction, and count up as their bits do.
    const WHOLE: f32 = 12_582_912.0;
    (value - 0.5 + WHOLE).to_bits().wrapping_sub(WHOLE.to_bits()) as usize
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

#[cfg(test)]
mod tests {
    use super::whole;

    #[test]
    fn the_whole_part_is_a_casts_and_huge_out_of_range() {
        for value in (0..100_000).map(|step| step as f32 * 10.25 + 0.125) {
            assert_eq!(whole(value), value as usize);
        }
        assert_eq!([0.0, 256.0].map(whole), [0, 256]);
        for value in
            [-0.01, -1e7, -3e7, -1e30, 5e6, 1e30, f32::INFINITY, f32::NEG_INFINITY, f32::NAN, -f32::NAN]
        {
            assert!(whole(value) >= 4_000_000, "{value}");
        }
    }
}
