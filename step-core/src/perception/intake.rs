//! One sensor's buffer: the range, mask, self and speckle filters on the way in, and de-skewing
//! on the way out.

use bytemuck::{Pod, Zeroable};
use nalgebra::{Isometry3, Vector3};
use wide::f32x4;

use super::scan_lines::{RAYS_PER_MISS, ScanLines};
use super::sweep::{Kind, Sample, Sweep};
use super::thinning::Thinning;
use crate::config::{Config, Sensor, TILE};
use crate::estimator::Estimator;
use crate::input::Point;
use crate::mounting::Mounting;

/// Poses are looked up this many microseconds apart, and blended linearly in between.
const SLICE_US: i32 = 4096;
/// Rays this much newer than the settled pose wait for the next one.
const WAIT_US: core::ops::Range<i32> = 5_000..1_000_000;

/// Below this speed, in metres a second, the sensor stands still.
const STILL: f32 = 0.03;

/// A ray as it waits, in the sensor's frame.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Ray {
    at: [f32; 3],
    /// The low bits of its firing time.
    time_us: u32,
    intensity: u8,
    kind: Kind,
    /// How many rays it stands for, after thinning.
    count: u8,
    /// Filled in once it is placed.
    sector: u8,
}

pub(super) struct Intake<'a> {
    rays: &'a mut [Ray],
    count: usize,
    lines: ScanLines,
    thinning: Option<Thinning>,
    mounting: Mounting,
    /// From the map's middle to its edge, in metres.
    map_reach: f32,
    noise: [f32; 2],
}

impl<'a> Intake<'a> {
    pub fn new(sensor: &Sensor, config: &Config, rays: &'a mut [Ray]) -> Self {
        let map_reach = (0.5 * (config.capacity.map_tiles * TILE) as f64 * config.resolution) as f32;
        Self {
            rays,
            count: 0,
            lines: ScanLines::new(sensor, config, map_reach),
            thinning: Thinning::new(config.capacity.thinning),
            mounting: Mounting::new(sensor, &config.robot),
            map_reach,
            noise: [sensor.range_noise as f32, sensor.range_noise_growth as f32],
        }
    }

