//! What each scan line's neighbours say about a ray: the speckle filter, and thinning.
//!
//! A surface gives neighbouring rays nearly the same range; a mote of dust or a stray reflection
//! does not. A thin pole has its neighbours above and below. Near the sensor a line puts dozens of
//! echoes into one cell, so those in the middle of a smooth run are thinned. Its ends are kept,
//! since they are an obstacle's edges.

use crate::config::Sensor;
use crate::input::Point;

/// Scan lines that are followed. Points of other rings are trusted as they come.
const RINGS: usize = 128;
/// Rays within this many microseconds are neighbours; a laser's next shot is within the second.
const NEIGHBOUR_US: u32 = 200;
const NEXT_SHOT_US: u32 = 80;
/// Rays without an echo are kept this many microseconds apart.
const MISS_SPACING_US: u32 = 150;
pub(super) const RAYS_PER_MISS: u8 = 3;
/// Kept echoes are at most this share of a cell apart, and this many radians, which leaves every
/// line in every sector.
const CELL_SHARE: f64 = 0.4;
pub(crate) const MAX_SPACING: f32 = 0.014;
/// Echoes in a row that it takes to believe in a surface behind the one before.
const BEHIND_RUN: u8 = 3;
const NO_SLOT: u32 = u32::MAX;

/// The latest echo on one scan line.
#[derive(Clone, Copy)]
struct Line {
    range: f32,
    /// The range before it, which in dual return belongs to the other surface.
    earlier_range: f32,
    time_us: u32,
    /// Its place in the buffer, and whether the next echo may take that place.
    slot: u32,
    is_spare: bool,
    /// Whether it was the second echo of one shot.
    is_dual: bool,
    /// Whether it stood alone in front of the line, so that the line goes on behind it.
    is_lone: bool,
    /// How many more echoes must agree with it.
    doubts: u8,
    /// The direction of the latest echo, and of the last one that is kept for good.
    direction: [f32; 3],
    anchor: [f32; 3],
    /// When a ray without an echo was last kept.
    miss_us: u32,
}

/// What to do with an echo.
pub(super) struct Verdict {
    /// Where to put it: the next free place, or that of an echo that it makes needless.
    pub slot: usize,
    pub is_supported: bool,
}

pub(super) struct ScanLines {
    /// Indexed by ring + 1, so that every ring has two sides.
    lines: [Line; RINGS + 2],
    /// Ranges this many metres apart are alike, at no range at all.
    tolerance: f32,
    spacing: f32,
}

impl ScanLines {
    pub fn new(sensor: &Sensor, resolution: f64) -> Self {
        let line = Line {
            range: -1.0,
            earlier_range: -1.0,
            time_us: 0,
            slot: NO_SLOT,
            is_spare: false,
            is_dual: false,
            is_lone: false,
            doubts: 0,
            direction: [0.0; 3],
            anchor: [0.0; 3],
            miss_us: 0,
        };
        Self {
            lines: [line; RINGS + 2],
            tolerance: 4.0 * sensor.range_noise as f32,
            spacing: (CELL_SHARE * resolution) as f32,
        }
    }

    /// Whether a ray without an echo is worth keeping. One right after an echo is chance, more
    /// often than an edge.
    pub fn keeps_miss(&mut self, ring: u8, time_us: u32) -> bool {
        let Some(line) = self.lines[1..=RINGS].get_mut(usize::from(ring)) else { return true };
        let keeps = time_us.wrapping_sub(line.time_us) >= NEXT_SHOT_US
            && time_us.wrapping_sub(line.miss_us) >= MISS_SPACING_US;
        if keeps {
            line.miss_us = time_us;
        }
        keeps
    }

