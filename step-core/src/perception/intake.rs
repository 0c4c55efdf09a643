//! One sensor's buffer: the range, mask, self and speckle filters on the way in, and de-skewing
//! on the way out.

use bytemuck::{Pod, Zeroable};
use nalgebra::Vector3;

use super::mounting::Mounting;
use super::poses::Poses;
use super::sweep::{Kind, Sample, Sweep};
use crate::config::{Robot, Sensor};
use crate::input::Point;

/// Scan lines that the speckle filter follows. Points of other rings are trusted as they come.
const RINGS: usize = 128;
/// Poses are looked up this many microseconds apart, and blended linearly in between.
const SLICE_US: i32 = 4096;
/// Rays this much newer than the newest pose wait for the next one.
const WAIT_US: core::ops::Range<i32> = 5_000..1_000_000;

/// A laser's next shot comes within this many microseconds.
const NEXT_SHOT_US: u32 = 80;

/// A ray as it waits, in the sensor's frame.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Ray {
    at: [f32; 3],
    /// The low bits of its firing time.
    time_us: u32,
    intensity: u8,
    kind: Kind,
    /// Filled in once it is placed.
    sector: u16,
}

/// The latest echo on one scan line.
#[derive(Clone, Copy)]
struct Neighbour {
    range: f32,
    /// The range before it, which in dual return belongs to the other surface.
    earlier_range: f32,
    time_us: u32,
    index: u32,
}

impl Neighbour {
    const NONE: Self = Self { range: -1.0, earlier_range: -1.0, time_us: 0, index: u32::MAX };
}

pub(super) struct Intake<'a> {
    rays: &'a mut [Ray],
    count: usize,
    /// Indexed by ring + 1, so that every ring has two sides.
    neighbours: [Neighbour; RINGS + 2],
    mounting: Mounting,
    noise: [f32; 2],
}

impl<'a> Intake<'a> {
    pub fn new(sensor: &Sensor, robot: &Robot, rays: &'a mut [Ray]) -> Self {
        Self {
            rays,
            count: 0,
            neighbours: [Neighbour::NONE; RINGS + 2],
            mounting: Mounting::new(sensor, robot),
            noise: [sensor.range_noise as f32, sensor.range_noise_growth as f32],
        }
    }

