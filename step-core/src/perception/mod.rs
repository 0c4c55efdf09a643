//! Points to labelled rays: filter, de-skew, sort into polar sectors, find the ground, and tell
//! what stands on it from dust and plants.
//!
//! Each sensor's rays wait in its [`Intake`] until poses cover their firing times. They then pass,
//! one sensor at a time, through a shared [`Sweep`], which the map consumes.

mod beams;
mod cloud;
mod foliage;
mod ground;
mod intake;
mod scan_lines;
mod scatter;
mod sweep;
mod tally;
mod thinning;

pub use cloud::{segment_ground, segment_words};
use ground::Segmenter;
pub(crate) use ground::{Shadow, ground_tolerance};
use intake::{Intake, Ray};
pub(crate) use scan_lines::MAX_SPACING;
pub(crate) use sweep::{Kind, Label, SECTORS, Sample, Sweep, sector_of};

use crate::arena::Arena;
use crate::config::{Config, MAX_SENSORS, Robot};
use crate::estimator::Estimator;
use crate::geometry::{direction, planar, seconds};
use crate::input::Point;
use crate::plan::Sight;
use crate::sensing::{LIDAR_TIMEOUT, SLOWEST_TURN};

/// Where air stops more than this share of the rays, it may stop all of a beam's.
const HAZY: f32 = 0.02;

pub(crate) struct Perception<'a> {
    robot: Robot,
    intakes: heapless::Vec<Intake<'a>, MAX_SENSORS>,
    watches: [Watch; MAX_SENSORS],
    segmenter: Segmenter,
    sweep: Sweep<'a>,
}

/// When one sensor has been seeing, and where.
#[derive(Clone, Copy, Default)]
struct Watch {
    /// When it last gave an echo.
    heard_ns: u64,
    /// The first and the last sweep of its present unbroken run.
    run_ns: Option<(u64, u64)>,
    /// When it last saw ground ahead, to the left, behind and to the right.
    ground_ns: [u64; 4],
    /// The ground's typical reflectivity to it.
    ambient: f32,
    /// The share of its rays that air has lately stopped; in any direction, since a sweep may be part of a turn.
    haze: f32,
}

impl Watch {
    /// Leaves may pass for air: those of a canopy, and any at all to a sensor without intensities.
    fn note_haze(&mut self, sweep: &Sweep<'_>, height: f32) {
        let is_haze =
            |sample: &&Sample| sample.label == Label::AIR && sample.rise() < height && self.ambient >= 1.0;
        let some = sweep.samples().iter().step_by(7);
        let share = some.clone().filter(is_haze).count() as f32 / some.len().max(1) as f32;
        self.haze = share.max(0.9 * self.haze);
    }

    fn note_ambient(&mut self, sweep: &Sweep<'_>) {
        let ground = sweep.samples().iter().step_by(7).filter(|sample| sample.label == Label::GROUND);
        let (sum, count) =
            ground.fold((0, 0), |(sum, count), sample| (sum + u32::from(sample.intensity), count + 1));
        // The past counts as this many echoes.
        let past = if self.ambient > 0.0 { 500.0 } else { 1e-3 };
        self.ambient = (past * self.ambient + sum as f32) / (past + count as f32);
    }
}

impl<'a> Perception<'a> {
    pub const fn words(points: usize, sensors: usize) -> usize {
        sensors * Arena::words::<Ray>(points) + Arena::words::<Sample>(points)
    }

    pub fn new(config: &Config, arena: &mut Arena<'a>) -> Self {
        let (robot, points) = (&config.robot, config.capacity.points);
        Self {
            robot: *robot,
            intakes: config.sensors.iter().map(|s| Intake::new(s, config, arena.take(points))).collect(),
            watches: Default::default(),
            segmenter: Segmenter::new(robot),
            sweep: Sweep::new(arena.take(points)),
        }
    }

    /// Has every sensor start its run again.
    pub fn forget(&mut self) {
        self.watches = Default::default();
    }

