//! Low straight edges: rails, kerbs and ruts. Tyres climb one that they meet squarely, and slide along
//! it otherwise.
//!
//! A band along each is made costly. As light does in glass, the cheapest way then crosses the band
//! nearly at right angles, and never runs along it. So the search needs no heading.

use crate::map::TILE;
use crate::risk::RiskMap;

const BLOCKS: usize = TILE / 2;
/// An edge is straight if this share of its cells agree on its direction.
const AGREEMENT: f32 = 0.7;
/// And long if it has this many cells for each block that the window is wide. One flank has two.
const LENGTH: f32 = 1.2;

/// For each of a tile's blocks, by row and column, whether such an edge lies within `reach` blocks.
pub(super) fn near_edges(risk: &RiskMap<'_>, corner: [usize; 2], reach: isize) -> [[bool; BLOCKS]; BLOCKS] {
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
    let is_straight = |[x, y, length]: [f32; 3]| {
        let needed = least.max(AGREEMENT * length);
        x * x + y * y > needed * needed
    };
    sums.map(|row| row.map(is_straight))
}
