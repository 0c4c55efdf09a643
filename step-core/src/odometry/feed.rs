//! The points that wait for the odometer: thinned, rid of dust, and in the body frame.

use bytemuck::{Pod, Zeroable};
use nalgebra::Vector3;

use crate::arena::Arena;
use crate::config::{Config, MAX_SENSORS};
use crate::geometry::seconds;
use crate::input::Point;
use crate::perception::{Mounting, SECTORS, sector_of};

/// Holds two of the slowest turns of every sensor. Beyond that, new points are left out.
const CAPACITY: usize = 40_960;
/// Along a scan line, points are kept this many radians apart, within these bounds in metres.
const SPACING_ANGLE: f32 = 0.017;
const SPACING: [f32; 2] = [0.07, 0.16];
const LINES: usize = 64;
/// A longer step along a scan line, in metres, may have left the surface.
const MAX_ALONG: f32 = 0.6;
/// Rays are neighbours within about 4 degrees.
const NEIGHBOUR_COSINE: f32 = 0.9975;
/// A sensor that is this many seconds behind the others is not waited for.
const PATIENCE: f64 = 0.11;
/// Bounds on one turn of a sensor, in nanoseconds.
const SHORTEST_TURN_NS: u64 = 40_000_000;
const LONGEST_TURN_NS: u64 = 205_000_000;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Mark {
    /// In the body frame.
    pub at: [f32; 3],
    /// From there to its neighbours along its scan line and across; zero where it has none.
    pub neighbours: [[f32; 3]; 2],
    /// From the sensor.
    pub range: f32,
    /// A bit for its scan line; all of them for a point of none.
    pub lines: u32,
    /// The low bits of its firing time.
    time_us: u32,
}

/// A stretch of time.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub from_ns: u64,
    pub length_ns: u64,
}

impl Span {
    pub fn end_ns(&self) -> u64 {
        self.from_ns + self.length_ns
    }

    pub fn seconds(&self) -> f64 {
        self.length_ns as f64 * 1e-9
    }

    pub fn next(&self) -> Self {
        Self { from_ns: self.end_ns(), ..*self }
    }

    fn elapsed_us(&self, mark: &Mark) -> u32 {
        mark.time_us.wrapping_sub((self.from_ns / 1000) as u32)
    }

    fn holds(&self, mark: &Mark) -> bool {
        u64::from(self.elapsed_us(mark)) < self.length_ns / 1000
    }
}

/// The points of one span.
#[derive(Clone, Copy)]
pub(super) struct Scan<'f> {
    marks: &'f [Mark],
    span: Span,
}

impl Scan<'_> {
    /// At most `budget` points, evenly picked, each with its share of the way through the span.
    pub fn points(&self, budget: usize) -> impl Iterator<Item = (&Mark, f32)> {
        let per_us = 1000.0 / self.span.length_ns as f32;
        // A fixed stride could fall in step with the scan lines; the golden ratio cannot.
        let limit = ((budget as u64) << 32) / self.marks.len().max(1) as u64;
        let picked =
            (0u32..).zip(self.marks).filter(move |(i, _)| u64::from(i.wrapping_mul(0x9E37_79B9)) < limit);
        let within = picked.map(|(_, mark)| mark).filter(|mark| self.span.holds(mark));
        within.map(move |mark| (mark, self.span.elapsed_us(mark) as f32 * per_us))
    }
}

#[derive(Clone, Copy, Default)]
struct Line {
    /// The direction and range of the last point kept.
    kept: (Vector3<f32>, f32),
    /// The last echo.
    latest: Vector3<f32>,
    /// The last two ranges, since dual returns alternate between two surfaces.
    ranges: [f32; 2],
}

struct Source {
    mounting: Mounting,
    lines: [Line; LINES],
    newest_ns: Option<u64>,
    /// When a batch last began in each wedge of its view, and first did so on that pass.
    visits_ns: [[u64; 2]; 16],
    /// The time between two passes over one wedge.
    turn_ns: Option<u64>,
}

pub(super) struct Feed<'a> {
    sources: heapless::Vec<Source, MAX_SENSORS>,
    marks: &'a mut [Mark],
    count: usize,
    /// Several sensors share the budget of one.
    thinning: f32,
}

impl<'a> Feed<'a> {
    pub const WORDS: usize = Arena::words::<Mark>(CAPACITY);

    pub fn new(config: &Config, arena: &mut Arena<'a>) -> Self {
        let sources = config.sensors.iter().map(|sensor| Source {
            mounting: Mounting::new(sensor, &config.robot),
            lines: [Line::default(); LINES],
            newest_ns: None,
            visits_ns: Default::default(),
            turn_ns: None,
        });
        let thinning = 0.5 + 0.5 * config.sensors.len() as f32;
        Self { sources: sources.collect(), marks: arena.take(CAPACITY), count: 0, thinning }
    }

    pub fn sensors(&self) -> usize {
        self.sources.len()
    }

    pub fn add(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) {
        let source = &mut self.sources[sensor];
        source.follow(stamp_ns, points);
        for point in points.iter().filter(|point| point.has_echo) {
            let Some((at, along, range)) = source.pick(point, self.thinning) else { continue };
            let Some(slot) = self.marks.get_mut(self.count) else { return };
            let neighbours = [along, source.across(point, range)].map(Into::into);
            let line = (u32::from(point.ring) + 16 * sensor as u32) % u32::BITS;
            let lines = if point.ring == Point::NO_RING { u32::MAX } else { 1 << line };
            let time_us = ((stamp_ns / 1000) as u32).wrapping_add(point.offset_ns / 1000);
            *slot = Mark { at: at.into(), neighbours, range, lines, time_us };
            self.count += 1;
        }
    }

