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

    /// The boxes of the obstacles within `radius` metres along each axis.
    pub fn obstacles_near(&self, point: Vec2, radius: f64) -> impl Iterator<Item = Bounds> {
        self.marked_near(|marks| &marks.lethal, point, radius).map(|[column, row]| {
            self.extents[row * self.frame.side + column]
                .corners(column, row)
                .map(|corner| self.to_metres(corner))
        })
    }

    /// The vertices of the same obstacles, which fit them more closely.
    pub fn outlines_near(&self, point: Vec2, radius: f64) -> impl Iterator<Item = Vec2> {
        self.marked_near(|marks| &marks.lethal, point, radius).flat_map(|[column, row]| {
            self.extents[row * self.frame.side + column]
                .vertices(column, row)
                .map(|vertex| self.to_metres(vertex))
        })
    }

    fn to_metres(&self, [x, y]: [f32; 2]) -> Vec2 {
        self.frame.to_metres(Vec2::new(x.into(), y.into()))
    }

    /// The way from a point to the nearest obstacle within `radius` metres.
    pub fn nearest_obstacle(&self, point: Vec2, radius: f64) -> Option<Vec2> {
        let offsets = self.outlines_near(point, radius).map(|vertex| vertex - point);
        let near = offsets.filter(|offset| offset.norm_squared() < radius * radius);
        near.min_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()))
    }

    /// The distance to that, or else `radius`.
    pub fn clearance_at(&self, point: Vec2, radius: f64) -> f64 {
        self.nearest_obstacle(point, radius).map_or(radius, |offset| offset.norm())
    }

    /// A block, or the nearest one at the map's edge.
    pub fn block(&self, column: isize, row: isize) -> &Block {
        let side = self.frame.side / 2;
        let [column, row] = [column, row].map(|at| at.clamp(0, side as isize - 1) as usize);
        &self.blocks[row * side + column]
    }

    /// Column and row of the four blocks around a point, and its place between them from 0 to 1.
    fn around(&self, point: Vec2) -> ([[isize; 2]; 4], Vec2) {
        let at = (0.5 * self.frame.to_cells(point)).map(|v| (v - 0.5).clamp(0.0, self.frame.side as f64));
        let [column, row] = [at.x as isize, at.y as isize];
        let blocks = [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(right, up)| [column + right, row + up]);
        (blocks, at - Vec2::new(column as f64, row as f64))
    }

    /// The mean of a value over a square of blocks about one.
    #[inline(always)]
    fn mean_around<const SIDE: usize>(&self, middle: [isize; 2], value: impl Fn(&Block) -> f32) -> f32 {
        let (side, mut sum) = (self.frame.side / 2, 0.0);
        let [columns, rows] = middle.map(|at| -> [usize; SIDE] {
            core::array::from_fn(|step| {
                ((at + step as isize - SIDE as isize / 2).max(0) as usize).min(side - 1)
            })
        });
        for row in rows {
            columns.iter().for_each(|column| sum += value(&self.blocks[row * side + column]));
        }
        sum / (SIDE * SIDE) as f32
    }

    /// The extra metres that one metre is worth, for the risk under a robot on this block. The route,
    /// its smoothing and the MPC all pay this one price.
    pub fn price_on(&self, block: [isize; 2]) -> f32 {
        let under = if self.is_wide {
            self.mean_around::<5>(block, Block::price)
        } else {
            self.mean_around::<3>(block, Block::price)
        };
        // Half goes by the middle, so that two patches side by side are not as good as the better one.
        0.5 * (self.block(block[0], block[1]).price() + under)
    }

    /// That of a point's own block alone.
    pub fn price_under_middle(&self, point: Vec2) -> f32 {
        let [column, row] = self.block_of(point);
        self.block(column, row).price()
    }

    /// [`Self::price_on`] at a point, interpolated.
    pub fn price_at(&self, point: Vec2) -> f64 {
        let (blocks, share) = self.around(point);
        let [a, b, c, d] = blocks.map(|block| f64::from(self.price_on(block)));
        let (low, high) = (a + share.x * (b - a), c + share.x * (d - c));
        low + share.y * (high - low)
    }

    fn block_of(&self, point: Vec2) -> [isize; 2] {
        (0.5 * self.frame.to_cells(point)).map(|at| at as i16 as isize).into()
    }

    /// The mean CVaR of a point's block and its eight neighbours.
    pub fn risk_around(&self, point: Vec2) -> f64 {
        self.mean_around::<3>(self.block_of(point), |block| block.risk).into()
    }

    pub fn bumpiness_at(&self, point: Vec2) -> f64 {
        let [column, row] = self.block_of(point);
        self.block(column, row).bumpiness().into()
    }

    /// The ground's gradient at a point, and the derivatives of that along x and along y.
    pub fn gradient_at(&self, point: Vec2) -> (Vec2, [Vec2; 2]) {
        let (blocks, share) = self.around(point);
        let [a, b, c, d] =
            blocks.map(|[column, row]| Vec2::from(self.block(column, row).gradient.map(f64::from)));
        let (low, high) = (a.lerp(&b, share.x), c.lerp(&d, share.x));
        let changes = [(b - a).lerp(&(d - c), share.y), high - low];
        (low.lerp(&high, share.y), changes.map(|change| change / (2.0 * self.frame.resolution)))
    }
}
