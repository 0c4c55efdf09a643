//! A VLP-16 that makes real packets.
//!
//! It shares no table with the decoder, so that each is a check on the other. Every laser fires at its
//! own time and azimuth. The body's pose is interpolated for each sequence of sixteen, 55 us apart.

use fastrand::Rng;
use nalgebra::{Matrix3, UnitQuaternion};
use step_core::{Robot, Sensor};

use super::Pose;
use super::noise::{chance, normal, uniform};
use super::shape::{Ray, Solid, Surface, Vector};
use super::world::{Hit, Truth, World};

const LASERS: usize = 16;
const BLOCKS: usize = 12;
const SHOT_NS: u64 = 2_304;
const SEQUENCE_NS: u64 = 55_296;
const HOUR_US: u64 = 3_600_000_000;
const MAX_RANGE: f64 = 100.0;
/// Metres in one count of a distance.
const DISTANCE_UNIT: f64 = 0.002;
/// Hits on the robot itself are tabulated in this many steps of azimuth.
const SELF_AZIMUTHS: usize = 720;

/// How a simulated sensor is set up, and what troubles it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct LidarSettings {
    /// Turns a minute; a real one does 300 to 1200.
    pub rpm: f64,
    /// Whether it sends the last and the strongest echo, rather than the strongest alone.
    pub dual_return: bool,
    /// Standard deviation of a range, in metres.
    pub range_noise: f64,
    /// The share of rays that a speck of dust answers, within 4 m.
    pub dust: f64,
    /// The share of ground hits that come back as a faint image under the floor.
    pub reflections: f64,
    /// The share of packets that never arrive. At 1 the sensor is as good as unplugged.
    pub packet_loss: f64,
}

impl Default for LidarSettings {
    fn default() -> Self {
        Self {
            rpm: 600.0,
            dual_return: false,
            range_noise: 0.015,
            dust: 0.0,
            reflections: 0.0,
            packet_loss: 0.0,
        }
    }
}

/// One data packet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Packet {
    /// The UDP payload.
    pub bytes: [u8; 1206],
    /// When it leaves the sensor, in nanoseconds of simulated time.
    pub sent_ns: u64,
    /// What each of the 32 slots of each of the 12 blocks really saw.
    pub truth: [Truth; 384],
}

/// One return of [`Lidar::sweep`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct LabelledPoint {
    /// Metres, in the sensor's frame.
    pub position: [f32; 3],
    /// Reflectivity in percent.
    pub intensity: u8,
    /// What it really is.
    pub truth: Truth,
}

#[derive(Clone, Copy)]
struct Echo {
    range: f64,
    intensity: u8,
    truth: Truth,
}

const NO_ECHO: Echo = Echo { range: 0.0, intensity: 0, truth: Truth::Nothing };

/// A spinning sensor on a moving body.
#[derive(Clone, Debug)]
pub struct Lidar {
    /// May be changed at any time.
    pub settings: LidarSettings,
    mount: Pose,
    /// Sine and cosine of each laser's elevation, and its height above the sensor's origin.
    lasers: [[f64; 3]; LASERS],
    /// The range to the robot itself by azimuth and laser; empty if it has no body.
    self_ranges: Vec<[Option<f32>; LASERS]>,
    /// Those of the world's bodies that the present packet may see.
    in_view: Vec<Solid>,
    /// The first shot of the next packet: its simulated time, and its azimuth in degrees clockwise.
    next_ns: u64,
    azimuth: f64,
    /// What its free-running clock read at simulated time zero.
    clock_us: u64,
    now_ns: u64,
    rng: Rng,
}

impl Lidar {
    /// A sensor mounted as `sensor` says. The seed sets its noise, first azimuth and clock.
    pub fn new(sensor: &Sensor, settings: LidarSettings, seed: u64) -> Self {
        let [roll, pitch, yaw] = sensor.rpy_deg.map(f64::to_radians);
        let mut rng = Rng::with_seed(seed);
        let lasers = std::array::from_fn(|laser| {
            let elevation = (laser as f64 - if laser % 2 == 0 { 15.0 } else { 0.0 }).to_radians();
            [elevation.sin(), elevation.cos(), -0.04191 * elevation.tan()]
        });
        Self {
            settings,
            mount: Pose::from_parts(sensor.xyz.into(), UnitQuaternion::from_euler_angles(roll, pitch, yaw)),
            lasers,
            self_ranges: Vec::new(),
            in_view: Vec::with_capacity(256),
            next_ns: 0,
            azimuth: uniform(&mut rng, 0.0, 360.0),
            clock_us: rng.u64(..HOUR_US),
            now_ns: 0,
            rng,
        }
    }