    /// The time of the newest ray of all.
    pub fn newest_ns(&self) -> Option<u64> {
        self.sources.iter().filter_map(|source| source.newest_ns).max()
    }

    fn live(&self) -> impl Iterator<Item = &Source> {
        let newest_ns = self.newest_ns().unwrap_or(0);
        self.sources
            .iter()
            .filter(move |source| source.newest_ns.is_some_and(|ns| seconds(ns, newest_ns) < PATIENCE))
    }

    /// Whether every sensor that works has got past the end of `span`.
    pub fn covers(&self, span: Span) -> bool {
        self.live().filter_map(|source| source.newest_ns).min().is_some_and(|ns| ns >= span.end_ns())
    }

    /// How long the slowest sensor takes to show all that it can see, in whole microseconds.
    pub fn turn_ns(&self) -> u64 {
        let turns = self.live().map(|source| source.turn_ns.unwrap_or(LONGEST_TURN_NS));
        turns.max().unwrap_or(LONGEST_TURN_NS) / 1000 * 1000
    }

    pub fn scan(&self, span: Span) -> Scan<'_> {
        let marks = &self.marks[..self.count];
        let first = marks.iter().position(|mark| span.holds(mark)).unwrap_or(marks.len());
        let end = marks.iter().rposition(|mark| span.holds(mark)).map_or(first, |last| last + 1);
        Scan { marks: &marks[first..end], span }
    }

    pub fn drop_before(&mut self, stamp_ns: u64) {
        let since = Span { from_ns: stamp_ns, length_ns: 0 };
        let mut kept = 0;
        for index in 0..self.count {
            self.marks[kept] = self.marks[index];
            kept += usize::from(since.elapsed_us(&self.marks[index]) as i32 >= 0);
        }
        self.count = kept;
    }

    /// Forgets all points and times.
    pub fn clear(&mut self) {
        self.count = 0;
        for source in &mut self.sources {
            (source.newest_ns, source.visits_ns) = (None, Default::default());
        }
    }
}

impl Source {
    /// Follows the sensor's progress and its rate of spin.
    fn follow(&mut self, stamp_ns: u64, points: &[Point]) {
        let (Some(first), Some(last)) = (points.first(), points.last()) else { return };
        self.newest_ns = self.newest_ns.max(Some(stamp_ns + u64::from(last.offset_ns)));
        let wedge = sector_of(first.position[0], first.position[1]) * self.visits_ns.len() / SECTORS;
        let [latest_ns, entered_ns] = &mut self.visits_ns[wedge];
        if stamp_ns > *latest_ns + SHORTEST_TURN_NS / 2 {
            let turn_ns = stamp_ns - core::mem::replace(entered_ns, stamp_ns);
            if (SHORTEST_TURN_NS..=LONGEST_TURN_NS).contains(&turn_ns) {
                self.turn_ns = Some(turn_ns);
            }
        }
        *latest_ns = stamp_ns.max(*latest_ns);
    }

    /// The way from an echo to its nearer neighbour on another scan line, in the body frame.
    fn across(&self, point: &Point, range: f32) -> Vector3<f32> {
        let at = Vector3::from(point.position);
        let neighbours = [LINES - 1, 1].map(|step| &self.lines[(usize::from(point.ring) + step) % LINES]);
        let beside = neighbours
            .into_iter()
            .filter(|line| line.latest.dot(&at) > NEIGHBOUR_COSINE * line.ranges[0] * range);
        let ways = beside.map(|line| line.latest - at);
        let nearer = ways.reduce(|a, b| if a.dot(&a) < b.dot(&b) { a } else { b });
        self.mounting.rotation * nearer.unwrap_or_default()
    }

    /// The echo in the body frame, the way to the one before, and its range, if it is one to keep.
    fn pick(&mut self, point: &Point, thinning: f32) -> Option<(Vector3<f32>, Vector3<f32>, f32)> {
        let at = Vector3::from(point.position);
        let range = libm::sqrtf(at.dot(&at));
        let line = &mut self.lines[usize::from(point.ring) % LINES];
        let earlier = line.ranges;
        (line.latest, line.ranges) = (at, [range, earlier[0]]);
        // By direction, since to pick by distance would pick the noisiest ranges.
        let spacing = thinning * (SPACING_ANGLE * range).clamp(SPACING[0], SPACING[1]);
        let is_apart = (at - line.kept.0 * range).norm_squared() > spacing * spacing;
        // A mote of dust has no neighbour at its own range.
        let is_solid = || earlier.iter().any(|other| (other - range).abs() < 0.08 + 0.02 * range);
        (is_apart && (is_solid() || point.ring == Point::NO_RING) && self.mounting.admits(point, range)).then(
            || {
                let (direction, kept_range) = core::mem::replace(&mut line.kept, (at / range, range));
                let along = Some(direction * kept_range - at).filter(|way| way.norm() < MAX_ALONG);
                (self.mounting.to_body(at), self.mounting.rotation * along.unwrap_or_default(), range)
            },
        )
    }
}
