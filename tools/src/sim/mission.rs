//! The closed loop: simulated sensors, through the real decoder and stack, to a simulated base.

use nalgebra::UnitQuaternion;
use step_core::{Command, Config, Goal, Input, InputError, Odometry, Reason, Sensor, State};

use super::flaws::Courier;
use super::{Base, BaseSettings, Flaws, Lidar, LidarSettings, Mishap, Odometer, Pose, World, judge};
use crate::pipeline::Pipeline;

/// What the stack's clock reads when a mission starts.
const EPOCH_NS: u64 = 1_700_000_000_000_000_000;
const ODOMETRY_PERIOD_NS: u64 = 10_000_000;
const JUDGE_PERIOD_NS: u64 = 25_000_000;
/// From a packet's last shot to its arrival.
const NETWORK_DELAY_NS: u64 = 100_000;
const GOAL_TOLERANCE: f32 = 0.3;

/// Everything that decides how a mission goes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scenario {
    /// The stack's settings. The simulated robot and its sensors are built to match.
    pub config: Config,
    /// The surroundings.
    pub world: World,
    /// x, y and heading in the world.
    pub start: [f64; 3],
    /// A goal in the world, given at the start.
    pub goal: Option<[f64; 2]>,
    /// The settings of every sensor.
    pub lidar: LidarSettings,
    /// How well the base obeys.
    pub base: BaseSettings,
    /// The odometry frame and its drift.
    pub odometer: Odometer,
    /// How the robot differs from its config.
    pub flaws: Flaws,
    /// Sets all noise.
    pub seed: u64,
}

impl Scenario {
    /// A sound robot at the origin, facing along x, with no goal and with true odometry.
    pub fn new(config: Config, world: World) -> Self {
        Self {
            config,
            world,
            start: [0.0; 3],
            goal: None,
            lidar: LidarSettings::default(),
            base: BaseSettings::default(),
            odometer: Odometer::default(),
            flaws: Flaws::default(),
            seed: 0,
        }
    }

    /// The same, on a robot with [mild flaws](Flaws::mild).
    pub fn worn(self) -> Self {
        Self { flaws: Flaws::mild(), ..self }
    }

    /// The same, with a goal.
    pub fn with_goal(self, goal: [f64; 2]) -> Self {
        Self { goal: Some(goal), ..self }
    }
}

/// A change of the mission's state, or of its reason.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transition {
    /// Seconds since the start.
    pub time: f64,
    /// The new state.
    pub state: State,
    /// Why.
    pub reason: Reason,
}

/// What the robot tells its stack.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Reading<'a> {
    /// A LiDAR's datagram.
    Packet {
        /// The LiDAR's index in the config.
        sensor: usize,
        /// The UDP payload.
        bytes: &'a [u8],
        /// When it came.
        arrival_ns: u64,
    },
    /// A pose from the localiser.
    Pose(Odometry),
}

type Sink<'s> = dyn FnMut(&mut Pipeline<'_>, Reading<'_>) + 's;

/// The decoder counts a packet that it refuses. To the stack, a pose that it refuses is an outage.
fn feed(pipeline: &mut Pipeline<'_>, reading: Reading<'_>) {
    match reading {
        Reading::Packet { sensor, bytes, arrival_ns } => drop(pipeline.packet(sensor, bytes, arrival_ns)),
        Reading::Pose(odometry) => drop(pipeline.handle(&Input::Odometry(odometry))),
    }
}

/// A running scenario. Its public parts may be changed between steps.
pub struct Mission<'a> {
    /// The surroundings.
    pub world: World,
    /// The robot's true state.
    pub base: Base,
    /// Its sensors, in the config's order.
    pub lidars: Vec<Lidar>,
    /// Its pose source.
    pub odometer: Odometer,
    /// What is wrong with its poses. The mounts are fixed at the start.
    pub flaws: Flaws,
    /// Where its sensors really are.
    pub true_mounts: Vec<Sensor>,
    /// The decoders and the stack.
    pub pipeline: Pipeline<'a>,
    courier: Courier,
    elapsed_ns: u64,
    /// When the odometer last looked, and the true pose then.
    measured: (u64, Pose),
    judged_ns: u64,
    mishap: Option<Mishap>,
    travelled: f64,
    transitions: Vec<Transition>,
}

impl<'a> Mission<'a> {
    /// Sets a scenario up. The stack lives in `storage`, which is resized to fit.
    pub fn new(scenario: Scenario, storage: &'a mut Vec<u64>) -> anyhow::Result<Self> {
        let Scenario { config, world, start, goal, lidar, base, odometer, flaws, seed } = scenario;
        let pipeline = Pipeline::new(&config, storage)?;
        let base = Base::new(config.robot, base, &world, start);
        let mut seeds = fastrand::Rng::with_seed(seed);
        let mut errors = fastrand::Rng::with_seed(!seed);
        let true_mounts: Vec<_> =
            config.sensors.iter().map(|sensor| flaws.true_mount(sensor, &mut errors)).collect();
        let lidars = true_mounts.iter().map(|sensor| Lidar::new(sensor, lidar, seeds.u64(..)));
        let mut mission = Self {
            lidars: lidars.map(|lidar| lidar.on_robot(&config.robot)).collect(),
            measured: (0, base.pose()),
            world,
            base,
            odometer,
            pipeline,
            flaws,
            true_mounts,
            courier: Courier::new(errors.u64(..)),
            elapsed_ns: 0,
            judged_ns: 0,
            mishap: None,
            travelled: 0.0,
            transitions: Vec::with_capacity(256),
        };
        mission.report_pose(&mission.base.pose(), &mut feed);
        if let Some(goal) = goal {
            mission.go_to(goal)?;
        }
        Ok(mission)
    }

