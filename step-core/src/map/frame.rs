//! Where the grid lies, and how its layers scroll.

use crate::config::Config;
pub(crate) use crate::config::TILE;
use crate::geometry::Vec2;

/// One bit for each cell of a tile: a word a row, the lowest bit leftmost.
pub(crate) type TileMask = [u16; TILE];

/// The positions of the set bits, lowest first.
pub(crate) fn set_bits(bits: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut bits: u64 = bits.into();
    core::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// Where the map lies. Cell (column, row) has index `row * side + column`; columns run along x.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct MapFrame {
    /// The corner of cell (0, 0) with the least x and y, in the odometry frame.
    pub origin: [f64; 2],
    /// Side of a cell, in metres.
    pub resolution: f64,
    /// Cells along each side.
    pub side: usize,
}

impl MapFrame {
    pub(crate) fn new(config: &Config) -> Self {
        let side = config.capacity.map_tiles * TILE;
        Self { origin: [-0.5 * side as f64 * config.resolution; 2], resolution: config.resolution, side }
    }

    pub(crate) fn cells(&self) -> usize {
        self.side * self.side
    }

    pub(crate) fn tiles(&self) -> usize {
        self.side / TILE
    }

    /// A point in cell units: the middle of cell (0, 0) is (0.5, 0.5).
    pub(crate) fn to_cells(self, point: Vec2) -> Vec2 {
        (point - Vec2::from(self.origin)) / self.resolution
    }

    pub(crate) fn to_metres(self, cells: Vec2) -> Vec2 {
        Vec2::from(self.origin) + cells * self.resolution
    }

    pub(crate) fn index_of(&self, point: Vec2) -> Option<usize> {
        let at = self.to_cells(point);
        let inside = |v: f64| v >= 0.0 && v < self.side as f64;
        (inside(at.x) && inside(at.y)).then(|| at.y as usize * self.side + at.x as usize)
    }

    pub(crate) fn middle_of(&self, index: usize) -> Vec2 {
        self.to_metres(Vec2::new((index % self.side) as f64 + 0.5, (index / self.side) as f64 + 0.5))
    }

    /// Column and row of a tile's first cell.
    pub(crate) fn corner_of(&self, tile: usize) -> [usize; 2] {
        [tile % self.tiles() * TILE, tile / self.tiles() * TILE]
    }

    pub(crate) fn tile_of(&self, column: usize, row: usize) -> usize {
        row / TILE * self.tiles() + column / TILE
    }

    /// The columns and rows of the cells within `radius` metres of `point`, along each axis.
    pub(crate) fn window(&self, point: Vec2, radius: f64) -> [core::ops::Range<usize>; 2] {
        let (at, reach) = (self.to_cells(point), radius / self.resolution);
        [at.x, at.y]
            .map(|v| ((v - reach) as usize).min(self.side)..((v + reach + 1.0) as usize).min(self.side))
    }

    /// The indices of the cells in that window.
    pub(crate) fn cells_near(&self, point: Vec2, radius: f64) -> impl Iterator<Item = usize> + use<> {
        let ([columns, rows], side) = (self.window(point, radius), self.side);
        rows.flat_map(move |row| columns.clone().map(move |column| row * side + column))
    }

    /// Moves by whole tiles if `robot` has strayed from the middle. It may stray more than half a
    /// tile, so that a robot on a boundary does not scroll the map back and forth.
    pub(crate) fn follow(&mut self, robot: Vec2) -> Option<Scroll> {
        let strayed = self.to_cells(robot).add_scalar(-0.5 * self.side as f64) / TILE as f64;
        let by = strayed.map(|tiles| if tiles.abs() > 0.7 { libm::round(tiles) } else { 0.0 });
        self.origin = self.to_metres(by * TILE as f64).into();
        let limit = self.tiles() as f64;
        let scroll =
            Scroll { by: [by.x, by.y].map(|v| v.clamp(-limit, limit) as isize), tiles: self.tiles() };
        (scroll.by != [0, 0]).then_some(scroll)
    }
}

/// A move of the map's window by whole tiles.
pub(crate) struct Scroll {
    by: [isize; 2],
    tiles: usize,
}

impl Scroll {
    /// A move so far that nothing is kept.
    pub fn away(frame: &MapFrame) -> Self {
        Self { by: [frame.tiles() as isize; 2], tiles: frame.tiles() }
    }

    /// Shifts the cells that `masks` marks, before those are shifted. The rest are left as they are.
    pub fn apply_to_marked<T: Copy>(&self, layer: &mut [T], masks: &[TileMask]) {
        let (tiles, side) = (self.tiles, self.tiles * TILE);
        // Tiles go in the order that reads each before it is overwritten.
        let is_forward = self.by[1] * tiles as isize + self.by[0] > 0;
        for tile in (0..masks.len()).map(|step| if is_forward { step } else { masks.len() - 1 - step }) {
            let from = [tile % tiles, tile / tiles];
            let to = [0, 1].map(|axis| from[axis].wrapping_add_signed(-self.by[axis]));
            for (row, &bits) in masks[tile].iter().enumerate().filter(|_| to[0] < tiles && to[1] < tiles) {
                let [from, to] = [from, to].map(|[x, y]| (y * TILE + row) * side + x * TILE);
                set_bits(bits).for_each(|column| layer[to + column] = layer[from + column]);
            }
        }
    }

    /// Shifts a square layer that has `per_tile` entries along each tile's side.
    pub fn apply<T: Copy>(&self, layer: &mut [T], per_tile: usize, fresh: T) {
        let side = self.tiles * per_tile;
        let [right, up] = self.by.map(|tiles| tiles * per_tile as isize);
        let kept = side - right.unsigned_abs();
        let (from, to) = if right > 0 { (side - kept, 0) } else { (0, side - kept) };
        for step in 0..side {
            // Rows go in the order that reads each before it is overwritten.
            let row = if up > 0 { step } else { side - 1 - step };
            let start = row * side;
            match row.checked_add_signed(up).filter(|&source| source < side) {
                Some(source) => {
                    layer.copy_within(source * side + from..source * side + from + kept, start + to);
                    layer[start..start + to].fill(fresh);
                    layer[start + to + kept..start + side].fill(fresh);
                }
                None => layer[start..start + side].fill(fresh),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use super::*;
    use crate::config::Robot;
    use crate::random::Random;

    #[test]
    fn a_cell_keeps_its_place_in_the_world_as_the_map_scrolls() {
        let (mut frame, mut random) = (MapFrame::new(&Config::new(Robot::HUSKY)), Random::new());
        let mut robot = Vec2::zeros();
        for leap in [2.0, 2.0, 5.0, 9.0, 9.0, 20.0, 4e6, 3.0, 3.0] {
            let before = frame;
            let mut layer: Vec<_> = (0..frame.cells()).map(Some).collect();
            robot += Vec2::new(random.signed(), random.signed()) * leap;
            let mut marked = layer.clone();
            if let Some(scroll) = frame.follow(robot) {
                scroll.apply_to_marked(&mut marked, &[[u16::MAX; TILE]; 256]);
                scroll.apply(&mut layer, TILE, None);
            }
            assert!(layer.iter().zip(&marked).all(|(all, marked)| all.is_none() || all == marked));
            assert!((frame.to_cells(robot).add_scalar(-128.0)).amax() < 12.0);
            assert!((0..frame.cells()).all(|index| layer[index] == before.index_of(frame.middle_of(index))));
        }
    }
}
