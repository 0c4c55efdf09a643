//! One tile of the map with a border, copied into fixed arrays so that the factors vectorise.

use super::Application;
use super::planes::Planes;
use crate::config::Robot;
use crate::flight::Flight;
use crate::geometry::Vec2;
use crate::map::{HALO, Map, TILE};
use crate::numeric::square_roots;

pub(super) const SPAN: usize = TILE + 2 * HALO;

/// A value for each cell of a tile: `[row][column]`.
pub(super) type Grid<T> = [[T; TILE]; TILE];
/// The same with the border: the tile's first cell is at `[HALO][HALO]`.
pub(super) type Bordered = [[f32; SPAN]; SPAN];

/// What risk is judged from.
#[derive(Clone, Copy)]
pub(crate) struct RiskInputs<'s> {
    pub map: &'s Map<'s>,
    pub robot: &'s Robot,
    pub flights: &'s [Flight],
    pub application: Option<&'s Application<'s>>,
    /// Metres by which the body has failed to reach its full crouch. Roofs must be that much higher.
    pub crouch_shortfall: f32,
}

pub(super) struct Patch<'s> {
    pub inputs: RiskInputs<'s>,
    pub tile: usize,
    /// Column and row of the tile's first cell in the map.
    pub corner: [usize; 2],
    /// NaN where unseen, so that every comparison with an unseen cell is false.
    pub height: Bordered,
    /// The height's standard deviation when it was measured. Neighbours share most of what age adds.
    pub deviation: Grid<f32>,
    /// Seconds since then.
    pub age: Grid<f32>,
    /// 1 where the ground is much darker than its surroundings, else 0.
    pub dark: Bordered,
    /// Whether any look at any cell found no ground.
    pub has_gaps: bool,
    pub planes: Planes,
}

/// Ground is dark below this share of the ambient reflectivity...
const DARK_SHARE: f32 = 0.25;
/// ...provided that the ambient leaves room for contrast. Dry asphalt, at 4 to 6 %, does not.
const MIN_AMBIENT: f32 = 15.0;

impl<'s> Patch<'s> {
    pub fn gather(inputs: RiskInputs<'s>, tile: usize) -> Self {
        let (map, side) = (inputs.map, inputs.map.frame.side);
        let corner = map.frame.corner_of(tile);
        let dark_below =
            if map.ambient_intensity > MIN_AMBIENT { (DARK_SHARE * map.ambient_intensity) as u8 } else { 0 };
        let mut patch = Self {
            inputs,
            tile,
            corner,
            height: [[f32::NAN; SPAN]; SPAN],
            deviation: [[0.0; TILE]; TILE],
            age: [[0.0; TILE]; TILE],
            dark: [[0.0; SPAN]; SPAN],
            has_gaps: false,
            planes: Planes::EMPTY,
        };
        let [columns, rows] = corner.map(|first| first.saturating_sub(HALO)..(first + TILE + HALO).min(side));
        for row in rows {
            let cells = &map.ground[row * side..][columns.clone()];
            let (y, x) = (row + HALO - corner[1], columns.start + HALO - corner[0]);
            for ((ground, height), dark) in
                cells.iter().zip(&mut patch.height[y][x..]).zip(&mut patch.dark[y][x..])
            {
                *height = if ground.is_seen() { ground.height } else { f32::NAN };
                *dark = if ground.is_seen() & (ground.intensity < dark_below) { 1.0 } else { 0.0 };
            }
        }
        for row in 0..TILE {
            for (column, ground) in map.ground[patch.index(0, row)..][..TILE].iter().enumerate() {
                patch.deviation[row][column] = ground.variance;
                patch.age[row][column] = ground.age(map.now_ms);
                patch.has_gaps |= ground.has_gap != 0;
            }
        }
        square_roots(patch.deviation.as_flattened_mut());
        patch.planes = Planes::fit(&patch.height, map.frame.resolution as f32);
        patch
    }

    /// The map's index of one of the tile's cells.
    pub fn index(&self, column: usize, row: usize) -> usize {
        (self.corner[1] + row) * self.inputs.map.frame.side + self.corner[0] + column
    }

    /// Copies a value for each of the tile's cells into a layer of the map, as far as that goes.
    pub fn write(&self, values: &[f32], layer: &mut [f32]) {
        for (row, values) in values.as_chunks::<TILE>().0.iter().enumerate() {
            if let Some(cells) = layer.get_mut(self.index(0, row)..self.index(TILE, row)) {
                cells.copy_from_slice(values);
            }
        }
    }

    /// Gives `write` the map's index and the value of each of the tile's cells.
    pub fn show(&self, values: &[f32], write: &mut dyn FnMut(usize, f32)) {
        values
            .iter()
            .enumerate()
            .for_each(|(cell, &value)| write(self.index(cell % TILE, cell / TILE), value));
    }

    /// The middle of one of the tile's cells.
    pub fn place(&self, column: usize, row: usize) -> Vec2 {
        let cells = Vec2::new((self.corner[0] + column) as f64, (self.corner[1] + row) as f64);
        self.inputs.map.frame.to_metres(cells.add_scalar(0.5))
    }

    /// The height at an offset of at most [`HALO`] from one of the tile's cells.
    #[inline(always)]
    pub fn height_near(&self, column: usize, row: usize, right: isize, up: isize) -> f32 {
        self.height[(row + HALO).wrapping_add_signed(up)][(column + HALO).wrapping_add_signed(right)]
    }

    /// The ground under something in this cell, by the map if it knows, else `fallback`.
    pub fn ground_under(&self, column: usize, row: usize, fallback: f32) -> f32 {
        let around =
            [(1, 0), (-1, 0), (0, 1), (0, -1)].map(|(right, up)| self.height_near(column, row, right, up));
        let seen = around.iter().filter(|height| !height.is_nan());
        let lowest = seen.clone().fold(self.height_near(column, row, 0, 0), |low, &height| low.min(height));
        // One or two neighbours may be the same obstacle, taken for ground.
        if seen.count() >= 3 { lowest } else { lowest.min(fallback) }
    }
}
