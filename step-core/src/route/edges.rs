//! Low straight edges: rails, kerbs and ruts. Tyres climb one that they meet squarely, and slide along
//! it otherwise.
//!
//! So near one, each metre pays a toll that grows with its angle to the edge's normal. The cheapest way
//! then crosses at right angles, and the search needs no heading.

use bytemuck::{Pod, Zeroable};

use crate::risk::{BLOCKS, RiskMap};

/// An edge is straight if this share of its cells agree on its direction.
const AGREEMENT: f32 = 0.7;
/// And long if it has this many cells for each block that the window is wide. One flank has two.
const LENGTH: f32 = 1.2;

/// The extra metres that one metre along an edge is worth.
const TOLL: f32 = 8.0;
/// The length of an [`Edge`].
const UNITS: f32 = 127.0;

/// A unit vector at twice the angle of an edge's normal; zero where there is no edge.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Edge([i8; 2]);

impl Edge {
    const NONE: Self = Self([0; 2]);

    /// The extra cost of each metre travelled this way: [`TOLL`] times the squared sine of its angle.
    #[inline(always)]
    pub fn toll(self, [x, y]: [f32; 2]) -> f32 {
        if self == Self::NONE {
            return 0.0;
        }
        let [cosine, sine] = self.0.map(f32::from);
        let agreement =
            (cosine * (x * x - y * y) + sine * 2.0 * x * y) / (UNITS * (x * x + y * y).max(1e-12));
        (0.5 * TOLL * (1.0 - agreement)).max(0.0)
    }
}

/// For each of a tile's blocks, by row and column, the edge that lies within `reach` blocks.
pub(super) fn near_edges(risk: &RiskMap<'_>, corner: [usize; 2], reach: isize) -> [[Edge; BLOCKS]; BLOCKS] {
    // The sum of the edges' vectors, and of their lengths.
    let mut sums = [[[0.0; 3]; BLOCKS]; BLOCKS];
    let [left, bottom] = corner.map(|first| (first / 2) as isize);
    let within = |at: isize| (at - reach).max(0) as usize..(at + reach + 1).min(BLOCKS as isize) as usize;
    for up in -reach..BLOCKS as isize + reach {
        for right in -reach..BLOCKS as isize + reach {
            let Some([x, y]) = risk.block(left + right, bottom + up).edge() else { continue };
            let length = libm::sqrtf(x * x + y * y);
            for sum in sums[within(up)].iter_mut().flat_map(|row| &mut row[within(right)]) {
                *sum = [sum[0] + x, sum[1] + y, sum[2] + length];
            }
        }
    }
    let least = LENGTH * (2 * reach + 1) as f32;
    let if_straight = |[x, y, length]: [f32; 3]| {
        let (needed, squared) = (least.max(AGREEMENT * length), x * x + y * y);
        if squared <= needed * needed {
            return Edge::NONE;
        }
        Edge([x, y].map(|part| (part * UNITS / libm::sqrtf(squared)) as i8))
    };
    sums.map(|row| row.map(if_straight))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_toll_is_the_squared_sine_of_the_angle_to_the_normal() {
        for normal in [0.0f32, 0.4, 1.3, 2.9] {
            let edge =
                Edge([libm::cosf(2.0 * normal), libm::sinf(2.0 * normal)].map(|part| (part * UNITS) as i8));
            for way in (0..24).map(|step| 0.27 * step as f32) {
                let (toll, sine) =
                    (edge.toll([3.0 * libm::cosf(way), 3.0 * libm::sinf(way)]), libm::sinf(way - normal));
                assert!((toll - TOLL * sine * sine).abs() < 0.06, "{normal} {way}: {toll}");
            }
        }
        assert_eq!(Edge::NONE.toll([1.0, 0.0]), 0.0);
    }
}