    /// Buffers as many of the points as fit, and gives the rest.
    pub fn accept<'p>(&mut self, stamp_ns: u64, points: &'p [Point]) -> &'p [Point] {
        let (taken, rest) = points.split_at(points.len().min(self.rays.len() - self.count));
        let stamp_us = (stamp_ns / 1000) as u32;
        let weight = self.thinning.as_ref().map_or(1, Thinning::weight);
        for point in taken {
            if self.thinning.as_mut().is_some_and(|thinning| !thinning.keeps(point.ring)) {
                continue;
            }
            let [x, y, z] = point.position;
            let range = libm::sqrtf(x * x + y * y + z * z);
            // What rises into the sky, or out of the map, says nothing about the ground or what is on it.
            let lift = || self.mounting.lift(point.position);
            let is_aloft =
                if point.has_echo { range > self.map_reach && lift() > 0.03 * range } else { lift() > 0.1 };
            if is_aloft || !self.mounting.admits(point, range) {
                continue;
            }
            let time_us = stamp_us.wrapping_add(point.offset_ns / 1000);
            let (kind, count) = if !point.has_echo {
                if !self.lines.keeps_miss(point.ring, time_us) {
                    continue;
                }
                (Kind::NO_ECHO, RAYS_PER_MISS)
            } else if let Some(slot) = self.lines.supersede(point, range, time_us) {
                let ray = &mut self.rays[slot];
                (ray.at, ray.time_us, ray.intensity) = (point.position, time_us, point.intensity);
                ray.count = ray.count.saturating_add(weight);
                continue;
            } else if self.rays[..self.count].last().is_some_and(|last| last.at == point.position) {
                // Some drivers give a lone echo twice, as the strongest and as the last.
                continue;
            } else {
                let revise =
                    |slot: usize, kind| self.rays.get_mut(slot).into_iter().for_each(|ray| ray.kind = kind);
                let is_supported = self.lines.judge(point, range, time_us, self.count, revise);
                (if is_supported { Kind::SOLID } else { Kind::LONE }, weight)
            };
            self.rays[self.count] =
                Ray { at: point.position, time_us, intensity: point.intensity, kind, count, sector: 0 };
            self.count += 1;
        }
        rest
    }

    /// Whether the older half of the buffer has its poses.
    pub fn is_half_placeable(&self, estimator: &Estimator<'_>) -> bool {
        self.ready(estimator) > self.count / 2
    }

    /// How many rays need not wait for their poses.
    fn ready(&self, estimator: &Estimator<'_>) -> usize {
        let settled_us = estimator.settled_ns().map(|settled_ns| (settled_ns / 1000) as u32);
        let must_wait =
            |ray: &&Ray| settled_us.is_none_or(|us| WAIT_US.contains(&(ray.time_us.wrapping_sub(us) as i32)));
        self.count - self.rays[..self.count].iter().rev().take_while(must_wait).count()
    }

    /// Moves the rays that poses cover, or `all` of them, into `sweep`. Gives none if that leaves
    /// nothing to map; a ray whose pose will never be known is of no use, nor one that is not believed.
    pub fn drain(
        &mut self,
        sensor: usize,
        estimator: &Estimator<'_>,
        all: bool,
        crouch: f32,
        sweep: &mut Sweep<'_>,
    ) -> Option<()> {
        let ready = if all { self.count } else { self.ready(estimator) };
        let mount = estimator.believes(sensor).then(|| estimator.mount(sensor));
        let placed = mount.and_then(|mount| self.place(ready, &mount, estimator, crouch, sweep));
        self.rays.copy_within(ready..self.count, 0);
        self.count -= ready;
        self.lines.shift(ready);
        placed
    }

    /// Turns the first `ready` rays to the map frame's axes, about the sensor's mean position.
    fn place(
        &mut self,
        ready: usize,
        mount: &Isometry3<f64>,
        estimator: &Estimator<'_>,
        crouch: f32,
        sweep: &mut Sweep<'_>,
    ) -> Option<()> {
        let newest_ns = estimator.settled_ns()?;
        let lead_us = |ray: &Ray| ray.time_us.wrapping_sub((newest_ns / 1000) as u32) as i32;
        let stamp_of = |lead_us: i32| newest_ns.wrapping_add_signed(i64::from(lead_us) * 1000);
        let rays = &mut self.rays[..ready];
        let body = [rays.get(ready / 2)?, rays.last()?]
            .iter()
            .find_map(|ray| estimator.body_at(stamp_of(lead_us(ray))))?;
        let eye = (body * mount).translation.vector;
        let sensor_at = |lead_us: i32| {
            let sensor = estimator.body_at(stamp_of(lead_us))? * mount;
            let rotation = sensor.rotation.cast::<f32>().to_rotation_matrix().into_inner();
            let position = (sensor.translation.vector - eye).cast::<f32>();
            let columns =
                [rotation.column(0).into(), rotation.column(1).into(), rotation.column(2).into(), position];
            Some(columns.map(|column: Vector3<f32>| f32x4::from_array(column.push(0.0).into())))
        };

        sweep.begin(eye, &body, crouch, self.noise);
        let (mut kept, mut latest_us) = (0, i32::MIN);
        let (mut start, mut motion) = (None, None);
        for index in 0..ready {
            let mut ray = rays[index];
            let lead = lead_us(&ray);
            // Thinning leaves rays a little out of order, so a slice serves just outside itself too.
            let share =
                start.map_or(f32::MAX, |start: i32| lead.wrapping_sub(start) as f32 / SLICE_US as f32);
            let share = if (-0.2..1.0).contains(&share) {
                share
            } else {
                start = Some(lead);
                motion = sensor_at(lead).zip(sensor_at(lead.saturating_add(SLICE_US))).map(|(from, to)| {
                    latest_us = latest_us.max(lead);
                    (from, core::array::from_fn::<_, 4, _>(|i| to[i] - from[i]))
                });
                0.0
            };
            let Some((from, change)) = motion.as_ref().filter(|_| ray.kind != Kind::MIXED) else { continue };
            let ([x, y, z], has_end) = (ray.at, if ray.kind == Kind::NO_ECHO { 0.0 } else { 1.0 });
            let apply = |[a, b, c, d]: &[f32x4; 4]| *a * x + *b * y + *c * z + *d * has_end;
            let [x, y, z, _] = (apply(from) + apply(change) * share).to_array();

            ray.at = [x, y, z];
            ray.sector = sweep.reserve(x, y);
            rays[kept] = ray;
            kept += 1;
        }
        sweep.stamp_ns = stamp_of(latest_us);
        let pace = |change: [f32x4; 4]| {
            (change[0] * change[0] + change[3] * change[3]).to_array().iter().sum::<f32>()
        };
        let most = STILL * SLICE_US as f32 * 1e-6;
        sweep.is_still = motion.is_some_and(|(_, change)| pace(change) < most * most);
        sweep.fill(
            rays[..kept]
                .iter()
                .map(|ray| (ray.sector, Sample::new(ray.at, ray.intensity, ray.kind, ray.count))),
        );
        (kept > 0).then_some(())
    }
}
