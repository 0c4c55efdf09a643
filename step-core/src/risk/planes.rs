//! The ground's normals: a least-squares plane through each window of 6 by 6 cells, which is about
//! the robot's size. One plane serves a block of 2 by 2 cells.

use super::patch::{Bordered, SPAN, greater, square_roots};
use crate::map::TILE;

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

/// Sums over six cells of a row, of 1, x, x², z, xz and z², for each block.
type RowSums = [[f32; BLOCKS]; 6];

impl Planes {
    pub const EMPTY: Self = {
        let zero = [[0.0; BLOCKS]; BLOCKS];
        Self { gradient: [zero; 2], slope: zero, roughness: zero, seen: zero }
    };

    pub fn fit(height: &Bordered, resolution: f32) -> Self {
        let mut planes = Self::EMPTY;
        // Heights are taken from one of their own, so that their squares keep their digits.
        let Some(&datum) = height.as_flattened().iter().find(|h| !h.is_nan()) else { return planes };
        let rows: [RowSums; SPAN] = core::array::from_fn(|row| row_sums(&height[row], datum));
        for block_row in 0..BLOCKS {
            let mut sums = [[0.0; BLOCKS]; 10];
            for (offset, [n, x, xx, z, xz, zz]) in rows[2 * block_row..][..6].iter().enumerate() {
                let y = offset as f32 - 2.5;
                let terms = [
                    (n, 1.0),
                    (x, 1.0),
                    (n, y),
                    (z, 1.0),
                    (xx, 1.0),
                    (x, y),
                    (n, y * y),
                    (xz, 1.0),
                    (z, y),
                    (zz, 1.0),
                ];
                for (sum, (term, weight)) in sums.iter_mut().zip(terms) {
                    (0..BLOCKS).for_each(|i| sum[i] += term[i] * weight);
                }
            }
            let [n, x, y, z, xx, xy, yy, xz, yz, zz] = sums;
            for i in 0..BLOCKS {
                let share = 1.0 / greater(n[i], 1.0);
                let about_mean = |product: f32, a: f32, b: f32| product - a * b * share;
                let (xx, yy) = (about_mean(xx[i], x[i], x[i]) + RIDGE, about_mean(yy[i], y[i], y[i]) + RIDGE);
                let (xy, xz, yz) = (
                    about_mean(xy[i], x[i], y[i]),
                    about_mean(xz[i], x[i], z[i]),
                    about_mean(yz[i], y[i], z[i]),
                );
                let scale = 1.0 / (xx * yy - xy * xy);
                let (along_x, along_y) = ((yy * xz - xy * yz) * scale, (xx * yz - xy * xz) * scale);
                let squared = along_x * along_x + along_y * along_y;
                let unexplained =
                    about_mean(zz[i], z[i], z[i]) - along_x * xz - along_y * yz - RIDGE * squared;
                // Undoes the ridge's pull on a full window.
                let per_metre = (1.0 + RIDGE / 105.0) / resolution;
                planes.gradient[0][block_row][i] = along_x * per_metre;
                planes.gradient[1][block_row][i] = along_y * per_metre;
                planes.slope[block_row][i] = squared * per_metre * per_metre;
                planes.roughness[block_row][i] = greater(unexplained * share, 0.0);
                planes.seen[block_row][i] = n[i] * (1.0 / 36.0);
            }
        }
        square_roots(planes.slope.as_flattened_mut());
        square_roots(planes.roughness.as_flattened_mut());
        planes
    }
}

fn row_sums(heights: &[f32; SPAN], datum: f32) -> RowSums {
    // Even and odd cells apart, so that the blocks' windows are contiguous in each.
    let (mut weights, mut values) = ([[0.0; SPAN / 2]; 2], [[0.0; SPAN / 2]; 2]);
    for pair in 0..SPAN / 2 {
        for parity in 0..2 {
            let height = heights[2 * pair + parity];
            weights[parity][pair] = if height.is_nan() { 0.0 } else { 1.0 };
            values[parity][pair] = if height.is_nan() { 0.0 } else { height - datum };
        }
    }
    let mut sums = [[0.0; BLOCKS]; 6];
    for offset in 0..6 {
        let x = offset as f32 - 2.5;
        for i in 0..BLOCKS {
            let (n, z) = (weights[offset % 2][i + offset / 2], values[offset % 2][i + offset / 2]);
            for (sum, term) in sums.iter_mut().zip([n, n * x, n * (x * x), z, z * x, z * z]) {
                sum[i] += term;
            }
        }
    }
    sums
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
