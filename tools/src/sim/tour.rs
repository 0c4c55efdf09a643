//! A scripted drive that the LiDAR odometer follows, with the truth beside each of its poses.

use std::time::Duration;

use step_core::{Command, Config, ConfigError, Input, Odometry};
use step_hal::vlp16::{Batch, Decoder, Rays};

use super::{Base, BaseSettings, Lidar, LidarSettings, Pose, World, level_pose, odometry_between, pose_of};
use crate::timings::Stopwatch;

const STEP_NS: u64 = 5_000_000;
const STEP: f64 = STEP_NS as f64 * 1e-9;
const EPOCH_NS: u64 = 1_700_000_000_000_000_000;
/// Steps from one report of the base's odometry to the next.
const PRIOR_EVERY: usize = 10;

/// What the base tells the odometer.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Prior {
    /// Nothing.
    None,
    /// A pose in the plane, from wheels that read this many metres for each true one.
    Encoders(f64),
    /// The true pose, with roll and pitch.
    Inertial,
}

/// One pose of the odometer.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Fix {
    /// What it said.
    pub odometry: Odometry,
    /// The same, as a pose.
    pub pose: Pose,
    /// The true pose at that time, from the level frame in which the tour began.
    pub truth: Pose,
    /// Seconds into the tour at which it was given.
    pub given_at: f64,
}

impl Fix {
    /// Metres from the truth.
    pub fn miss(&self) -> f64 {
        (self.pose.translation.vector - self.truth.translation.vector).norm()
    }

    /// The error of roll and pitch together, in radians.
    pub fn tilt_error(&self) -> f64 {
        let up = |pose: &Pose| pose.rotation.inverse() * nalgebra::Vector3::z();
        up(&self.pose).angle(&up(&self.truth))
    }
}

/// A robot that is driven by hand from the origin. Its public parts may be changed between moves.
pub struct Tour<'a> {
    /// The surroundings.
    pub world: World,
    /// The robot's true state.
    pub base: Base,
    /// Its sensors, in the config's order.
    pub lidars: Vec<Lidar>,
    /// What it reports of itself.
    pub prior: Prior,
    /// The odometer on trial.
    pub odometer: step_core::Odometer<'a>,
    /// Its poses so far.
    pub fixes: Vec<Fix>,
    /// How often it has withdrawn the goal.
    pub stops: usize,
    /// The CPU time that it has taken.
    pub cpu_time: Duration,
    /// Is shown every decoded packet.
    pub observer: Box<dyn FnMut(&Batch<'_>) + 'a>,
    decoders: Vec<Decoder>,
    /// The true pose at every step.
    track: Vec<Pose>,
    by_encoders: Pose,
}

impl<'a> Tour<'a> {
    /// A robot at rest. The odometer lives in `storage`, which is resized to fit.
    pub fn new(
        config: &Config,
        world: World,
        lidar: LidarSettings,
        storage: &'a mut Vec<u64>,
    ) -> Result<Self, ConfigError> {
        storage.resize(step_core::Odometer::WORDS, 0);
        let base = Base::new(config.robot, BaseSettings::default(), &world, [0.0; 3]);
        let lidars = config.sensors.iter().zip(1..).map(|(sensor, seed)| Lidar::new(sensor, lidar, seed));
        Ok(Self {
            lidars: lidars.map(|lidar| lidar.on_robot(&config.robot)).collect(),
            prior: Prior::None,
            odometer: step_core::Odometer::new(config, storage)?,
            fixes: Vec::new(),
            stops: 0,
            cpu_time: Duration::ZERO,
            observer: Box::new(|_| {}),
            decoders: vec![Decoder::new(Rays::All); config.sensors.len()],
            track: vec![base.pose()],
            by_encoders: Pose::identity(),
            world,
            base,
        })
    }

    /// Seconds since the start.
    pub fn time(&self) -> f64 {
        (self.track.len() - 1) as f64 * STEP
    }

    /// Commands a speed and a yaw rate for some time.
    pub fn drive(&mut self, speed: f64, yaw_rate: f64, seconds: f64) {
        let command = Command { vx: speed as f32, yaw_rate: yaw_rate as f32, ..Command::default() };
        (0..(seconds / STEP).round() as usize).for_each(|_| self.step(&command));
    }

    /// Steers along the curve y = `course`(x) until `metres` have been commanded.
    pub fn follow(&mut self, course: impl Fn(f64) -> f64, speed: f64, metres: f64) {
        for _ in 0..(metres / speed / 0.05).round() as usize {
            let [x, y, heading] = self.base.place();
            self.drive(speed, (2.0 * ((course(x + 1.0) - y).atan() - heading)).clamp(-1.5, 1.5), 0.05);
        }
    }

    /// The true pose at a time on the odometer's clock, from the level frame in which the tour began.
    pub fn truth(&self, stamp_ns: u64) -> Pose {
        let elapsed_ns = stamp_ns.saturating_sub(EPOCH_NS);
        let [from, to] =
            [0, 1].map(|next| self.track[((elapsed_ns / STEP_NS) as usize + next).min(self.track.len() - 1)]);
        self.track[0].translation.inverse()
            * from.lerp_slerp(&to, (elapsed_ns % STEP_NS) as f64 / STEP_NS as f64)
    }

    fn step(&mut self, command: &Command) {
        let before = self.base.pose();
        self.world.advance(STEP);
        self.base.advance(&self.world, command, STEP);
        let pose = self.base.pose();
        self.track.push(pose);

        for (sensor, (lidar, decoder)) in self.lidars.iter_mut().zip(&mut self.decoders).enumerate() {
            lidar.advance(&self.world, [&before, &pose], STEP_NS, |packet| {
                let decoded = decoder.decode(&packet.bytes, EPOCH_NS + packet.sent_ns, |batch| {
                    (self.observer)(&batch);
                    let mut watch = Stopwatch::start();
                    let added = self.odometer.add_points(sensor, batch.stamp_ns, batch.points);
                    self.cpu_time += watch.lap();
                    added.expect("the sensor is one of the config's");
                });
                decoded.expect("the simulator makes sound packets");
            });
        }
        self.report_prior(&before, &pose);
        self.collect();
    }

    fn report_prior(&mut self, before: &Pose, pose: &Pose) {
        let reported = match self.prior {
            Prior::None => return,
            Prior::Inertial => *pose,
            Prior::Encoders(scale) => {
                let moved = before.inv_mul(pose);
                self.by_encoders *=
                    level_pose(scale * moved.translation.x, 0.0, moved.rotation.scaled_axis().z);
                self.by_encoders
            }
        };
        if self.track.len().is_multiple_of(PRIOR_EVERY) {
            let now_ns = EPOCH_NS + (self.track.len() as u64 - 1) * STEP_NS;
            let added = self.odometer.add_prior(&odometry_between(&reported, &reported, STEP, now_ns));
            added.expect("the simulator makes sound poses");
        }
    }

    fn collect(&mut self) {
        let mut watch = Stopwatch::start();
        let inputs: Vec<Input> = std::iter::from_fn(|| self.odometer.poll()).collect();
        self.cpu_time += watch.lap();
        for input in inputs {
            self.stops += usize::from(input == Input::Stop);
            if let Input::Odometry(odometry) = input {
                let pose = pose_of(&odometry);
                self.fixes.push(Fix {
                    odometry,
                    pose,
                    truth: self.truth(odometry.stamp_ns),
                    given_at: self.time(),
                });
            }
        }
    }
}
