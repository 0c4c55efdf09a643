//! A surface sampled on a grid, and the ray casting that dominates the simulator's cost.
//!
//! Each tile knows the greatest height and slope within a tile's side of it. So a ray may skip ahead
//! for as long as either bound keeps it above the surface, and only its last few steps are short.

use super::shape::{Ray, overlap, slab};

/// Metres between samples.
const SPACING: f64 = 0.1;
const CELLS_PER_TILE: usize = 8;
const TILE: f64 = SPACING * CELLS_PER_TILE as f64;
/// The shortest step along a ray. A crossing within it is interpolated.
const LEAST_STEP: f64 = 0.08;

#[derive(Clone, Copy, Debug)]
struct Bound {
    height: f32,
    slope: f32,
}

/// Heights over the plane, bilinear between samples and level beyond the last of them.
#[derive(Clone, Debug)]
pub struct HeightField {
    origin: [f64; 2],
    /// Cells along x and y. Each axis has one more sample.
    cells: [usize; 2],
    heights: Vec<f32>,
    bounds: Vec<Bound>,
    lowest: f64,
    highest: f64,
}

impl HeightField {
    /// An endless level plane.
    pub fn level(height: f64) -> Self {
        Self::from_fn([0.0, TILE], [0.0, TILE], |_, _| height)
    }

    /// Samples `height(x, y)` every 0.1 m over the intervals `x` and `y`.
    pub fn from_fn(x: [f64; 2], y: [f64; 2], height: impl Fn(f64, f64) -> f64) -> Self {
        let tiles = [x, y].map(|[low, high]| ((high - low) / TILE).ceil().max(1.0) as usize);
        let cells = tiles.map(|count| count * CELLS_PER_TILE);
        let heights: Vec<f32> = (0..=cells[1])
            .flat_map(|row| (0..=cells[0]).map(move |column| (column as f64, row as f64)))
            .map(|(column, row)| height(x[0] + column * SPACING, y[0] + row * SPACING) as f32)
            .collect();
        let lowest = heights.iter().copied().fold(f32::INFINITY, f32::min).into();
        let highest = heights.iter().copied().fold(f32::NEG_INFINITY, f32::max).into();
        let mut field = Self { origin: [x[0], y[0]], cells, heights, bounds: Vec::new(), lowest, highest };
        field.bounds = field.tile_bounds(tiles);
        field
    }

    fn tile_bounds(&self, [columns, rows]: [usize; 2]) -> Vec<Bound> {
        let none = Bound { height: f32::NEG_INFINITY, slope: 0.0 };
        let widen =
            |a: Bound, b: Bound| Bound { height: a.height.max(b.height), slope: a.slope.max(b.slope) };
        let mut own = vec![none; columns * rows];
        for row in 0..self.cells[1] {
            for column in 0..self.cells[0] {
                let corners = self.corners(column, row);
                let height = corners.into_iter().fold(f64::NEG_INFINITY, f64::max) as f32;
                let tile = &mut own[row / CELLS_PER_TILE * columns + column / CELLS_PER_TILE];
                *tile = widen(*tile, Bound { height, slope: steepest(corners) as f32 });
            }
        }
        let around = |index: usize, count: usize| index.saturating_sub(1)..(index + 2).min(count);
        (0..columns * rows)
            .map(|tile| {
                around(tile / columns, rows)
                    .flat_map(|row| around(tile % columns, columns).map(move |column| row * columns + column))
                    .fold(none, |bound, neighbour| widen(bound, own[neighbour]))
            })
            .collect()
    }

    /// The surface mirrored in height zero, so that a ceiling can be cast like a floor.
    pub(super) fn mirrored(&self) -> Self {
        let [x, y] = [0, 1].map(|axis| self.extent(axis));
        Self::from_fn([x[0], x[1] - 1e-6], [y[0], y[1] - 1e-6], |x, y| -self.height(x, y))
    }

    fn extent(&self, axis: usize) -> [f64; 2] {
        [self.origin[axis], self.origin[axis] + self.cells[axis] as f64 * SPACING]
    }

    /// The cell under a place, and how far across it the place lies.
    #[inline(always)]
    fn locate(&self, axis: usize, coordinate: f64) -> (usize, f64) {
        let cells = (coordinate - self.origin[axis]) * (1.0 / SPACING);
        let last = self.cells[axis] as i32 as f64 - 1e-6;
        let cells = if cells < last { cells } else { last };
        let cells = if cells > 0.0 { cells } else { 0.0 };
        (cells as i32 as usize, cells - f64::from(cells as i32))
    }

