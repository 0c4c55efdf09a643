//! The part of a cell that something fills. Doors are too tight for whole cells, and a wall that runs
//! at a slant would fill even a box within each.

use bytemuck::{Pod, Zeroable};

/// Places within a cell count in this many steps of its side.
const STEPS: f32 = 16.0;

/// An octagon: how far it reaches along x, y, x + y and x - y. Each byte has the greatest value in its
/// high half, and the complement of the least in its low half, so both only grow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Extent([u8; 4]);

impl Extent {
    pub const EMPTY: Self = Self([0; 4]);
    pub const MIDDLE: Self = Self([0x99; 4]);
    pub const WHOLE: Self = Self([0xFF; 4]);

    /// `at` is in 256ths of the cell's side.
    pub fn point(at: [u8; 2]) -> Self {
        let [x, y] = at.map(u16::from);
        Self(
            [x >> 4, y >> 4, (x + y) >> 5, (x + 255 - y) >> 5].map(|along| (along << 4 | (15 - along)) as u8),
        )
    }

    pub fn union(self, other: Self) -> Self {
        // All eight halves at once, each in a byte of its own, where a borrow shows which is the less.
        const LOW: u64 = 0x0F0F_0F0F_0F0F_0F0F;
        let [ours, theirs] = [self, other].map(|extent| {
            let bytes = u64::from(u32::from_le_bytes(extent.0));
            (bytes | bytes << 28) & LOW
        });
        let is_ours = (((ours | !LOW) - theirs) >> 4 & (LOW / 15)) * 15;
        let most = ours & is_ours | theirs & !is_ours;
        Self(((most | most >> 28) as u32).to_le_bytes())
    }

    /// The least and the greatest value along one of the four axes, in steps.
    fn span(self, axis: usize) -> [f32; 2] {
        [15 - (self.0[axis] & 0x0F), 1 + (self.0[axis] >> 4)].map(f32::from)
    }

    /// The least and the greatest corner of its box, in cell units, if it lies in this cell.
    pub fn corners(self, column: usize, row: usize) -> [[f32; 2]; 2] {
        [0, 1].map(|end| [column as f32 + self.span(0)[end] / STEPS, row as f32 + self.span(1)[end] / STEPS])
    }

    /// Its vertices, likewise. Some may coincide.
    pub fn vertices(self, column: usize, row: usize) -> [[f32; 2]; 8] {
        let ([left, right], [bottom, top]) = (self.span(0), self.span(1));
        let (sums, differences) = (self.span(2).map(|sum| 2.0 * sum), self.span(3).map(|d| 2.0 * d - STEPS));
        let [south_west, south_east, north_east, north_west] = [
            sums[0] - left - bottom,
            right - bottom - differences[1],
            right + top - sums[1],
            differences[0] - left + top,
        ]
        .map(|cut| cut.min(right - left).min(top - bottom).max(0.0));
        [
            [left, bottom + south_west],
            [left + south_west, bottom],
            [right - south_east, bottom],
            [right, bottom + south_east],
            [right, top - north_east],
            [right - north_east, top],
            [left + north_west, top],
            [left, top - north_west],
        ]
        .map(|[x, y]| [column as f32 + x / STEPS, row as f32 + y / STEPS])
    }

    /// The middle of its box, from 0 to 1.
    pub fn middle(self) -> [f32; 2] {
        let [low, high] = self.corners(0, 0);
        [0, 1].map(|axis| 0.5 * (low[axis] + high[axis]))
    }

    /// The same about another middle, in 256ths, as far as it stays within the cell.
    pub fn moved_to(self, to: [u8; 2]) -> Self {
        let from = self.middle();
        let moved = |vertex: [f32; 2]| {
            Self::point([0, 1].map(|axis| (f32::from(to[axis]) + 255.0 * (vertex[axis] - from[axis])) as u8))
        };
        self.vertices(0, 0).map(moved).into_iter().fold(Self::EMPTY, Self::union)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn a_union_takes_the_greater_of_each_half() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let [a, b] = [(); 2].map(|()| random.u32(..).to_le_bytes());
            let most = |axis: usize| (a[axis] >> 4).max(b[axis] >> 4) << 4 | (a[axis] & 15).max(b[axis] & 15);
            assert_eq!(Extent(a).union(Extent(b)), Extent(core::array::from_fn(most)));
        }
    }

    #[test]
    fn it_holds_its_points_and_hugs_a_slanting_wall() {
        let mut random = Random::new();
        for _ in 0..2000 {
            let points = [(); 3].map(|()| [(); 2].map(|()| (127.9 + 128.0 * random.signed()) as u8));
            let vertices =
                points.map(Extent::point).into_iter().fold(Extent::EMPTY, Extent::union).vertices(0, 0);
            let (sin, cos) = libm::sincosf(3.2 * random.signed() as f32);
            let reach = |[x, y]: [f32; 2]| x * cos + y * sin;
            let true_reach = points
                .map(|point| reach(point.map(|v| f32::from(v) / 256.0)))
                .into_iter()
                .fold(f32::MIN, f32::max);
            assert!(vertices.iter().any(|&vertex| reach(vertex) > true_reach - 0.005), "{points:?}");
        }
        let diagonal = Extent::point([0, 0]).union(Extent::point([255, 255]));
        assert!(diagonal.vertices(0, 0).iter().all(|[x, y]| (x - y).abs() <= 0.125));
        assert_eq!(Extent::MIDDLE.corners(2, 3), [[2.375, 3.375], [2.625, 3.625]]);
    }
}
