//! What rays partly pass through: dust, rain or snow in the air, and soft plants on the ground.
//!
//! Neither has sharp edges, so each is kept for squares of several cells.

use bytemuck::{Pod, Zeroable};

use super::frame::{Scroll, TILE};
use super::{Map, Spot};
use crate::arena::Arena;
use crate::geometry::Vec2;
use crate::perception::Sample;

/// Cells along the side of a square.
const SQUARE: usize = 4;
/// Air that gives no echoes loses a unit of its extinction, and an eighth, in this many milliseconds.
const FADE_MS: u32 = 150;

/// The metres within which an obstacle is sure to stand out from air of this extinction: nearly half
/// of the rays get that far.
pub(crate) fn visibility(extinction: f32) -> f32 {
    0.8 / extinction
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Cover {
    /// In [`Sample::EXTINCTION_UNIT`]s.
    extinction: u8,
    plants_cm: u8,
}

impl Cover {
    /// The share of rays that the air stops in a metre.
    pub fn extinction(self) -> f32 {
        f32::from(self.extinction) * Sample::EXTINCTION_UNIT
    }

    /// The height of the plants, in metres.
    pub fn plants(self) -> f32 {
        f32::from(self.plants_cm) * 0.01
    }
}

pub(crate) struct Covers<'a> {
    squares: &'a mut [Cover],
    /// Squares along the map's side.
    side: usize,
    faded_ms: u32,
}

impl<'a> Covers<'a> {
    pub const fn words(cells: usize) -> usize {
        Arena::words::<Cover>(cells / (SQUARE * SQUARE))
    }

    pub fn new(side: usize, arena: &mut Arena<'a>) -> Self {
        Self { squares: arena.take(side * side / (SQUARE * SQUARE)), side: side / SQUARE, faded_ms: 0 }
    }

    fn index(&self, column: usize, row: usize) -> usize {
        row / SQUARE * self.side + column / SQUARE
    }

    /// What covers a cell.
    pub fn at(&self, column: usize, row: usize) -> Cover {
        self.squares[self.index(column, row)]
    }

    /// The squares of the tile that starts at this cell.
    pub fn of_tile(&self, [left, bottom]: [usize; 2]) -> impl Iterator<Item = Cover> {
        let rows = (bottom..bottom + TILE).step_by(SQUARE);
        rows.flat_map(move |row| self.squares[self.index(left, row)..][..TILE / SQUARE].iter().copied())
    }

    pub(super) fn scroll(&mut self, scroll: &Scroll) {
        scroll.apply(self.squares, TILE / SQUARE, Cover::zeroed());
    }

    pub(super) fn clear(&mut self) {
        self.squares.fill(Cover::zeroed());
    }

    pub(super) fn fade(&mut self, now_ms: u32) {
        // Sensors' sweeps come a little out of order.
        if now_ms.abs_diff(self.faded_ms) >= FADE_MS {
            self.faded_ms = now_ms;
            for Cover { extinction, .. } in self.squares.iter_mut() {
                *extinction = extinction.saturating_sub(1 + *extinction / 8);
            }
        }
    }
}

impl Map<'_> {
    pub(super) fn note_air(&mut self, spot: &Spot, sample: &Sample) {
        let Cover { extinction, .. } = &mut self.covers.squares[self.covers.index(spot.column, spot.row)];
        // The thinnest air is still remembered for a few turns.
        let seen = u16::from(sample.extinction.max(4));
        let blend = if *extinction == 0 { seen } else { (3 * u16::from(*extinction) + seen).div_ceil(4) };
        if core::mem::replace(extinction, blend as u8) == 0 {
            self.touch(spot);
        }
    }

    pub(super) fn note_plant(&mut self, spot: &Spot, sample: &Sample) {
        let Cover { plants_cm, .. } = &mut self.covers.squares[self.covers.index(spot.column, spot.row)];
        let height_cm = (sample.rise() * 100.0) as u8;
        if height_cm > *plants_cm {
            *plants_cm = height_cm;
            self.touch(spot);
        }
    }

    /// Whether the ground in a cell lies under plants or thick air, whose echoes may pass for it.
    pub(super) fn is_covered(&self, spot: &Spot) -> bool {
        let cover = self.covers.at(spot.column, spot.row);
        cover.plants_cm | cover.extinction != 0
    }

    /// The mean extinction within `radius` metres of a point, along each axis.
    pub fn extinction_near(&self, point: Vec2, radius: f64) -> f32 {
        let [columns, rows] = self.frame.window(point, radius).map(|cells| cells.step_by(SQUARE));
        let squares = rows.flat_map(|row| columns.clone().map(move |column| self.covers.at(column, row)));
        let (sum, count) =
            squares.fold((0.0, 0.0), |(sum, count), cover| (sum + cover.extinction(), count + 1.0));
        sum / f32::max(count, 1.0)
    }
}
