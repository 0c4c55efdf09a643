//! What each scan line's neighbours say about a ray: the speckle filter, and thinning.
//!
//! A surface gives neighbouring rays nearly the same range; a mote of dust or a stray reflection
//! does not. A thin pole has its neighbours above and below. Near the sensor a line puts dozens of
//! echoes into one cell, so those in the middle of a smooth run are thinned. Its ends are kept,
//! since they are an obstacle's edges. Points of no ring that is followed are trusted as they come.
//!
//! A beam that straddles an edge echoes from between the two surfaces. It does so turn after turn, so
//! the map would take such mixed echoes for an obstacle beside every corner.

use super::sweep::Kind;
use crate::config::{Config, Sensor};
use crate::input::Point;
use crate::numeric::lesser;
use crate::sensing::RINGS;

/// Rays within this many microseconds are neighbours; a laser's next shot is within the second.
const NEIGHBOUR_US: u32 = 200;
const NEXT_SHOT_US: u32 = 80;
/// Rays without an echo are kept this many microseconds apart.
const MISS_SPACING_US: u32 = 150;
pub(super) const RAYS_PER_MISS: u8 = 3;
/// Kept echoes are at most this many radians apart, which leaves every line in every sector.
pub(crate) const MAX_SPACING: f32 = 0.014;
/// Within the map, they are also at most this share of a cell apart: for the first so many of a run, which
/// may be all that a trunk or a stone gives, and from there on, where one in each cell is enough.
const CELL_SHARES: [f64; 2] = [0.4, 0.9];
const SHORT_RUN: u8 = 8;
/// Echoes in a row that it takes to believe in a surface behind the one before.
const BEHIND_RUN: u8 = 3;
/// Surfaces less than this many metres apart can share one echo: about the length of a laser's pulse.
const MIXING_DEPTH: f32 = 2.0;
/// For a line whose latest echo has left the buffer.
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
    /// Whether it came right after a surface, and is not part of that.
    is_past_edge: bool,
    /// The place of the echo before it, which is mixed if this one proves to begin a surface.
    suspect: u32,
    /// How many more echoes must agree with it.
    doubts: u8,
    /// How many have been kept since the range last jumped.
    run: u8,
    /// Where the latest echo is.
    position: [f32; 3],
    /// The direction of the last echo that is kept for good, over the cosine of the angle that may follow it.
    anchor: [f32; 3],
    /// When a ray without an echo was last kept.
    miss_us: u32,
}

impl Line {
    /// Whether an echo is a neighbour of this line's, and alike in range to its `own`.
    #[inline(always)]
    fn agrees(&self, own: f32, range: f32, tolerance: f32, time_us: u32) -> bool {
        ((own - range).abs() < tolerance) & (time_us.wrapping_sub(self.time_us) < NEIGHBOUR_US)
    }

    /// Whether its latest echo lies between the surface before it and the next echo, at this range.
    fn is_between(&self, range: f32) -> bool {
        let (before, after) = (self.range - self.earlier_range, range - self.range);
        self.is_past_edge & (before * after > 0.0) & ((before + after).abs() < MIXING_DEPTH)
    }

    #[inline(always)]
    fn follow(&mut self, point: &Point, range: f32, time_us: u32) {
        (self.is_dual, self.position) = (time_us == self.time_us, point.position);
        (self.earlier_range, self.range, self.time_us) = (self.range, range, time_us);
    }
}

pub(super) struct ScanLines {
    /// Indexed by ring + 1, so that every ring has two sides.
    lines: [Line; RINGS + 2],
    /// Ranges this many metres apart are alike, at no range at all.
    tolerance: f32,
    /// [`CELL_SHARES`] in metres, and the distance from the map's middle to its edge.
    spacings: [f32; 2],
    map_reach: f32,
}

impl ScanLines {
    pub fn new(sensor: &Sensor, config: &Config, map_reach: f32) -> Self {
        // Among plants, it takes many rays to tell what is firm.
        let shares = if config.robot.max_vegetation > 0.0 { [CELL_SHARES[0]; 2] } else { CELL_SHARES };
        let line = Line {
            range: -1.0,
            earlier_range: -1.0,
            time_us: 0,
            slot: NO_SLOT,
            is_spare: false,
            is_dual: false,
            is_lone: false,
            is_past_edge: false,
            suspect: NO_SLOT,
            doubts: 0,
            run: 0,
            position: [0.0; 3],
            anchor: [0.0; 3],
            miss_us: 0,
        };
        Self {
            lines: [line; RINGS + 2],
            tolerance: 4.0 * sensor.range_noise as f32,
            spacings: shares.map(|share| (share * config.resolution) as f32),
            map_reach,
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

    /// If an echo only carries a smooth run on, gives the slot of the one that it makes needless. Most do.
    #[inline(always)]
    pub fn supersede(&mut self, point: &Point, range: f32, time_us: u32) -> Option<usize> {
        let tolerance = self.tolerance_at(range);
        let line = self.lines[1..=RINGS].get_mut(usize::from(point.ring))?;
        let ([x, y, z], anchor) = (point.position, line.anchor);
        let is_beside = x * anchor[0] + y * anchor[1] + z * anchor[2] > range;
        (line.is_spare & is_beside & line.agrees(line.range, range, tolerance, time_us)).then(|| {
            line.follow(point, range, time_us);
            line.slot as usize
        })
    }

    /// Judges any other echo, which takes the `free` slot, and gives whether it is supported. Calls `revise`
    /// with the slot and the new kind of each earlier echo that it bears out, or shows to be mixed.
    #[inline]
    pub fn judge(
        &mut self,
        point: &Point,
        range: f32,
        time_us: u32,
        free: usize,
        mut revise: impl FnMut(usize, Kind),
    ) -> bool {
        let index = usize::from(point.ring) + 1;
        if index > RINGS {
            return true;
        }
        let tolerance = self.tolerance_at(range);
        let agrees = |line: &Line, other: f32| line.agrees(other, range, tolerance, time_us);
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
                    revise(other.slot as usize, Kind::SOLID);
                }
            }
        } else if own.doubts > 1 {
            (is_supported, doubts) = (false, own.doubts - 1);
        } else if !own.is_spare {
            revise(own.slot as usize, Kind::SOLID);
        }

