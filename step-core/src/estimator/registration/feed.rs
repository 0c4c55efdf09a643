//! The points that wait to be registered: thinned, rid of dust, and placed by their configured mount.
//!
//! Each sensor's view is cut into bins of 2 degrees of elevation by 0.7 of bearing, or more nearby, and each
//! bin gives one point a turn. That takes no ring numbers and no order of firing, and makes the work
//! much the same for any sensor. Where there are points to spare, a quarter of the rays are glanced at.

use bytemuck::{Pod, Zeroable};
use nalgebra::Vector3;

use super::scan::{Mark, Scan, Span};
use crate::arena::Arena;
use crate::config::{Config, MAX_SENSORS};
use crate::geometry::{SECTORS, bearing_bin, seconds, sector_of};
use crate::input::Point;
use crate::mounting::Mounting;
use crate::sensing::{REVISIT, SLOWEST_TURN};

/// Points that each sensor may have waiting: two turns of a view that is 90 degrees high. Beyond
/// that, new points are left out.
const CAPACITY: usize = 32_768;
/// Lines of bins, and the sine of the elevation that each spans.
const LINES: usize = 64;
const LINE_HEIGHT: f32 = 0.0349;
/// Bins along a line. Nearer than each of these ranges, in metres, two count as one.
const BEARINGS: usize = 2 * SECTORS;
const NEAR: [f32; 3] = [7.0, 2.4, 1.2];
/// A glance takes the rays of this many nanoseconds, two shots of a VLP-16. The next begins after this many,
/// in which a sensor at 600 rpm turns by two bins. Rays without times of their own all fall into one glance.
const GLANCE_NS: u32 = 110_000;
const GLANCE_PERIOD_NS: u32 = 385_000;
/// A bin is open again after this many milliseconds: sooner than the fastest sensor has turned.
const BIN_REST_MS: u16 = 30;
/// A sensor that is only being calibrated needs fewer points, so its bins and glances are halved this often.
const SPARE_HALVINGS: u32 = 2;
/// A longer step along a line, in metres, may have left the surface.
const MAX_ALONG: f32 = 0.6;
/// Rays are neighbours within about 4 degrees.
const NEIGHBOUR_COSINE: f32 = 0.9975;
/// The rate of spin is measured in this many wedges of the view.
const WEDGES: usize = 16;
/// Bounds on one turn of a sensor, in nanoseconds. They allow for its packets' spacing.
const SHORTEST_TURN_NS: u64 = 40_000_000;
const LONGEST_TURN_NS: u64 = (SLOWEST_TURN * 1e9) as u64 + 5_000_000;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Line {
    /// The last point kept, and the last echo.
    kept: [f32; 3],
    latest: [f32; 3],
    /// The last two ranges, since dual returns alternate between two surfaces.
    ranges: [f32; 2],
    /// The low bits of the millisecond at which each bin last gave a point.
    taken_ms: [u16; BEARINGS],
}

struct Source<'a> {
    mounting: Mounting,
    lines: &'a mut [Line],
    marks: &'a mut [Mark],
    count: usize,
    /// Whether the marks are in the order of their times, as all but a few sensors give them.
    is_in_order: bool,
    newest_ns: Option<u64>,
    /// The low bits of the time at which the latest glance began.
    glance_ns: u32,
    /// When a batch last began in each wedge of its view, and first did so on that pass.
    visits_ns: &'a mut [[u64; 2]],
    /// The time between two passes over one wedge.
    turn_ns: Option<u64>,
}

pub(in crate::estimator) struct Feed<'a> {
    /// An array rather than a vector, whose `Drop` would hold the storage for longer. The spare ones are empty.
    sources: [Source<'a>; MAX_SENSORS],
    sensors: usize,
}

impl<'a> Feed<'a> {
    pub const fn words(sensors: usize) -> usize {
        sensors * (Arena::words::<Mark>(CAPACITY) + Arena::words::<Line>(LINES) + 2 * WEDGES)
    }

