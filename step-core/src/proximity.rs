//! Upright faces near the body, straight from the raw echoes: the guard's own eyes.
//!
//! Finding them takes no pose, no map and no calibration, so it holds when those are wrong. A face is
//! several echoes at one distance in one bearing, higher from lowest to highest than the robot can step.
//! Each must follow two like it on its scan line, which dust does not. Thick plants may, so a face must
//! also rise above those that the robot may drive through.

use crate::config::{Config, MAX_SENSORS, Sensor};
use crate::geometry::{SECTORS, sector_of};
use crate::input::Point;
use crate::mounting::Mounting;
use crate::numeric::{greater, lesser};
use crate::plan::{FACES, Face};
use crate::sensing::{REVISIT, RINGS};

/// The least height of a face, in metres, and the fewest echoes on it.
const MIN_HEIGHT: f32 = 0.1;
const MIN_ECHOES: u8 = 4;
/// Once a scan line has given that many of one surface, one echo in this many is enough.
const STRIDE: u32 = 4;
/// What is this many metres under the robot's top, and this much more for each metre ahead, may be a
/// roof that it fits under once it has levelled out.
const ROOF_DOUBT: [f32; 2] = [0.05, 0.1];
/// A face is followed this many metres above the robot, so that one which only just reaches down to it counts.
const OVERHEAD: f32 = 0.5;
/// Seconds of driving at top speed that are looked at, beyond the stopping distance.
const LOOK_AHEAD: f64 = 0.6;
/// The longest that one pass over a bearing takes, in microseconds.
const PASS_US: u32 = 20_000;
/// A face shows too little of its height from nearer than this many metres to the body, or to the
/// sensor's least range.
const BERTH: f64 = 0.3;

/// The nearest surface in one bearing, during one pass.
#[derive(Clone, Copy, Default)]
struct Surface {
    reach: f32,
    low: f32,
    top: f32,
    since_us: u32,
    echoes: u8,
}

pub(crate) struct Proximity {
    mountings: heapless::Vec<Mounting, MAX_SENSORS>,
    /// For each scan line, the last two ranges, and the echoes in a row that have been like theirs.
    lines: [([f32; 2], u32); RINGS],
    surfaces: [Surface; FACES],
    faces: [Option<Face>; FACES],
    /// From the body's origin: how far to look, and the footprint's half length.
    reach: f32,
    half_length: f32,
    /// How far ahead of the footprint, or behind it, a face is still sure to be seen.
    berth: f32,
    /// For each sensor, echoes within this many metres of one range belong to one surface.
    depths: heapless::Vec<f32, MAX_SENSORS>,
    max_step: f32,
    max_vegetation: f32,
    /// With the body as low as it goes.
    height: f32,
}

/// Three deviations of a range, and no less than the roughness of bark or rock.
fn depth_of(sensor: &Sensor) -> f32 {
    (3.0 * sensor.range_noise).max(0.05) as f32
}

impl Proximity {
    pub fn new(config: &Config) -> Self {
        let robot = &config.robot;
        let blind =
            config.sensors.iter().map(|sensor| sensor.xyz[0].abs() + sensor.min_range - 0.5 * robot.length);
        let berth = BERTH + blind.fold(0.0, f64::max);
        Self {
            mountings: config.sensors.iter().map(|sensor| Mounting::new(sensor, robot)).collect(),
            lines: [([0.0; 2], 0); RINGS],
            surfaces: [Surface::default(); FACES],
            faces: [None; FACES],
            reach: (robot.turning_radius() + robot.stopping_distance() + LOOK_AHEAD * robot.max_speed)
                .max(0.5 * robot.length + robot.stopping_distance() + 2.0 * berth) as f32,
            berth: berth as f32,
            depths: config.sensors.iter().map(depth_of).collect(),
            half_length: 0.5 * robot.length as f32,
            max_step: robot.max_step as f32,
            max_vegetation: robot.max_vegetation as f32,
            height: (robot.height - robot.max_crouch) as f32,
        }
    }