    pub fn sensors(&self) -> usize {
        self.intakes.len()
    }

    /// Buffers as many of the points as fit, and gives the rest.
    pub fn accept<'p>(&mut self, sensor: usize, stamp_ns: u64, points: &'p [Point]) -> &'p [Point] {
        if points.iter().any(|point| point.has_echo) {
            self.watches[sensor].heard_ns = stamp_ns;
        }
        self.intakes[sensor].accept(stamp_ns, points)
    }

    /// Whether mapping the rays that poses cover would leave a sensor's buffer at least half empty.
    pub fn is_half_placeable(&self, sensor: usize, estimator: &Estimator<'_>) -> bool {
        self.intakes[sensor].is_half_placeable(estimator)
    }

    /// For each sensor, whether its echoes have stopped.
    pub fn silent(&self, now_ns: u64) -> [bool; MAX_SENSORS] {
        core::array::from_fn(|sensor| {
            sensor < self.sensors() && seconds(self.watches[sensor].heard_ns, now_ns).abs() > LIDAR_TIMEOUT
        })
    }

    /// Labels the rays of one sensor that poses cover; with `all`, empties its buffer regardless.
    pub fn sweep(
        &mut self,
        sensor: usize,
        estimator: &Estimator<'_>,
        all: bool,
        crouch: f32,
    ) -> Option<&Sweep<'a>> {
        self.intakes[sensor].drain(sensor, estimator, all, crouch, &mut self.sweep)?;
        let (sweep, watch) = (&mut self.sweep, &mut self.watches[sensor]);
        for sector in 0..SECTORS {
            beams::mark_passed(sweep.sector_mut(sector), self.robot.max_vegetation > 0.0, watch.haze > HAZY);
        }
        self.segmenter.label(sweep);
        watch.note_ambient(sweep);
        scatter::label(sweep, &self.robot, watch.ambient);
        watch.note_haze(sweep, self.robot.height as f32);
        self.watch(sensor, planar(&estimator.body_at(self.sweep.stamp_ns)?).heading);
        Some(&self.sweep)
    }

    fn watch(&mut self, sensor: usize, heading: f64) {
        let (sweep, watch) = (&self.sweep, &mut self.watches[sensor]);
        if !sweep.samples().iter().any(|sample| sample.kind == Kind::SOLID) {
            return;
        }
        let unbroken = watch.run_ns.filter(|&(_, last)| seconds(last, sweep.stamp_ns).abs() < LIDAR_TIMEOUT);
        watch.run_ns = Some((unbroken.map_or(sweep.stamp_ns, |(first, _)| first), sweep.stamp_ns));
        for (quarter, seen_ns) in watch.ground_ns.iter_mut().enumerate() {
            let way = direction(heading + quarter as f64 * core::f64::consts::FRAC_PI_2).cast::<f32>();
            let mut near = (SECTORS - 8..=SECTORS + 8)
                .flat_map(|i| sweep.sector((sector_of(way.x, way.y) + i) % SECTORS));
            if near.any(|sample| sample.label == Label::GROUND) {
                *seen_ns = sweep.stamp_ns;
            }
        }
    }

    /// What the sensors that still work can see.
    pub fn sight(&self, now_ns: u64) -> Sight {
        let recent = |stamp_ns: u64| seconds(stamp_ns, now_ns).abs() < LIDAR_TIMEOUT;
        let watches = &self.watches[..self.sensors()];
        let runs = watches.iter().filter_map(|watch| watch.run_ns);
        // A lost sensor counts again once it has had the time for one whole turn.
        let working = runs.filter(|&(first, last)| recent(last) && seconds(first, last) >= SLOWEST_TURN);
        let degraded = working.clone().count() < watches.len();
        let open = |quarter: usize| !degraded || watches.iter().any(|watch| recent(watch.ground_ns[quarter]));
        Sight { newest_ns: working.map(|(_, last)| last).max(), degraded, open: core::array::from_fn(open) }
    }
}