    pub fn new(config: &Config, arena: &mut Arena<'a>) -> Self {
        let sensors = config.sensors.len();
        let sources = core::array::from_fn(|sensor| {
            let used = usize::from(sensor < sensors);
            Source {
                mounting: Mounting::new(&config.sensors[sensor * used], &config.robot),
                lines: arena.take(used * LINES),
                marks: arena.take(used * CAPACITY),
                count: 0,
                is_in_order: true,
                newest_ns: None,
                glance_ns: 0,
                visits_ns: arena.take(used * WEDGES),
                turn_ns: None,
            }
        });
        Self { sources, sensors }
    }

    /// The reference sensor is only glanced at if it has points `to_spare`; the others always are.
    pub fn add(&mut self, sensor: usize, stamp_ns: u64, points: &[Point], to_spare: bool) {
        self.sources[sensor].follow(stamp_ns, points);
        let halvings = if sensor == self.reference() { 0 } else { SPARE_HALVINGS };
        let (source, stamp_us) = (&mut self.sources[sensor], (stamp_ns / 1000) as u32);
        let period_ns = if to_spare || halvings > 0 { GLANCE_PERIOD_NS << halvings } else { GLANCE_NS };
        let mut glance_ns = source.glance_ns.wrapping_sub(stamp_ns as u32);
        for point in points {
            let into_ns = point.offset_ns.wrapping_sub(glance_ns);
            if (GLANCE_NS..period_ns).contains(&into_ns) {
                continue;
            } else if into_ns >= period_ns {
                glance_ns = point.offset_ns;
            }
            if point.has_echo
                && let Some(mark) =
                    source.pick(point, stamp_us.wrapping_add(point.offset_ns / 1000), halvings)
            {
                source.push(mark);
            }
        }
        source.glance_ns = glance_ns.wrapping_add(stamp_ns as u32);
    }

    /// The time of the newest ray of all.
    pub fn newest_ns(&self) -> Option<u64> {
        self.sources.iter().filter_map(|source| source.newest_ns).max()
    }

    /// The sensor that is tracked by: of those that work, the one that sees most nearly all round.
    pub fn reference(&self) -> usize {
        let newest_ns = self.newest_ns().unwrap_or(0);
        let rank = |source: &Source<'_>| {
            let is_silent = source.newest_ns.is_some_and(|ns| seconds(ns, newest_ns) > REVISIT);
            // One that has yet to speak is waited for while the others' points are few.
            let is_absent =
                source.newest_ns.is_none() && self.sources.iter().any(|other| other.count > CAPACITY / 8);
            (is_silent || is_absent, (-100.0 * source.mounting.rotation.m33.abs()) as i32)
        };
        (0..self.sensors).min_by_key(|&sensor| rank(&self.sources[sensor])).unwrap_or(0)
    }

    /// Whether a sensor has got past the end of `span`.
    pub fn covers(&self, sensor: usize, span: Span) -> bool {
        self.sources[sensor].newest_ns.is_some_and(|ns| ns >= span.end_ns())
    }

    /// How long a sensor takes to show all that it can see, in whole microseconds.
    pub fn turn_ns(&self, sensor: usize) -> u64 {
        self.sources[sensor].turn_ns.unwrap_or(LONGEST_TURN_NS) / 1000 * 1000
    }

    pub fn scan(&self, sensor: usize, span: Span) -> Scan<'_> {
        let source = &self.sources[sensor];
        let marks = &source.marks[..source.count];
        let [first, end] = if source.is_in_order {
            [span, span.next()].map(|span| marks.partition_point(|mark| span.is_after(mark)))
        } else {
            let first = marks.iter().position(|mark| span.holds(mark)).unwrap_or(marks.len());
            [first, marks.iter().rposition(|mark| span.holds(mark)).map_or(first, |last| last + 1)]
        };
        Scan { marks: &marks[first..end.max(first)], span, eye: source.mounting.position }
    }

    pub fn drop_before(&mut self, sensor: usize, stamp_ns: u64) {
        let (since, source) = (Span { from_ns: stamp_ns, length_ns: 0 }, &mut self.sources[sensor]);
        let count = core::mem::take(&mut source.count);
        if core::mem::replace(&mut source.is_in_order, true) {
            let first = source.marks[..count].partition_point(|mark| since.is_after(mark));
            source.marks.copy_within(first..count, 0);
            source.count = count - first;
        } else {
            for index in 0..count {
                let mark = source.marks[index];
                if !since.is_after(&mark) {
                    source.push(mark);
                }
            }
        }
    }

    pub fn drop_all_before(&mut self, stamp_ns: u64) {
        (0..self.sensors).for_each(|sensor| self.drop_before(sensor, stamp_ns));
    }

    /// Forgets all points and times.
    pub fn clear(&mut self) {
        for source in &mut self.sources {
            (source.count, source.newest_ns) = (0, None);
            source.visits_ns.fill([0; 2]);
        }
    }
}