    pub fn add_points(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) {
        let (eye, stamp_us) = (self.mountings[sensor].position, (stamp_ns / 1000) as u32);
        let (farthest, depth) = (self.reach + eye.norm(), self.depths[sensor]);
        // The ground itself would hide what stands behind it, and what is far overhead adds nothing to a face.
        let (lowest, highest) =
            (self.max_step - eye.z, self.height.max(self.max_vegetation) + OVERHEAD - eye.z);
        for point in points.iter().filter(|point| point.has_echo) {
            let [x, y, z] = point.position;
            let squared = x * x + y * y + z * z;
            if squared < farthest * farthest {
                let (range, mounting) = (libm::sqrtf(squared), &self.mountings[sensor]);
                let (ranges, run) = &mut self.lines[usize::from(point.ring) % RINGS];
                let [last, earlier] = core::mem::replace(ranges, [range, ranges[0]]);
                let is_alike = ((last - range).abs() < depth) & ((earlier - range).abs() < depth);
                *run = run.wrapping_add(1)
                    * u32::from(is_alike & (lowest..highest).contains(&mounting.lift(point.position)));
                if (*run > 0) & ((*run <= u32::from(MIN_ECHOES)) | run.is_multiple_of(STRIDE))
                    && mounting.admits(point, range)
                {
                    let time_us = stamp_us.wrapping_add(point.offset_ns / 1000);
                    self.add_echo(mounting.to_body(point.position.into()).into(), time_us, depth);
                }
            }
        }
    }

    fn add_echo(&mut self, [x, y, z]: [f32; 3], time_us: u32, depth: f32) {
        let (reach, bearing) = (libm::sqrtf(x * x + y * y), sector_of(x, y) * FACES / SECTORS);
        let roof = self.height - ROOF_DOUBT[0] - ROOF_DOUBT[1] * greater(reach - self.half_length, 0.0);
        let surface = &mut self.surfaces[bearing];
        let is_current = (time_us.wrapping_sub(surface.since_us) as i32).unsigned_abs() < PASS_US;
        if is_current && (reach - surface.reach).abs() < depth {
            (surface.low, surface.top) = (lesser(z, surface.low), greater(z, surface.top));
            surface.echoes = surface.echoes.saturating_add(1);
        } else if z < roof && reach < self.reach && (!is_current || reach < surface.reach) {
            *surface = Surface { reach, low: z, top: z, since_us: time_us, echoes: 1 };
        } else {
            return;
        }
        if surface.echoes >= MIN_ECHOES
            && surface.top > self.max_vegetation
            && surface.top - surface.low > MIN_HEIGHT.max(self.max_step + 0.5 * depth)
        {
            self.faces[bearing] = Some(Face { at: [x, y], time_us });
        }
    }

    /// The faces of the last turn. One that the map does not hold would be forgotten if the
    /// robot crept too near to see it, so it is given as nearer than it is.
    pub fn faces(&mut self, now_ns: u64, is_mapped: impl Fn(&Face) -> bool) -> [Option<Face>; FACES] {
        for face in &mut self.faces {
            face.take_if(|face| face.stamp_ns(now_ns).abs_diff(now_ns) > (REVISIT * 1e9) as u64);
        }
        let keep_off = |face @ Face { at: [x, y], .. }: Face| {
            let beyond = x.abs() - self.half_length;
            if beyond <= 0.0 || is_mapped(&face) {
                return face;
            }
            Face { at: [x - beyond.min(self.berth).copysign(x), y], ..face }
        };
        self.faces.map(|face| face.map(keep_off))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Robot;

    /// Of 200 turns of 16 beams, those that show a post 5 cm wide, 1.2 m ahead, as a face.
    fn sightings(noise: f32) -> usize {
        let mut config = Config::new(Robot::HUSKY);
        config.sensors[0] = Sensor { range_noise: noise.into(), ..Sensor::new([0.0, 0.0, 0.5], [0.0; 3]) };
        let (mut proximity, mut random) = (Proximity::new(&config), fastrand::Rng::with_seed(1));
        let is_seen = |turn: &u64| {
            let points: [Point; 12 * 16] = core::array::from_fn(|index| {
                let (column, ring) = ((index / 16) as f32, index % 16);
                let way = nalgebra::Vector3::new(1.0, 0.0035 * column + 0.02, 0.035 * (ring as f32 - 7.5));
                let error = noise * ((0..12).map(|_| random.f32()).sum::<f32>() - 6.0);
                let position = (1.2 * way + error * way.normalize()).into();
                Point { position, ring: ring as u8, has_echo: true, ..Point::default() }
            });
            proximity.add_points(0, turn * 1_000_000_000, &points);
            proximity.faces(turn * 1_000_000_000, |_| true).iter().any(Option::is_some)
        };
        (1..=200).filter(is_seen).count()
    }

    #[test]
    fn a_noisy_sensor_still_shows_a_thin_post() {
        assert_eq!([0.015, 0.05, 0.1].map(sightings), [200; 3]);
    }
}