    /// The same sensor, able to see the deck and the aerial of the robot that carries it.
    pub fn on_robot(mut self, robot: &Robot) -> Self {
        let (length, width) = (robot.length / 2.0, robot.width / 2.0);
        let parts = [
            Solid::block([-length, length], [-width, width], [robot.clearance, 0.5 * robot.height]),
            Solid::post([-0.8 * length, 0.7 * width], 0.01, robot.height),
        ];
        let axes = self.mount.rotation.to_rotation_matrix().into_inner();
        self.self_ranges = (0..SELF_AZIMUTHS)
            .map(|step| {
                let heading = ((step as f64 + 0.5) * 360.0 / SELF_AZIMUTHS as f64).to_radians().sin_cos();
                std::array::from_fn(|laser| {
                    let ray = self.ray(&axes, &self.mount.translation.vector, heading, laser);
                    parts.iter().filter_map(|part| part.cast(&ray)).reduce(f64::min).map(|range| range as f32)
                })
            })
            .collect();
        self
    }

    /// Runs for `duration_ns` while the body moves steadily between two poses, and hands `send` each
    /// packet that is completed. Steps of a few milliseconds follow a curved path well.
    pub fn advance(
        &mut self,
        world: &World,
        body: [&Pose; 2],
        duration_ns: u64,
        mut send: impl FnMut(&Packet),
    ) {
        let start_ns = self.now_ns;
        self.now_ns += duration_ns;
        let [(axes, origin), (end_axes, end_origin)] = body.map(|pose| axes_and_origin(&(pose * self.mount)));
        let pose_at = |time_ns: u64| {
            let share = (time_ns as f64 - start_ns as f64) / duration_ns.max(1) as f64;
            (axes + (end_axes - axes) * share, origin + (end_origin - origin) * share)
        };
        let sequences = if self.settings.dual_return { BLOCKS } else { 2 * BLOCKS };
        let length_ns = sequences as u64 * SEQUENCE_NS;
        while self.next_ns + length_ns <= self.now_ns {
            if !chance(&mut self.rng, self.settings.packet_loss) {
                send(&self.packet(world, sequences, pose_at));
            }
            self.next_ns += length_ns;
            self.azimuth = (self.azimuth + self.turn(length_ns)) % 360.0;
        }
    }

    /// The strongest returns of one whole turn from a still body, with the truth of each.
    pub fn sweep(&mut self, world: &World, body: &Pose) -> Vec<LabelledPoint> {
        let pose = axes_and_origin(&(body * self.mount));
        let step = self.turn(SEQUENCE_NS);
        let mut points = Vec::new();
        for azimuth in (0..(360.0 / step) as u32).map(|sequence| f64::from(sequence) * step) {
            self.gather_in_view(world, &pose, azimuth, step);
            for (laser, [_, echo]) in self.sequence(world, &pose, azimuth).into_iter().enumerate() {
                let heading = (azimuth + self.turn(laser as u64 * SHOT_NS)).to_radians().sin_cos();
                let place = self.ray(&Matrix3::identity(), &Vector::zeros(), heading, laser).at(echo.range);
                let (intensity, truth) = (echo.intensity, echo.truth);
                points.push(LabelledPoint { position: place.cast().into(), intensity, truth });
            }
        }
        points.retain(|point| point.truth != Truth::Nothing);
        points
    }

    /// Degrees turned in a time.
    fn turn(&self, duration_ns: u64) -> f64 {
        self.settings.rpm * 6e-9 * duration_ns as f64
    }

    fn packet(&mut self, world: &World, sequences: usize, pose_at: impl Fn(u64) -> Frame) -> Packet {
        let length_ns = sequences as u64 * SEQUENCE_NS;
        let mut packet =
            Packet { bytes: [0; _], sent_ns: self.next_ns + length_ns, truth: [Truth::Nothing; _] };
        self.gather_in_view(world, &pose_at(self.next_ns), self.azimuth, self.turn(length_ns));
        // In dual mode, a pair of blocks holds the last and then the strongest echoes of the same shots.
        let copies = 2 * BLOCKS / sequences;
        for sequence in 0..sequences {
            let offset_ns = sequence as u64 * SEQUENCE_NS;
            let azimuth = (self.azimuth + self.turn(offset_ns)) % 360.0;
            let echoes = self.sequence(world, &pose_at(self.next_ns + offset_ns), azimuth);
            for copy in 0..copies {
                let block = sequence / 2 * copies + copy;
                let bytes = &mut packet.bytes[100 * block..][..100];
                if sequence % 2 == 0 {
                    let [low, high] = (((azimuth * 100.0 + 0.5) as u16) % 36_000).to_le_bytes();
                    bytes[..4].copy_from_slice(&[0xFF, 0xEE, low, high]);
                }
                for (laser, pair) in echoes.iter().enumerate() {
                    let (slot, echo) = (sequence % 2 * LASERS + laser, &pair[2 - copies + copy]);
                    let [low, high] = ((echo.range * (1.0 / DISTANCE_UNIT) + 0.5) as u16).to_le_bytes();
                    bytes[4 + 3 * slot..][..3].copy_from_slice(&[low, high, echo.intensity]);
                    packet.truth[2 * LASERS * block + slot] = echo.truth;
                }
            }
        }
        let stamp_us = ((self.clock_us + self.next_ns / 1000) % HOUR_US) as u32;
        packet.bytes[1200..1204].copy_from_slice(&stamp_us.to_le_bytes());
        packet.bytes[1204..].copy_from_slice(&[if copies == 2 { 0x39 } else { 0x37 }, 0x22]);
        packet
    }

