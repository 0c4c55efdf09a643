//! The ground's normals: a least-squares plane through each window of 6 by 6 cells, which is about
//! the robot's size. One plane serves a block of 2 by 2 cells.

use wide::f32x4;

use super::patch::{Bordered, SPAN};
use crate::map::TILE;
use crate::numeric::roots;

/// Blocks along a tile's side.
pub(crate) const BLOCKS: usize = TILE / 2;
/// Pulls the gradient towards zero across a line of cells, such as a single scan ring, which says
/// nothing about it. In square cells; a full window weighs 105.
const RIDGE: f32 = 3.0;

type Blocks = [[f32; BLOCKS]; BLOCKS];

pub(super) struct Planes {
    /// Rise over run along x and along y.
    pub gradient: [Blocks; 2],
    /// Its size.
    pub slope: Blocks,
    /// The cells' scatter about the plane, in metres.
    pub roughness: Blocks,
    /// The share of the window that has been seen.
    pub seen: Blocks,
}

/// Sums over the seen cells in two rows by six columns, about their middle, for two times four
/// windows. They are indexed by what is summed.
type PairSums = [[f32x4; 9]; 2];
const N: usize = 0;
const X: usize = 1;
const Y: usize = 2;
const Z: usize = 3;
const XX: usize = 4;
const XY: usize = 5;
const XZ: usize = 6;
const YZ: usize = 7;
const ZZ: usize = 8;

impl Planes {
    pub const EMPTY: Self = {
        let zero = [[0.0; BLOCKS]; BLOCKS];
        Self { gradient: [zero; 2], slope: zero, roughness: zero, seen: zero }
    };

    pub fn fit(height: &Bordered, resolution: f32) -> Self {
        let mut planes = Self::EMPTY;
        // Heights are taken from one of their own, so that their squares keep their digits.
        let Some(&datum) = height.as_flattened().iter().find(|h| !h.is_nan()) else { return planes };
        let pairs: [PairSums; SPAN / 2] =
            core::array::from_fn(|pair| pair_sums(&height[2 * pair..][..2], datum));
        // Undoes the ridge's pull on a full window.
        let per_metre = (1.0 + RIDGE / 105.0) / resolution;
        for (block_row, half) in (0..BLOCKS).flat_map(|row| [(row, 0), (row, 1)]) {
            let [below, level, above] = [0, 1, 2].map(|up| &pairs[block_row + up][half]);
            // The pairs' middles are two cells apart, which shifts their moments in y.
            let sum = |i: usize| below[i] + level[i] + above[i];
            let shifted = |moment: usize, of: usize| sum(moment) + (above[of] - below[of]) * 2.0;
            let (n, x, z, xx, xz, zz) = (sum(N), sum(X), sum(Z), sum(XX), sum(XZ), sum(ZZ));
            let (y, xy, yz) = (shifted(Y, N), shifted(XY, X), shifted(YZ, Z));
            let yy = n * 0.25 + (above[Y] - below[Y] + above[N] + below[N]) * 4.0;

            let share = f32x4::ONE / n.fast_max(f32x4::ONE);
            let about_mean = |product: f32x4, a: f32x4, b: f32x4| product - a * b * share;
            let (xx, yy) = (about_mean(xx, x, x) + RIDGE, about_mean(yy, y, y) + RIDGE);
            let (xy, xz, yz) = (about_mean(xy, x, y), about_mean(xz, x, z), about_mean(yz, y, z));
            let scale = f32x4::ONE / (xx * yy - xy * xy);
            let (along_x, along_y) = ((yy * xz - xy * yz) * scale, (xx * yz - xy * xz) * scale);
            let squared = along_x * along_x + along_y * along_y;
            let unexplained = about_mean(zz, z, z) - along_x * xz - along_y * yz - squared * RIDGE;
            let store = |blocks: &mut Blocks, values: f32x4| {
                blocks[block_row][4 * half..][..4].copy_from_slice(&values.to_array())
            };
            store(&mut planes.gradient[0], along_x * per_metre);
            store(&mut planes.gradient[1], along_y * per_metre);
            store(&mut planes.slope, roots(squared) * per_metre);
            store(&mut planes.roughness, roots((unexplained * share).fast_max(f32x4::splat(1e-12))));
            store(&mut planes.seen, n * (1.0 / 36.0));
        }
        planes
    }
}

fn pair_sums(rows: &[[f32; SPAN]], datum: f32) -> PairSums {
    // For each column: the count, and the sums of y, z, yz and z².
    let mut columns = [[0.0; SPAN]; 5];
    for x in 0..SPAN {
        let [(low_seen, low), (high_seen, high)] = [rows[0][x], rows[1][x]]
            .map(|height| if height.is_nan() { (0.0, 0.0) } else { (1.0, height - datum) });
        let sums = [
            low_seen + high_seen,
            0.5 * (high_seen - low_seen),
            low + high,
            0.5 * (high - low),
            low * low + high * high,
        ];
        (0..5).for_each(|i| columns[i][x] = sums[i]);
    }
    [0, 8].map(|first| {
        // Four windows side by side, each two columns on from the last.
        let at = |sum: usize, offset: usize| {
            f32x4::from_array([0, 2, 4, 6].map(|step| columns[sum][first + offset + step]))
        };
        let mut sums = [f32x4::ZERO; 9];
        for offset in 0..6 {
            let (x, [n, y, z, yz, zz]) = (offset as f32 - 2.5, [0, 1, 2, 3, 4].map(|sum| at(sum, offset)));
            let terms = [n, n * x, y, z, n * (x * x), y * x, z * x, yz, zz];
            (0..9).for_each(|i| sums[i] += terms[i]);
        }
        sums
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plane_is_recovered_high_above_the_datum() {
        let height =
            core::array::from_fn(|row| core::array::from_fn(|x| 300.0 + 0.03 * x as f32 - 0.04 * row as f32));
        let planes = Planes::fit(&height, 0.1);
        let all_near =
            |blocks: &Blocks, value: f32| blocks.as_flattened().iter().all(|v| (v - value).abs() < 4e-3);
        assert!(all_near(&planes.gradient[0], 0.3) && all_near(&planes.gradient[1], -0.4));
        assert!(
            all_near(&planes.slope, 0.5) && all_near(&planes.roughness, 0.0) && all_near(&planes.seen, 1.0)
        );
    }

    #[test]
    fn a_single_ring_gives_no_gradient_across_itself() {
        let mut height = [[f32::NAN; SPAN]; SPAN];
        height[8] = core::array::from_fn(|x| 0.02 * x as f32);
        let planes = Planes::fit(&height, 0.1);
        assert!((planes.gradient[0][3][3] - 0.2).abs() < 0.03 && planes.gradient[1][3][3].abs() < 1e-3);
    }
}