    #[inline(always)]
    fn corners(&self, column: usize, row: usize) -> [f64; 4] {
        let stride = self.cells[0] + 1;
        let samples = &self.heights[row * stride + column..][..stride + 2];
        [samples[0].into(), samples[1].into(), samples[stride].into(), samples[stride + 1].into()]
    }

    #[inline(always)]
    fn sample(&self, x: f64, y: f64) -> (f64, Bound) {
        let ((column, u), (row, v)) = (self.locate(0, x), self.locate(1, y));
        let [a, b, c, d] = self.corners(column, row);
        let (near, far) = (a + (b - a) * u, c + (d - c) * u);
        let tile = row / CELLS_PER_TILE * (self.cells[0] / CELLS_PER_TILE) + column / CELLS_PER_TILE;
        (near + (far - near) * v, self.bounds[tile])
    }

    /// The height at a place.
    pub fn height(&self, x: f64, y: f64) -> f64 {
        self.sample(x, y).0
    }

    /// Rise over run at a place.
    pub(super) fn slope(&self, x: f64, y: f64) -> f64 {
        if self.lowest == self.highest {
            return 0.0;
        }
        steepest(self.corners(self.locate(0, x).0, self.locate(1, y).0))
    }

    /// The range at which a ray from above meets the surface, if that is less than `limit`.
    pub(super) fn cast(&self, ray: &Ray, limit: f64) -> Option<f64> {
        let (origin, direction) = (ray.origin, ray.direction);
        let descend_to = |height: f64| {
            Some((height - origin.z) / direction.z)
                .filter(|range| direction.z < 0.0 && (0.0..limit).contains(range))
        };
        if self.lowest == self.highest {
            return descend_to(self.lowest);
        }
        let heights = slab(origin.z, direction.z, self.lowest - 1e-3, self.highest + 1e-3);
        let (mut range, end) = overlap(heights, (0.0, limit));
        if range > end {
            return None;
        }
        let [x, y] = [0, 1].map(|axis| self.extent(axis));
        let edge =
            overlap(slab(origin.x, direction.x, x[0], x[1]), slab(origin.y, direction.y, y[0], y[1])).1;
        let mut before = (range, 0.0);
        loop {
            let place = ray.at(range);
            let (height, bound) = self.sample(place.x, place.y);
            let gap = place.z - height;
            if gap <= 0.0 {
                return Some(range - (range - before.0) * gap / (gap - before.1 - 1e-12));
            } else if range >= end {
                return None;
            } else if range > edge {
                return descend_to(height);
            }
            let (headroom, closing) =
                (place.z - f64::from(bound.height), f64::from(bound.slope) - direction.z);
            let step = if headroom + TILE * direction.z > 0.0 && headroom > 0.0 || gap > TILE * closing {
                TILE
            } else {
                gap / closing + LEAST_STEP
            };
            before = (range, gap);
            range = if range + step < end { range + step } else { end };
        }
    }
}

/// A bound on the slope within a cell.
fn steepest([a, b, c, d]: [f64; 4]) -> f64 {
    let (along, across) = ((b - a).abs().max((d - c).abs()), (c - a).abs().max((d - b).abs()));
    (along * along + across * across).sqrt() / SPACING
}

#[cfg(test)]
mod tests {
    use super::super::noise::{undulation, uniform};
    use super::super::shape::Vector;
    use super::*;

    #[test]
    fn casting_agrees_with_a_millimetre_march() {
        let field = HeightField::from_fn([-25.0, 25.0], [-25.0, 25.0], undulation(3, 0.8, 5.0));
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut hits, mut wrong) = (0, 0);
        for _ in 0..500 {
            let (azimuth, elevation) = (uniform(&mut rng, 0.0, 6.3), uniform(&mut rng, -0.5, 0.1));
            let direction = Vector::new(azimuth.cos(), azimuth.sin(), elevation).normalize();
            let ray = Ray { origin: Vector::new(0.0, 0.0, field.height(0.0, 0.0) + 0.8), direction };
            let is_under = |range: &f64| {
                let place = ray.at(*range);
                place.z <= field.height(place.x, place.y)
            };
            let marched = (0..20_000).map(|millimetres| f64::from(millimetres) * 1e-3).find(is_under);
            hits += usize::from(marched.is_some());
            let error = field.cast(&ray, 20.0).unwrap_or(20.0) - marched.unwrap_or(20.0);
            wrong += usize::from(error.abs() > 0.01);
        }
        // A ray may graze a crest between two steps.
        assert!(hits > 300 && wrong <= 2, "{wrong} wrong of {hits}");
    }
}