        let own = &mut self.lines[index];
        if continues && own.suspect != NO_SLOT {
            revise(own.suspect as usize, Kind::MIXED);
        }
        // The two echoes of one shot are two surfaces.
        let has_jumped = !continues & (1..NEIGHBOUR_US).contains(&time_us.wrapping_sub(own.time_us));
        own.suspect = if has_jumped && own.is_between(range) { own.slot } else { NO_SLOT };
        own.is_past_edge = has_jumped & (own.run > 0);
        let per_metre = 1.0 / own.range;
        own.run = own.run.saturating_add(1) * u8::from(continues);
        let spacing =
            if range > self.map_reach { range } else { self.spacings[usize::from(own.run >= SHORT_RUN)] };
        let angle = lesser(spacing * per_metre, MAX_SPACING);
        own.anchor = own.position.map(|along| along * per_metre * (1.0 + 0.5 * angle * angle));
        (own.slot, own.doubts) = (free as u32, doubts);
        (own.is_lone, own.is_spare) = (!is_supported & (doubts == 0), continues & is_supported);
        own.follow(point, range, time_us);
        is_supported
    }

    fn tolerance_at(&self, range: f32) -> f32 {
        self.tolerance + 0.015 * range
    }

    /// Follows the buffer, whose first `gone` rays have left it.
    pub fn shift(&mut self, gone: usize) {
        for line in &mut self.lines {
            for slot in [&mut line.slot, &mut line.suspect].into_iter().filter(|slot| **slot != NO_SLOT) {
                *slot = slot.checked_sub(gone as u32).unwrap_or(NO_SLOT);
            }
            line.is_spare &= line.slot != NO_SLOT;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use super::*;

    /// The column and kind of what is kept of one line's ranges, 0.2 degrees apart.
    fn kept(ranges: &[f32]) -> Vec<(usize, Kind)> {
        let config = Config::new(crate::config::Robot::HUSKY);
        let (mut lines, mut buffer) =
            (ScanLines::new(&config.sensors[0], &config, 50.0), Vec::<(usize, Kind)>::new());
        for (column, &range) in ranges.iter().enumerate() {
            let (sin, cos) = libm::sincosf(column as f32 * 0.0035);
            let (point, free) = (Point::echo([range * cos, range * sin, 0.0], 0, 50, 3), buffer.len());
            let time_us = 1000 + 55 * column as u32;
            if let Some(slot) = lines.supersede(&point, range, time_us) {
                buffer[slot].0 = column;
            } else {
                let is_supported =
                    lines.judge(&point, range, time_us, free, |slot, kind| buffer[slot].1 = kind);
                buffer.push((column, if is_supported { Kind::SOLID } else { Kind::LONE }));
            }
        }
        buffer
    }

    fn columns_where(ranges: &[f32], is_wanted: impl Fn(Kind) -> bool) -> Vec<usize> {
        kept(ranges).into_iter().filter(|kept| is_wanted(kept.1)).map(|kept| kept.0).collect()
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
    fn a_far_trunk_keeps_every_echo_and_a_wall_one_in_each_cell() {
        let ranges: Vec<f32> = (0..200).map(|column| if column < 8 { 8.0 } else { 10.0 }).collect();
        let columns: Vec<usize> = kept(&ranges).iter().map(|kept| kept.0).collect();
        assert_eq!(columns[..8], [0, 1, 2, 3, 4, 5, 6, 7]);
        assert!(
            columns.len() < 110 && columns.windows(2).all(|pair| (pair[1] - pair[0]) as f32 * 0.035 < 0.1)
        );
    }

    #[test]
    fn a_pair_of_reflections_lacks_support() {
        let lone = |ranges| columns_where(ranges, |kind| kind != Kind::SOLID);
        assert_eq!(lone(&[10.0, 10.0, 11.5, 11.5, 10.0, 10.0]), [2, 3]);
        assert_eq!(lone(&[10.0, 10.0, 11.5, 11.5, 11.5, 11.5]), [2]);
    }

    #[test]
    fn only_the_mote_lacks_support() {
        assert_eq!(columns_where(&[20.0, 20.0, 2.5, 20.0, 20.0], |kind| kind != Kind::SOLID), [2]);
    }

    #[test]
    fn an_echo_between_two_surfaces_is_mixed_at_either_edge() {
        let ranges = [4.0, 4.0, 3.4, 3.0, 3.0, 3.0, 3.7, 4.0, 4.0, 4.0];
        assert_eq!(columns_where(&ranges, |kind| kind == Kind::MIXED), [2, 6]);
    }

    #[test]
    fn a_pole_a_grazing_wall_and_a_post_in_a_deep_gap_are_not_mixed() {
        let pole = [4.0, 4.0, 3.0, 3.5, 3.5, 3.5];
        let wall = [3.0, 3.0, 3.3, 3.6, 3.9, 3.9];
        let post = [3.0, 3.0, 5.0, 9.0, 9.0, 9.0];
        for ranges in [pole, wall, post] {
            assert!(columns_where(&ranges, |kind| kind == Kind::MIXED).is_empty(), "{ranges:?}");
        }
    }
}
