//! Moves the map to match a loop closure, where it had to follow the outside poses and drifted with them.
//!
//! Every cell knows when it was last seen, and the correction says how the pose of that time has
//! moved. So the keyframes are the pose graph, and the cells the points that hang on it. Where two
//! cells land on one, the newer wins. It takes one pass over each layer, in place.

use bytemuck::Zeroable;

use super::cells::{Gap, Ground, Solid, Solids};
use super::frame::{MapFrame, TILE};
use super::{Map, Spot, millis};
use crate::geometry::Vec2;
use crate::input::Keyframe;

/// A cell's content, as far as moving it goes.
trait Movable: Copy + Zeroable {
    /// When it was last seen; none if it is empty.
    fn stamp_ms(&self) -> Option<u32>;

    /// Where in the cell it lies, from 0 to 1.
    fn within(&self) -> Vec2 {
        Vec2::repeat(0.5)
    }

    /// Takes up a new place within its cell, and a change of height.
    fn settle(&mut self, _within: [u8; 2], _lift: f32) {}
}

impl Movable for Ground {
    fn stamp_ms(&self) -> Option<u32> {
        self.is_seen().then_some(self.stamp_ms)
    }

    fn settle(&mut self, _within: [u8; 2], lift: f32) {
        self.height += lift;
    }
}

impl Movable for Gap {
    fn stamp_ms(&self) -> Option<u32> {
        (self.looks > 0).then_some(self.stamp_ms)
    }
}

impl Movable for Solid {
    fn stamp_ms(&self) -> Option<u32> {
        (self.evidence > 0).then_some(self.stamp_ms)
    }

    fn within(&self) -> Vec2 {
        Vec2::from(self.extent.middle().map(f64::from))
    }

    fn settle(&mut self, within: [u8; 2], lift: f32) {
        self.extent = self.extent.moved_to(within);
        self.lift(lift);
    }
}

struct Warp<'w> {
    keyframes: &'w [Keyframe],
    frame: MapFrame,
}

impl Warp<'_> {
    /// The corrected place of a point seen at `stamp_ms`, and its change of stored height.
    fn moved(&self, point: Vec2, stamp_ms: u32) -> (Vec2, f64) {
        let since = |key: &Keyframe| f64::from(stamp_ms.wrapping_sub(millis(key.stamp_ns)) as i32);
        let passed = self.keyframes.partition_point(|key| since(key) >= 0.0);
        let (before, after) =
            (&self.keyframes[passed.max(1) - 1], &self.keyframes[passed.min(self.keyframes.len() - 1)]);
        let share = (since(before) / (since(before) - since(after)).max(1.0)).clamp(0.0, 1.0);
        let lift = before.lift() + share * (after.lift() - before.lift());
        (before.moved(point).lerp(&after.moved(point), share), lift)
    }

    /// `settled` is scratch, with a byte for each cell.
    fn apply<T: Movable>(&self, layer: &mut [T], settled: &mut [u8]) {
        settled.fill(0);
        for start in 0..layer.len() {
            if settled[start] != 0 {
                continue;
            }
            let (mut index, mut carried) = (start, core::mem::replace(&mut layer[start], T::zeroed()));
            // Each turn of this loop settles another cell, so all of them together take one pass.
            while let Some(stamp_ms) = carried.stamp_ms() {
                let place =
                    self.frame.middle_of(index) + carried.within().add_scalar(-0.5) * self.frame.resolution;
                let (place, lift) = self.moved(place, stamp_ms);
                let at = self.frame.to_cells(place);
                let Some(spot) = Spot::at(at.x as f32, at.y as f32, self.frame.side) else { break };
                carried.settle(spot.within, lift as f32);
                index = spot.index;
                if core::mem::replace(&mut settled[index], 1) == 0 {
                    core::mem::swap(&mut layer[index], &mut carried);
                    continue;
                }
                if layer[index].stamp_ms().is_none_or(|other| stamp_ms.wrapping_sub(other) as i32 > 0) {
                    layer[index] = carried;
                }
                break;
            }
        }
    }

    fn apply_to_solids(&self, solids: &mut Solids<'_>, settled: &mut [u8]) {
        let cells = solids.cells.len();
        let spots = || {
            (0..cells)
                .map(|index| Spot::cell(index % self.frame.side, index / self.frame.side, self.frame.side))
        };
        for spot in spots() {
            if !solids.is_confirmed(&self.frame, &spot) {
                solids.cells[spot.index].evidence = 0;
            }
        }
        self.apply(solids.cells, settled);
        solids.confirmed.fill([0; TILE]);
        for spot in spots() {
            if solids.cells[spot.index].evidence > 0 {
                solids.confirm(&self.frame, &spot);
            }
        }
    }
}

impl Map<'_> {
    /// Takes at least one keyframe, in the map frame. `scratch`, which has a byte for each cell, is
    /// overwritten, and every tile needs assessing again.
    pub fn warp(&mut self, keyframes: &[Keyframe], scratch: &mut [u8]) {
        let warp = Warp { keyframes, frame: self.frame };
        warp.apply(self.ground, scratch);
        warp.apply(self.gaps, scratch);
        self.covers.clear();
        warp.apply_to_solids(&mut self.body, scratch);
        warp.apply_to_solids(&mut self.overhead, scratch);
        for (ground, gap) in self.ground.iter_mut().zip(self.gaps.iter()) {
            ground.has_gap = gap.looks.min(1);
            if gap.looks > 0 && !ground.is_seen() {
                ground.misses = gap.looks.min(32);
            }
        }
    }
}