impl Source<'_> {
    fn push(&mut self, mark: Mark) {
        if let Some(last) = self.marks[..self.count].last() {
            self.is_in_order &= mark.time_us.wrapping_sub(last.time_us) as i32 >= 0;
        }
        if let Some(slot) = self.marks.get_mut(self.count) {
            (*slot, self.count) = (mark, self.count + 1);
        }
    }

    /// Follows the sensor's progress and its rate of spin.
    fn follow(&mut self, stamp_ns: u64, points: &[Point]) {
        let (Some(first), Some(last)) = (points.first(), points.last()) else { return };
        self.newest_ns = self.newest_ns.max(Some(stamp_ns + u64::from(last.offset_ns)));
        let wedge = sector_of(first.position[0], first.position[1]) * WEDGES / SECTORS;
        let [latest_ns, entered_ns] = &mut self.visits_ns[wedge];
        if stamp_ns > *latest_ns + SHORTEST_TURN_NS / 2 {
            let turn_ns = stamp_ns - core::mem::replace(entered_ns, stamp_ns);
            if (SHORTEST_TURN_NS..=LONGEST_TURN_NS).contains(&turn_ns) {
                self.turn_ns = Some(turn_ns);
            }
        }
        *latest_ns = stamp_ns.max(*latest_ns);
    }

    /// The way from an echo to its nearer neighbour on another line.
    fn across(&self, line: usize, at: Vector3<f32>, range: f32) -> Vector3<f32> {
        let neighbours = [LINES - 1, 1].map(|step| &self.lines[(line + step) % LINES]);
        let beside = neighbours
            .into_iter()
            .filter(|line| Vector3::from(line.latest).dot(&at) > NEIGHBOUR_COSINE * line.ranges[0] * range);
        let ways = beside.map(|line| Vector3::from(line.latest) - at);
        ways.reduce(|a, b| if a.dot(&a) < b.dot(&b) { a } else { b }).unwrap_or_default()
    }

    /// The echo as a mark, if its bin is open. Bins are widened by `halvings` of their number.
    #[inline(always)]
    fn pick(&mut self, point: &Point, time_us: u32, halvings: u32) -> Option<Mark> {
        let at = Vector3::from(point.position);
        let range = libm::sqrtf(at.dot(&at));
        let index = (at.z / (range * LINE_HEIGHT) + 0.5 * LINES as f32) as i32 as usize % LINES;
        let line = &mut self.lines[index];
        let earlier = line.ranges;
        (line.latest, line.ranges) = (point.position, [range, earlier[0]]);
        let halvings = halvings + NEAR.iter().map(|&near| u32::from(range < near)).sum::<u32>();
        let bin = bearing_bin::<BEARINGS>(at.x, at.y) >> halvings << halvings;
        let (taken_ms, now_ms) = (&mut line.taken_ms[bin], (time_us >> 10) as u16);
        // A mote of dust has no neighbour at its own range.
        let is_solid = || earlier.iter().any(|other| (other - range).abs() < 0.08 + 0.02 * range);
        if now_ms.wrapping_sub(*taken_ms) < BIN_REST_MS || !is_solid() || !self.mounting.admits(point, range)
        {
            return None;
        }
        *taken_ms = now_ms;
        let along = Vector3::from(core::mem::replace(&mut line.kept, point.position)) - at;
        let along = if along.norm_squared() < MAX_ALONG * MAX_ALONG { along } else { Vector3::zeros() };
        let neighbours =
            [along, self.across(index, at, range)].map(|way| (self.mounting.rotation * way).into());
        Some(Mark {
            at: self.mounting.to_body(at).into(),
            neighbours,
            range,
            lines: 1 << (index % 32),
            time_us,
        })
    }
}
