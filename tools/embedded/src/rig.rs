//! The simulated robot: its body, its sensor, its localiser and its operator.

use step_core::{Command, Config, Correction, Goal, Input, Keyframe, Odometry, Robot, State};

use crate::mission::Mission;
use crate::onboard::Fault;
use crate::record::Record;
use crate::sensor::Sensor;
use crate::world::Body;

/// Times and places too large for 32 bits: a Unix time, and where the odometry starts in UTM.
const EPOCH_NS: u64 = 1_700_000_000_000_000_000;
const START: [f64; 3] = [392_000.0, 3_785_000.0, 350.0];
const GOAL_TOLERANCE: f32 = 0.3;
/// Control steps until the risk level changes, until a loop closes, and until the mission has failed.
const ALPHA_STEP: u32 = 400;
const CLOSURE_STEP: u32 = 800;
const MAX_STEPS: u32 = 8000;
/// How far the loop closure moves the odometry frame, in metres.
const CLOSURE: [f64; 3] = [0.13, -0.07, 0.02];

/// How a mission ended, by the true pose.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The state of the last command.
    pub state: State,
    /// Control steps run.
    pub steps: u32,
    /// Seconds simulated.
    pub seconds: f32,
    /// Metres from the goal.
    pub miss: f32,
    /// The least gap between the footprint and a pillar, in metres.
    pub gap: f32,
}

impl Outcome {
    /// Whether the robot arrived without touching anything.
    pub fn is_success(&self) -> bool {
        self.state == State::Arrived && self.miss <= GOAL_TOLERANCE && self.gap > 0.0
    }
}

/// Everything outside the chip.
pub struct Rig {
    mission: Mission,
    robot: Robot,
    period_ns: u64,
    sensor: Sensor,
    body: Body,
    /// Where the odometry frame has the start.
    origin: [f64; 3],
    steps: u32,
    gap: f32,
    /// What the base obeys.
    pub command: Command,
}

impl Rig {
    /// At the start, at rest.
    pub fn new(mission: Mission, config: &Config) -> Self {
        Self {
            mission,
            robot: config.robot,
            period_ns: config.timing.control_period_ns(),
            sensor: Sensor::new(config.sensors[0].xyz[2] as f32),
            body: Body::default(),
            origin: START,
            steps: 0,
            gap: f32::INFINITY,
            command: Command::default(),
        }
    }

    /// Whether the robot has arrived, or its time is up.
    pub fn is_over(&self) -> bool {
        self.steps >= MAX_STEPS || self.command.state == State::Arrived
    }

    /// Moves on by one control step, and hands over what came meanwhile. Gives the time of the step.
    pub fn advance(&mut self, mut give: impl FnMut(&Record<'_>) -> Result<(), Fault>) -> Result<u64, Fault> {
        self.steps += 1;
        let elapsed_ns = u64::from(self.steps) * self.period_ns;
        let now_ns = EPOCH_NS + elapsed_ns;
        self.body = self.body.moved(&self.command, self.period_ns as f32 * 1e-9);
        self.gap = self.gap.min(self.body.gap(&self.robot));

        let Self { body, command, origin, .. } = self;
        let body_at = |then_ns: u64| body.moved(command, (elapsed_ns - then_ns) as f32 * -1e-9);
        while let Some(bytes) = self.sensor.packet(elapsed_ns, body_at) {
            give(&Record::Packet { arrival_ns: now_ns, bytes: &bytes })?;
        }
        let (goal, yaw) = self.mission.goal();
        let [x, y, _] = located(*origin, goal);
        match self.steps {
            1 => give(&Record::Input(Input::Goal(Goal { x, y, yaw, tolerance: GOAL_TOLERANCE })))?,
            ALPHA_STEP => give(&Record::Input(Input::Alpha(0.7)))?,
            CLOSURE_STEP => give(&Record::Input(loop_closure(origin, body, now_ns)))?,
            _ => {}
        }
        if self.steps % 2 == 1 {
            give(&Record::Input(odometry(*origin, body, command, now_ns)))?;
        }
        Ok(now_ns)
    }

    /// How things stand.
    pub fn outcome(&self) -> Outcome {
        let ([goal_x, goal_y], [x, y]) = (self.mission.goal().0, self.body.position);
        Outcome {
            state: self.command.state,
            steps: self.steps,
            seconds: self.steps as f32 * self.period_ns as f32 * 1e-9,
            miss: libm::hypotf(goal_x - x, goal_y - y),
            gap: self.gap,
        }
    }
}

/// A place on the floor, in an odometry frame that has the start at `origin`.
fn located(origin: [f64; 3], [x, y]: [f32; 2]) -> [f64; 3] {
    [origin[0] + f64::from(x), origin[1] + f64::from(y), origin[2]]
}

fn odometry(origin: [f64; 3], body: &Body, command: &Command, stamp_ns: u64) -> Input {
    let (sin, cos) = libm::sincosf(0.5 * body.heading);
    Input::Odometry(Odometry {
        stamp_ns,
        position: located(origin, body.position),
        orientation: [0.0, 0.0, sin, cos],
        linear: [command.vx, command.vy, 0.0],
        angular: [0.0, 0.0, command.yaw_rate],
    })
}

/// Moves the odometry frame, and gives the input that says so. It also bends the path from before the
/// start, so that the stack has to move every cell of its map, though only to where it was.
fn loop_closure(origin: &mut [f64; 3], body: &Body, stamp_ns: u64) -> Input {
    let old = *origin;
    *origin = core::array::from_fn(|axis| old[axis] + CLOSURE[axis]);
    let keyframe = |stamp_ns, before, after| Keyframe {
        stamp_ns,
        before: located(old, before),
        after: located(*origin, after),
        turn: 0.0,
    };
    let keyframes = [
        keyframe(EPOCH_NS - 10_000_000_000, [-10.0, 0.0], [-10.0, 0.5]),
        keyframe(EPOCH_NS, [0.0; 2], [0.0; 2]),
        keyframe(stamp_ns, body.position, body.position),
    ];
    Input::Correction(Correction { keyframes: heapless::Vec::from_array(keyframes) })
}