    /// Gives the stack a goal at a place in the world.
    pub fn go_to(&mut self, place: [f64; 2]) -> Result<(), InputError> {
        let [x, y] = self.odometer.locate(place);
        self.pipeline.handle(&Input::Goal(Goal { x, y, yaw: None, tolerance: GOAL_TOLERANCE }))
    }

    /// Moves everything on by one control step, and gives that step's command.
    pub fn step(&mut self) -> Command {
        self.advance(&self.pipeline.command(), &mut feed);
        let command = self.pipeline.step(self.now_ns());
        let (state, reason) = (command.state, self.reason());
        if self.transitions.last().is_none_or(|last| (last.state, last.reason) != (state, reason)) {
            self.transitions.push(Transition { time: self.time(), state, reason });
        }
        command
    }

    /// Moves the robot on by one control step for a stack that runs elsewhere, which `send` must feed.
    pub fn step_remote(&mut self, command: &Command, mut send: impl FnMut(Reading<'_>)) {
        self.advance(command, &mut |_, reading| send(reading));
    }

    fn advance(&mut self, command: &Command, sink: &mut Sink<'_>) {
        let period_ns = self.pipeline.config().timing.control_period_ns();
        let before = self.base.pose();
        let shaken = self.flaws.shaken(&before, self.base.speed(), self.time());
        self.elapsed_ns += period_ns;
        self.world.advance(period_ns as f64 * 1e-9);
        self.base.advance(&self.world, command, period_ns as f64 * 1e-9);
        let pose = self.base.pose();
        self.travelled += (pose.translation.vector - before.translation.vector).xy().norm();

        let (now_ns, carried) = (self.now_ns(), self.flaws.shaken(&pose, self.base.speed(), self.time()));
        for (sensor, lidar) in self.lidars.iter_mut().enumerate() {
            lidar.advance(&self.world, [&shaken, &carried], period_ns, |packet| {
                let arrival_ns = (EPOCH_NS + packet.sent_ns + NETWORK_DELAY_NS).min(now_ns);
                sink(&mut self.pipeline, Reading::Packet { sensor, bytes: &packet.bytes, arrival_ns });
            });
        }
        if self.elapsed_ns - self.measured.0 >= ODOMETRY_PERIOD_NS {
            self.report_pose(&pose, sink);
        }
        if self.mishap.is_none() && self.elapsed_ns - self.judged_ns >= JUDGE_PERIOD_NS {
            (self.judged_ns, self.mishap) = (self.elapsed_ns, judge(&self.world, &self.base));
        }
    }

    fn report_pose(&mut self, pose: &Pose, sink: &mut Sink<'_>) {
        let (then_ns, before) = std::mem::replace(&mut self.measured, (self.elapsed_ns, *pose));
        let seconds = (self.elapsed_ns - then_ns).max(ODOMETRY_PERIOD_NS) as f64 * 1e-9;
        // The localiser reports the pose of its own unit.
        let source = self.pipeline.config().pose;
        let [roll, pitch, yaw] = source.rpy_deg.map(f64::to_radians);
        let unit = Pose::from_parts(source.xyz.into(), UnitQuaternion::from_euler_angles(roll, pitch, yaw));
        if let Some(odometry) =
            self.odometer.advance([&(before * unit), &(pose * unit)], seconds, self.now_ns())
        {
            self.courier.send(&self.flaws, odometry, seconds);
        }
        while let Some(odometry) = self.courier.receive(self.now_ns()) {
            sink(&mut self.pipeline, Reading::Pose(odometry));
        }
    }

    /// Steps until `is_done`, and gives true. Gives false after a mishap, or after `seconds`.
    pub fn run_until(&mut self, seconds: f64, mut is_done: impl FnMut(&mut Self) -> bool) -> bool {
        let end = self.time() + seconds;
        while self.time() < end && self.mishap.is_none() {
            self.step();
            if self.mishap.is_none() && is_done(self) {
                return true;
            }
        }
        false
    }

    /// Steps for `seconds`, or until a mishap.
    pub fn run_for(&mut self, seconds: f64) {
        self.run_until(seconds, |_| false);
    }

    /// Seconds since the start.
    pub fn time(&self) -> f64 {
        self.elapsed_ns as f64 * 1e-9
    }

    /// The stack's clock.
    pub fn now_ns(&self) -> u64 {
        EPOCH_NS + self.elapsed_ns
    }

    /// The state of the last command.
    pub fn state(&self) -> State {
        self.pipeline.command().state
    }

    /// Why it is in that state.
    pub fn reason(&self) -> Reason {
        self.pipeline.stack.controller().reason()
    }

    /// Every change of state or reason so far.
    pub fn transitions(&self) -> &[Transition] {
        &self.transitions
    }

    /// The first mishap, if there has been one.
    pub fn mishap(&self) -> Option<Mishap> {
        self.mishap
    }

    /// Metres truly travelled.
    pub fn travelled(&self) -> f64 {
        self.travelled
    }

    /// The true distance from the robot's centre to a place in the world.
    pub fn distance_to(&self, [x, y]: [f64; 2]) -> f64 {
        let [here_x, here_y, _] = self.base.place();
        (x - here_x).hypot(y - here_y)
    }
}