    /// Keeps the bodies whose bounding balls reach into the wedge of `width` degrees from `azimuth`.
    fn gather_in_view(&mut self, world: &World, (axes, origin): &Frame, azimuth: f64, width: f64) {
        let (sin, cos) = (azimuth + width / 2.0).to_radians().sin_cos();
        let (ahead, aside) = (axes * Vector::new(cos, -sin, 0.0), axes * Vector::new(sin, cos, 0.0));
        // The extra degree allows for the body turning meanwhile.
        let spread = (width / 2.0 + 1.0).to_radians().tan();
        self.in_view.clear();
        self.in_view.extend(world.bodies().filter(|body| {
            let (centre, radius) = body.bounds();
            let reach = (centre - origin).dot(&ahead) + radius;
            reach > 0.0 && (centre - origin).dot(&aside).abs() < radius + spread * reach + 0.02
        }));
    }

    fn ray(&self, axes: &Matrix3<f64>, origin: &Vector, (sin, cos): (f64, f64), laser: usize) -> Ray {
        let [up, level, height] = self.lasers[laser];
        let [x, y, z] = &axes.data.0;
        Ray {
            origin: Vector::from(std::array::from_fn(|i| origin.data.0[0][i] + z[i] * height)),
            direction: Vector::from(std::array::from_fn(|i| level * (x[i] * cos - y[i] * sin) + z[i] * up)),
        }
    }

    /// The last and the strongest echo of each laser.
    fn sequence(&mut self, world: &World, (axes, origin): &Frame, azimuth: f64) -> [[Echo; 2]; LASERS] {
        let (sin, cos) = azimuth.to_radians().sin_cos();
        let shot_turn = self.turn(SHOT_NS).to_radians();
        let own = self.self_ranges.get((azimuth * SELF_AZIMUTHS as f64 / 360.0) as usize).copied();
        std::array::from_fn(|laser| {
            // Under 0.005 rad, a first-order turn is good to 1e-5.
            let turn = shot_turn * laser as f64;
            let ray = self.ray(axes, origin, (sin + turn * cos, cos - turn * sin), laser);
            let hit = match own.and_then(|ranges| ranges[laser]) {
                Some(range) => Some(Hit { range: range.into(), surface: Surface::ROCK, truth: Truth::Robot }),
                None => world.cast_through_media(&ray, &self.in_view, MAX_RANGE, &mut self.rng),
            };
            self.echoes(hit)
        })
    }

    fn echoes(&mut self, hit: Option<Hit>) -> [Echo; 2] {
        let (rng, settings) = (&mut self.rng, &self.settings);
        let mut last = NO_ECHO;
        if let Some(Hit { range, surface, truth }) = hit.filter(|hit| !chance(rng, hit.surface.loss)) {
            last = if truth == Truth::Ground && chance(rng, settings.reflections) {
                let range = (range * uniform(rng, 1.2, 2.0)).min(MAX_RANGE);
                Echo { range, intensity: rng.u8(1..6), truth: Truth::Reflection }
            } else {
                let intensity = (surface.reflectivity * (1.0 + 0.15 * normal(rng)) + 0.5) as u8;
                Echo { range: range + settings.range_noise * normal(rng), intensity, truth }
            };
        }
        if !chance(rng, settings.dust) {
            return [last; 2];
        }
        let dust = Echo { range: uniform(rng, 0.5, 4.0), intensity: rng.u8(1..4), truth: Truth::Dust };
        match hit {
            Some(hit) if hit.range < dust.range => [last; 2],
            _ if last.truth == Truth::Nothing => [dust; 2],
            _ => [last, dust],
        }
    }
}

/// A sensor's axes and origin in the world.
type Frame = (Matrix3<f64>, Vector);

fn axes_and_origin(pose: &Pose) -> Frame {
    (pose.rotation.to_rotation_matrix().into_inner(), pose.translation.vector)
}
