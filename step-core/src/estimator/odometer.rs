//! The estimator as a source of poses.

use heapless::Deque;

use super::Estimator;
use crate::arena::Arena;
use crate::config::{Config, ConfigError, MAX_SENSORS, PoseFrame};
use crate::diagnosis::{Calibration, Tracking};
use crate::input::{Input, InputError, Odometry, Point, require};

/// Works out the body's pose, and the sensors' mounts, from its LiDARs: the stack's estimator on its own.
/// A stack does the same by itself with [`PoseFrame::Own`].
///
/// Give it the same points as the stack, and the stack whatever it yields. The odometry frame is the
/// body frame at the first point, levelled. While there is no pose to trust it yields none, and the
/// stack halts.
///
/// ```
/// use step_core::{Config, Odometer, Point, Robot, Stack};
///
/// let config = Config::new(Robot::HUSKY);
/// let (mut own, mut stacks) = (vec![0; Odometer::WORDS], vec![0; config.capacity.words(1)]);
/// let (mut odometer, mut stack) = (Odometer::new(&config, &mut own)?, Stack::new(&config, &mut stacks)?);
///
/// let (stamp_ns, packet) = (1_000_000, [Point::echo([4.0, 0.0, -0.8], 0, 40, 2)]);
/// stack.add_points(0, stamp_ns, &packet)?;
/// odometer.add_points(0, stamp_ns, &packet)?;
/// while let Some(input) = odometer.poll() {
///     stack.handle(&input)?;
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Odometer<'a> {
    estimator: Estimator<'a>,
    sensors: usize,
    outbox: Deque<Input, 3>,
}

impl<'a> Odometer<'a> {
    /// Words of storage that it needs, whatever the sensors.
    pub const WORDS: usize = Estimator::words(MAX_SENSORS, true);

    /// An odometer for the robot and sensors of `config`. `storage` needs [`WORDS`](Self::WORDS) words.
    pub fn new(config: &Config, storage: &'a mut [u64]) -> Result<Self, ConfigError> {
        config.validate()?;
        let mut config = config.clone();
        (config.pose.frame, config.capacity.registration) = (PoseFrame::Own, true);
        let estimator = Estimator::new(&config, &mut Arena::new(storage, Self::WORDS)?);
        Ok(Self { estimator, sensors: config.sensors.len(), outbox: Deque::new() })
    }

    /// Takes a packet's worth of rays, in firing order; each fired `offset_ns` after `stamp_ns`.
    /// This only buffers them: the work is done in [`poll`](Self::poll).
    pub fn add_points(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) -> Result<(), InputError> {
        require(sensor < self.sensors, "points must come from one of the configured sensors")?;
        require(stamp_ns < 1 << 63, "a stamp must be below 2^63 ns")?;
        self.estimator.add_points(sensor, stamp_ns, points);
        Ok(())
    }

    /// Takes the base's own odometry, in any frame, as a prior. One that never reports roll or pitch
    /// is taken for wheel encoders; any other also tells the direction of gravity.
    pub fn add_prior(&mut self, odometry: &Odometry) -> Result<(), InputError> {
        Input::Odometry(*odometry).validate().map(|()| self.estimator.add_pose(odometry))
    }

    /// Works through the buffered points, and yields the next input for the stack. Call it until it
    /// yields none, at least every 100 ms.
    ///
    /// Each [`Input::Odometry`] comes after its [`Input::PoseDeviation`]. An [`Input::Stop`] says that
    /// the track was lost for good: the frame has slipped, and the goal with it.
    pub fn poll(&mut self) -> Option<Input> {
        let (reported_ns, estimator) = (self.estimator.settled_ns(), &mut self.estimator);
        // Each step uses up some of the buffered time, so this ends.
        while self.outbox.is_empty() && estimator.step(false) {
            if estimator.take_changes().has_slipped {
                self.outbox.push_back(Input::Stop).ok();
            }
            let fix = estimator.fix().filter(|fix| Some(fix.odometry.stamp_ns) != reported_ns);
            let odometry =
                fix.map(|fix| Input::Odometry(estimator.alignment().odometry_outwards(&fix.odometry)));
            if let Some(odometry) = odometry.filter(|odometry| odometry.validate().is_ok()) {
                self.outbox
                    .extend([Input::PoseDeviation(estimator.deviation(estimator.reference())), odometry]);
            }
        }
        self.outbox.pop_front()
    }

    /// How it was doing at its last step.
    pub fn tracking(&self) -> Tracking {
        self.estimator.tracking()
    }

    /// The mounts, and the prior's clock offset, as it has found them so far.
    pub fn calibration(&self) -> Calibration {
        self.estimator.calibration()
    }
}
