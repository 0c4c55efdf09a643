//! What the planners ask of the risk map, in the odometry frame.

use super::{Block, Marks, RiskMap};
use crate::geometry::Vec2;
use crate::map::{TILE, TileMask, set_bits};

/// The least and the greatest corner of an obstacle's box.
pub(crate) type Bounds = [Vec2; 2];

impl RiskMap<'_> {
    /// One cell's bit in one of the masks.
    pub fn is(&self, mask: impl Fn(&Marks) -> &TileMask, index: usize) -> bool {
        let (column, row) = (index % self.frame.side, index / self.frame.side);
        mask(&self.marks[self.frame.tile_of(column, row)])[row % TILE] >> (column % TILE) & 1 != 0
    }

    /// Column and row of each cell of a mask, within `radius` metres along each axis.
    pub fn marked_near(
        &self,
        mask: impl Fn(&Marks) -> &TileMask + Copy,
        point: Vec2,
        radius: f64,
    ) -> impl Iterator<Item = [usize; 2]> {
        let [columns, rows] = self.frame.window(point, radius);
        rows.flat_map(move |row| {
            let columns = columns.clone();
            (columns.start / TILE..columns.end.div_ceil(TILE))
                .flat_map(move |tile| {
                    let bits = mask(&self.marks[self.frame.tile_of(tile * TILE, row)])[row % TILE];
                    set_bits(bits).map(move |bit| [tile * TILE + bit, row])
                })
                .filter(move |[column, _]| columns.contains(column))
        })
    }

    /// The lethal boxes within `radius` metres along each axis.
    pub fn obstacles_near(&self, point: Vec2, radius: f64) -> impl Iterator<Item = Bounds> {
        self.marked_near(|marks| &marks.lethal, point, radius).map(|[column, row]| {
            let corners = self.extents[row * self.frame.side + column].corners(column, row);
            corners.map(|[x, y]| self.frame.to_metres(Vec2::new(x.into(), y.into())))
        })
    }

    /// A block, or the nearest one at the map's edge.
    pub fn block(&self, column: isize, row: isize) -> &Block {
        let side = self.frame.side / 2;
        let [column, row] = [column, row].map(|at| at.clamp(0, side as isize - 1) as usize);
        &self.blocks[row * side + column]
    }

    /// The four blocks around a point, and its place between them from 0 to 1.
    fn around(&self, point: Vec2) -> ([&Block; 4], Vec2) {
        let at = (0.5 * self.frame.to_cells(point)).map(|v| (v - 0.5).clamp(0.0, self.frame.side as f64));
        let [column, row] = [at.x as isize, at.y as isize];
        let blocks = [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(right, up)| self.block(column + right, row + up));
        (blocks, at - Vec2::new(column as f64, row as f64))
    }

    /// The CVaR at a point, interpolated.
    pub fn risk_at(&self, point: Vec2) -> f64 {
        let (blocks, share) = self.around(point);
        let [a, b, c, d] = blocks.map(|block| f64::from(block.risk));
        let (low, high) = (a + share.x * (b - a), c + share.x * (d - c));
        low + share.y * (high - low)
    }

    /// The mean CVaR of a block and its eight neighbours, which is about what the robot covers.
    pub fn risk_around_block(&self, column: isize, row: isize) -> f32 {
        let line = |row| {
            self.block(column - 1, row).risk + self.block(column, row).risk + self.block(column + 1, row).risk
        };
        (line(row - 1) + line(row) + line(row + 1)) * (1.0 / 9.0)
    }

    fn block_of(&self, point: Vec2) -> [isize; 2] {
        (0.5 * self.frame.to_cells(point)).map(|at| at as i16 as isize).into()
    }

    pub fn risk_around(&self, point: Vec2) -> f64 {
        let [column, row] = self.block_of(point);
        self.risk_around_block(column, row).into()
    }

    pub fn bumpiness_at(&self, point: Vec2) -> f64 {
        let [column, row] = self.block_of(point);
        self.block(column, row).bumpiness.into()
    }

    /// The ground's gradient at a point, and the derivatives of that along x and along y.
    pub fn gradient_at(&self, point: Vec2) -> (Vec2, [Vec2; 2]) {
        let (blocks, share) = self.around(point);
        let [a, b, c, d] = blocks.map(|block| Vec2::new(block.gradient[0].into(), block.gradient[1].into()));
        let (low, high) = (a.lerp(&b, share.x), c.lerp(&d, share.x));
        let changes = [(b - a).lerp(&(d - c), share.y), high - low];
        (low.lerp(&high, share.y), changes.map(|change| change / (2.0 * self.frame.resolution)))
    }
}