    /// Judges an echo, given the next `free` slot. Calls `support` with the slot of each earlier
    /// echo that it bears out.
    #[inline]
    pub fn judge(
        &mut self,
        point: &Point,
        range: f32,
        time_us: u32,
        free: usize,
        mut support: impl FnMut(usize),
    ) -> Verdict {
        let index = usize::from(point.ring) + 1;
        if index > RINGS {
            return Verdict { slot: free, is_supported: true };
        }
        let tolerance = self.tolerance + 0.015 * range;
        let agrees = |line: &Line, other: f32| {
            ((other - range).abs() < tolerance) & (time_us.wrapping_sub(line.time_us) < NEIGHBOUR_US)
        };
        let own = &self.lines[index];
        let continues = agrees(own, own.range);
        let (mut is_supported, mut doubts) = (continues, 0);
        if !continues {
            // What stands in front of its line may be a pole. What lies behind it may be a
            // reflection, which the ring above would bear out by chance, and so might the next.
            let trusted = if own.doubts > 0 { own.earlier_range + tolerance } else { own.range };
            let is_behind = range > trusted && time_us.wrapping_sub(own.time_us) < NEIGHBOUR_US;
            is_supported = agrees(own, own.earlier_range) && (!is_behind || own.is_dual || own.is_lone);
            doubts = if is_behind && !is_supported { BEHIND_RUN - 1 } else { 0 };
            for other in [&self.lines[index - 1], &self.lines[index + 1]] {
                if !is_behind && other.doubts == 0 && agrees(other, other.range) {
                    is_supported = true;
                    support(other.slot as usize);
                }
            }
        } else if own.doubts > 1 {
            (is_supported, doubts) = (false, own.doubts - 1);
        } else if !own.is_spare {
            support(own.slot as usize);
        }

        let (own, scale) = (&mut self.lines[index], 1.0 / range);
        let direction = point.position.map(|v| v * scale);
        let turned: f32 =
            (0..3).map(|i| (direction[i] - own.anchor[i]) * (direction[i] - own.anchor[i])).sum();
        let limit = crate::numeric::lesser(self.spacing * scale, MAX_SPACING);
        let replaces = continues & own.is_spare & (turned < limit * limit);
        if !replaces {
            (own.slot, own.anchor) = (free as u32, own.direction);
        }
        own.is_lone = !is_supported & (doubts == 0);
        (own.is_dual, own.doubts) = (time_us == own.time_us, doubts);
        (own.earlier_range, own.range, own.time_us) = (own.range, range, time_us);
        (own.direction, own.is_spare) = (direction, continues & is_supported);
        Verdict { slot: own.slot as usize, is_supported }
    }

    /// Follows the buffer, whose first `gone` rays have left it.
    pub fn shift(&mut self, gone: usize) {
        for line in self.lines.iter_mut().filter(|line| line.slot != NO_SLOT) {
            line.slot = line.slot.checked_sub(gone as u32).unwrap_or(NO_SLOT);
            line.is_spare &= line.slot != NO_SLOT;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use super::*;

    /// The column and support of what is kept of one line's ranges, 0.2 degrees apart.
    fn kept(ranges: &[f32]) -> Vec<(usize, bool)> {
        let (mut lines, mut buffer) =
            (ScanLines::new(&Sensor::new([0.0; 3], [0.0; 3]), 0.1), Vec::<(usize, bool)>::new());
        for (column, &range) in ranges.iter().enumerate() {
            let (sin, cos) = libm::sincosf(column as f32 * 0.0035);
            let (point, free) = (Point::echo([range * cos, range * sin, 0.0], 0, 50, 3), buffer.len());
            let verdict =
                lines.judge(&point, range, 1000 + 55 * column as u32, free, |slot| buffer[slot].1 = true);
            buffer.truncate(verdict.slot);
            buffer.push((column, verdict.is_supported));
        }
        buffer
    }

    #[test]
    fn a_near_surface_is_thinned_but_keeps_both_edges() {
        let ranges: Vec<f32> =
            (0..40).map(|column| if (10..27).contains(&column) { 1.0 } else { 20.0 }).collect();
        let near: Vec<usize> =
            kept(&ranges).iter().map(|kept| kept.0).filter(|column| (10..27).contains(column)).collect();
        assert_eq!((near[0], near[near.len() - 1]), (10, 26));
        assert!(near.len() <= 7 && near.windows(2).all(|pair| pair[1] - pair[0] <= 4));
        assert_eq!(kept(&ranges).len(), 23 + near.len());
    }

    #[test]
    fn a_pair_of_reflections_lacks_support() {
        let lone =
            |ranges| kept(ranges).into_iter().filter(|kept| !kept.1).map(|kept| kept.0).collect::<Vec<_>>();
        assert_eq!(lone(&[10.0, 10.0, 11.5, 11.5, 10.0, 10.0]), [2, 3]);
        assert_eq!(lone(&[10.0, 10.0, 11.5, 11.5, 11.5, 11.5]), [2]);
    }

    #[test]
    fn only_the_mote_lacks_support() {
        let lone: Vec<_> = kept(&[20.0, 20.0, 2.5, 20.0, 20.0]).into_iter().filter(|kept| !kept.1).collect();
        assert_eq!(lone, [(2, false)]);
    }
}