    /// Buffers as many of the points as fit, and gives the rest.
    pub fn accept<'p>(&mut self, stamp_ns: u64, points: &'p [Point]) -> &'p [Point] {
        let (taken, rest) = points.split_at(points.len().min(self.rays.len() - self.count));
        let stamp_us = (stamp_ns / 1000) as u32;
        for point in taken {
            let [x, y, z] = point.position;
            let range = libm::sqrtf(x * x + y * y + z * z);
            if !self.mounting.admits(point, range) {
                continue;
            }
            let time_us = stamp_us.wrapping_add(point.offset_ns / 1000);
            if !point.has_echo && self.is_dropout(point.ring, time_us) {
                continue;
            }
            let kind =
                if point.has_echo { self.find_support(point.ring, range, time_us) } else { Kind::NO_ECHO };
            self.rays[self.count] =
                Ray { at: point.position, time_us, intensity: point.intensity, kind, sector: 0 };
            self.count += 1;
        }
        rest
    }

    /// A ray without an echo right after one with an echo is chance, more often than an edge.
    fn is_dropout(&self, ring: u8, time_us: u32) -> bool {
        let before = self.neighbours[1..=RINGS].get(usize::from(ring));
        before.is_some_and(|echo| time_us.wrapping_sub(echo.time_us) < NEXT_SHOT_US)
    }

    /// The speckle filter. A surface gives neighbouring rays nearly the same range; a mote of dust
    /// or a stray reflection does not. A thin pole has its neighbours above and below.
    fn find_support(&mut self, ring: u8, range: f32, time_us: u32) -> Kind {
        let line = usize::from(ring) + 1;
        if line > RINGS {
            return Kind::SOLID;
        }
        let tolerance = 4.0 * self.noise[0] + 0.015 * range;
        let alike = |other: f32| (other - range).abs() < tolerance;
        let just_before = |other: &Neighbour| time_us.wrapping_sub(other.time_us) < 200;
        let own = self.neighbours[line];
        let mut supported = just_before(&own) && alike(own.earlier_range);
        for other in [own, self.neighbours[line - 1], self.neighbours[line + 1]] {
            if alike(other.range) && just_before(&other) {
                supported = true;
                if let Some(ray) = self.rays.get_mut(other.index as usize) {
                    ray.kind = Kind::SOLID;
                }
            }
        }
        self.neighbours[line] =
            Neighbour { range, earlier_range: own.range, time_us, index: self.count as u32 };
        if supported { Kind::SOLID } else { Kind::LONE }
    }

    /// Moves the rays that poses cover, or `all` of them, into `sweep`. Gives none if that leaves
    /// nothing to map; a ray whose pose will never be known is of no use.
    pub fn drain(&mut self, poses: &Poses, all: bool, crouch: f32, sweep: &mut Sweep<'_>) -> Option<()> {
        let newest_ns = poses.newest().map_or(0, |odometry| odometry.stamp_ns);
        let lead_us = |ray: &Ray| ray.time_us.wrapping_sub((newest_ns / 1000) as u32) as i32;
        let must_wait = |ray: &&Ray| !all && WAIT_US.contains(&lead_us(ray));
        let waiting = self.rays[..self.count].iter().rev().take_while(must_wait).count();
        let ready = self.count - waiting;
        let placed = self.place(ready, poses, crouch, sweep);
        self.rays.copy_within(ready..self.count, 0);
        self.count = waiting;
        for neighbour in &mut self.neighbours {
            neighbour.index =
                neighbour.index.checked_sub(ready as u32).filter(|&i| i < waiting as u32).unwrap_or(u32::MAX);
        }
        placed
    }

    /// Turns the first `ready` rays to the odometry frame's axes, about the sensor's mean position.
    fn place(&mut self, ready: usize, poses: &Poses, crouch: f32, sweep: &mut Sweep<'_>) -> Option<()> {
        let newest_ns = poses.newest()?.stamp_ns;
        let lead_us = |ray: &Ray| ray.time_us.wrapping_sub((newest_ns / 1000) as u32) as i32;
        let stamp_of = |lead_us: i32| newest_ns.wrapping_add_signed(i64::from(lead_us) * 1000);
        let rays = &mut self.rays[..ready];
        let body =
            [rays.get(ready / 2)?, rays.last()?].iter().find_map(|ray| poses.at(stamp_of(lead_us(ray))))?;
        let eye = body.position + (body.attitude * self.mounting.position).cast::<f64>();
        let sensor_at = |lead_us: i32| {
            let body = poses.at(stamp_of(lead_us))?;
            let turn = body.attitude.to_rotation_matrix().into_inner();
            Some((
                turn * self.mounting.rotation,
                (body.position - eye).cast::<f32>() + turn * self.mounting.position,
            ))
        };

        sweep.begin(eye, &body, crouch, self.noise);
        let (mut kept, mut latest_us) = (0, i32::MIN);
        let (mut slice, mut motion) = (None, None);
        for index in 0..ready {
            let mut ray = rays[index];
            let lead = lead_us(&ray);
            let start = lead & -SLICE_US;
            if slice != Some(start) {
                slice = Some(start);
                motion = sensor_at(start).zip(sensor_at(start.saturating_add(SLICE_US))).map(|(from, to)| {
                    latest_us = latest_us.max(start);
                    (from.0, from.1, to.0 - from.0, to.1 - from.1)
                });
            }
            let Some((turn, shift, turning, shifting)) = &motion else { continue };
            let (at, share) = (Vector3::from(ray.at), (lead - start) as f32 / SLICE_US as f32);
            let mut placed = turn * at + turning * at * share;
            if ray.kind != Kind::NO_ECHO {
                placed += shift + shifting * share;
            } else if placed.z > 0.1 {
                continue; // The sky says nothing about the ground or what stands on it.
            }
            ray.at = placed.into();
            ray.sector = sweep.reserve(placed.x, placed.y);
            rays[kept] = ray;
            kept += 1;
        }
        sweep.stamp_ns = stamp_of(latest_us);
        sweep.fill(rays[..kept].iter().map(|ray| (ray.sector, Sample::new(ray.at, ray.intensity, ray.kind))));
        (kept > 0).then_some(())
    }
}
