//! Leaves rays out evenly along each scan line, for a processor that has no time for them all.

use crate::sensing::RINGS;

pub(super) struct Thinning {
    /// Rays left out after each that is kept.
    gap: u8,
    /// How many of those are still to come, on each ring.
    left: [u8; RINGS],
}

impl Thinning {
    /// Keeps one ray in `every`. There is none if that is all of them.
    pub fn new(every: usize) -> Option<Self> {
        (every > 1).then(|| Self { gap: (every - 1) as u8, left: [0; RINGS] })
    }

    /// How many rays each that is kept stands for.
    pub fn weight(&self) -> u8 {
        self.gap + 1
    }

    #[inline(always)]
    pub fn keeps(&mut self, ring: u8) -> bool {
        let left = &mut self.left[usize::from(ring) % RINGS];
        let is_kept = *left == 0;
        *left = if is_kept { self.gap } else { *left - 1 };
        is_kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_ring_keeps_its_share_however_they_interleave() {
        for every in 2..=3 {
            let mut thinning = Thinning::new(every).unwrap();
            for shot in 0..24 {
                assert!((0..16).all(|ring| thinning.keeps(ring) == (shot % every == 0)));
            }
        }
    }
}
