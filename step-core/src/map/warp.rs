//! Moves the map to match a loop closure, where it had to follow the outside poses and drifted with them.
//!
//! Every cell knows when it was last seen, and the correction says how the pose of that time has
//! moved. So the keyframes are the pose graph, and the cells the points that hang on it. Where two
//! cells land on one, the newer wins. It takes one pass over each layer, in place.

use bytemuck::Zeroable;

use super::cells::{Gap, Ground, Solid, Solids};
use super::frame::{MapFrame, TILE};
use super::{Map, Spot, millis};
use crate::geometry::direction;
use crate::input::{Keyframe, MAX_KEYFRAMES};

/// A cell's content, as far as moving it goes.
trait Movable: Copy + Zeroable {
    /// When it was last seen; none if it is empty.
    fn stamp_ms(&self) -> Option<u32>;

    /// Where in the cell it lies, from 0 to 1.
    fn within(&self) -> [f32; 2] {
        [0.5; 2]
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

    fn within(&self) -> [f32; 2] {
        self.extent.middle()
    }

    fn settle(&mut self, within: [u8; 2], lift: f32) {
        self.extent = self.extent.moved_to(within);
        self.lift(lift);
    }
}

/// What one keyframe does to the cells that were seen from it.
struct Shift {
    stamp_ms: u32,
    /// In cell units, a place goes to `origin` plus itself turned by the angle whose cosine and sine these are.
    turn: [f32; 2],
    origin: [f32; 2],
    lift: f32,
}

impl Shift {
    fn new(keyframe: &Keyframe, frame: &MapFrame) -> Self {
        Self {
            stamp_ms: millis(keyframe.stamp_ns),
            turn: direction(keyframe.turn.into()).cast().into(),
            origin: frame.to_cells(keyframe.moved(frame.origin.into())).cast().into(),
            lift: keyframe.lift() as f32,
        }
    }

    fn moved(&self, [x, y]: [f32; 2]) -> [f32; 3] {
        let [cos, sin] = self.turn;
        [self.origin[0] + cos * x - sin * y, self.origin[1] + sin * x + cos * y, self.lift]
    }
}

struct Warp {
    shifts: heapless::Vec<Shift, MAX_KEYFRAMES>,
    frame: MapFrame,
}

impl Warp {
    /// The corrected x and y of a place seen at `stamp_ms`, in cell units, and its change of stored height.
    fn moved(&self, place: [f32; 2], stamp_ms: u32) -> [f32; 3] {
        let since = |shift: &Shift| stamp_ms.wrapping_sub(shift.stamp_ms) as i32;
        let passed = self.shifts.partition_point(|shift| since(shift) >= 0);
        let before = &self.shifts[passed.max(1) - 1];
        let from = before.moved(place);
        let Some(after) = self.shifts.get(passed).filter(|_| passed > 0) else { return from };
        let (share, to) =
            (since(before) as f32 / (since(before) as f32 - since(after) as f32), after.moved(place));
        core::array::from_fn(|axis| from[axis] + share * (to[axis] - from[axis]))
    }

    /// `settled` is scratch, with a byte for each cell.
    fn apply<T: Movable>(&self, layer: &mut [T], settled: &mut [u8]) {
        settled.fill(0);
        let side = self.frame.side;
        for start in 0..layer.len() {
            if settled[start] != 0 {
                continue;
            }
            let mut carried = core::mem::replace(&mut layer[start], T::zeroed());
            let mut cell = [start % side, start / side];
            // Each turn of this loop settles another cell, so all of them together take one pass.
            while let Some(stamp_ms) = carried.stamp_ms() {
                let within = carried.within();
                let [x, y, lift] = self.moved([0, 1].map(|axis| cell[axis] as f32 + within[axis]), stamp_ms);
                let Some(Spot { column, row, index, within }) = Spot::at(x, y, side) else { break };
                carried.settle(within, lift);
                cell = [column, row];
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
        let side = self.frame.side;
        let spots =
            || (0..cells / side).flat_map(|row| (0..side).map(move |column| Spot::cell(column, row, side)));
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
        let shifts = keyframes.iter().take(MAX_KEYFRAMES).map(|keyframe| Shift::new(keyframe, &self.frame));
        let warp = Warp { shifts: shifts.collect(), frame: self.frame };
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
