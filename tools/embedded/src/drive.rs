//! The closed loop: the sensor's packets, through the decoder and the stack, to the body.

use step_core::{Command, Correction, Goal, Input, Keyframe, Odometry, Stack, State};
use step_hal::vlp16::{Decoder, Rays};

use crate::mission::Mission;
use crate::onboard::{Fault, feed, small_config};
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

/// Watches a mission.
pub trait Observer {
    /// Takes each record once the stack has dealt with it.
    fn record(&mut self, record: &Record<'_>);

    /// Runs work of the decoder or the stack, as opposed to the simulation's.
    fn onboard<T>(&mut self, work: impl FnOnce() -> T) -> T {
        work()
    }
}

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

impl Mission {
    /// From the start.
    fn goal(self) -> ([f32; 2], Option<f32>) {
        match self {
            Self::Wheels => ([9.0, 0.0], None),
            Self::Legs => ([5.0, 0.4], Some(-0.5)),
        }
    }

    /// Drives until the robot arrives or its time is up. `storage` needs [`WORDS`](crate::WORDS) words.
    pub fn drive(self, storage: &mut [u64], observer: &mut impl Observer) -> Result<Outcome, Fault> {
        // Borrowed where it lies: moving it out of the `Result` would take its size again.
        match &mut Stack::new(&small_config(self.robot()), storage) {
            Ok(stack) => self.close_loop(stack, observer),
            Err(cause) => Err(Fault::Config(*cause)),
        }
    }

    /// Not inlined, so that its locals take no room while the stack is being built.
    #[inline(never)]
    fn close_loop(self, stack: &mut Stack<'_>, observer: &mut impl Observer) -> Result<Outcome, Fault> {
        let config = small_config(self.robot());
        let period_ns = config.timing.control_period_ns();
        let mut sensor = Sensor::new(config.sensors[0].xyz[2] as f32);
        let mut decoder = Decoder::new(Rays::All);
        let (mut body, mut command, mut origin) = (Body::default(), Command::default(), START);
        let (mut steps, mut gap, (goal, yaw)) = (0, f32::INFINITY, self.goal());
        observer.record(&Record::Start(self));
        while steps < MAX_STEPS && command.state != State::Arrived {
            steps += 1;
            let elapsed_ns = u64::from(steps) * period_ns;
            let now_ns = EPOCH_NS + elapsed_ns;
            let mut give = |record: Record<'_>| {
                observer.onboard(|| feed(&mut decoder, stack, &record)).inspect(|()| observer.record(&record))
            };

            body = body.moved(&command, period_ns as f32 * 1e-9);
            gap = gap.min(body.gap(&config.robot));
            let body_at = |then_ns: u64| body.moved(&command, (elapsed_ns - then_ns) as f32 * -1e-9);
            while let Some(bytes) = sensor.packet(elapsed_ns, body_at) {
                give(Record::Packet { arrival_ns: now_ns, bytes: &bytes })?;
            }
            let [x, y, _] = located(origin, goal);
            match steps {
                1 => give(Record::Input(Input::Goal(Goal { x, y, yaw, tolerance: GOAL_TOLERANCE })))?,
                ALPHA_STEP => give(Record::Input(Input::Alpha(0.7)))?,
                CLOSURE_STEP => give(Record::Input(loop_closure(&mut origin, &body, now_ns)))?,
                _ => {}
            }
            if steps % 2 == 1 {
                give(Record::Input(odometry(origin, &body, &command, now_ns)))?;
            }

            command = observer.onboard(|| stack.step(now_ns));
            observer.record(&Record::Step(command));
        }
        observer.record(&Record::End);
        let miss = libm::hypotf(goal[0] - body.position[0], goal[1] - body.position[1]);
        Ok(Outcome {
            state: command.state,
            steps,
            seconds: steps as f32 * period_ns as f32 * 1e-9,
            miss,
            gap,
        })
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

/// Moves the odometry frame, and gives the input that says so.
fn loop_closure(origin: &mut [f64; 3], body: &Body, stamp_ns: u64) -> Input {
    let before = located(*origin, body.position);
    *origin = core::array::from_fn(|axis| origin[axis] + CLOSURE[axis]);
    let keyframe = Keyframe { stamp_ns, before, after: located(*origin, body.position), turn: 0.0 };
    Input::Correction(Correction { keyframes: heapless::Vec::from_array([keyframe]) })
}
