//! Runs recorded data through the stack, as fast as it will go.

mod capture;
mod merged;
mod odometry;
mod poses;
mod recording;
mod timeline;

use std::time::Duration;

use serde::Serialize;
use step_core::{Input, InputError, LETHAL, Layer, PoseFrame};

use crate::pipeline::Pipeline;
use crate::report::read_layer;
use crate::timings::Summary;
pub(crate) use merged::Merged;
use odometry::Chords;
pub use poses::Poses;

/// A stack that is being fed recorded data.
pub struct Replay<'a, 'o> {
    pipeline: Pipeline<'a>,
    observe: &'o mut dyn FnMut(&Pipeline),
    travelled: f64,
    path: Chords,
    odometry_time: Duration,
}

/// What playing a file found out about it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Played {
    /// Revolutions, summed over the sensors.
    pub turns: f64,
    /// What was skipped or missing.
    pub warnings: Vec<String>,
}

/// The figures of a replay, as `--json` gives them.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Figures {
    /// Data packets decoded.
    pub packets: u64,
    /// Returns in them.
    pub points: u64,
    /// Sensor revolutions. Less than one counts as one.
    pub scans: f64,
    /// CPU time of one planning step.
    pub cycle_ms: Summary,
    /// All the stack's CPU time, packets to commands, for each revolution.
    pub cpu_ms_per_scan: f64,
    /// The same for LiDAR odometry that runs ahead of the stack, for a capture without poses.
    pub odometry_ms_per_scan: f64,
    /// The share of the observed cells that are lethal at the end.
    pub lethal_share: f64,
    /// The length of the last route, if there is one.
    pub route_m: Option<f64>,
    /// The length of the path, by the pose source.
    pub travelled_m: f64,
    /// The flights of stairs known at the end. Only a legged robot looks for them.
    pub flights: usize,
}

impl<'a, 'o> Replay<'a, 'o> {
    /// A replay that has played nothing yet. It calls `observe` after every control step.
    pub fn new(pipeline: Pipeline<'a>, observe: &'o mut dyn FnMut(&Pipeline)) -> Self {
        Self { pipeline, observe, travelled: 0.0, path: Chords::default(), odometry_time: Duration::ZERO }
    }

    /// The stack as the replay left it.
    pub fn into_pipeline(self) -> Pipeline<'a> {
        self.pipeline
    }

    fn handle(&mut self, input: &Input) -> Result<(), InputError> {
        let before = self.pipeline.odometry();
        self.pipeline.handle(input)?;
        if let (Some(before), Input::Odometry(now), PoseFrame::Outside) =
            (before, input, self.pipeline.config().pose.frame)
        {
            self.travelled += nalgebra::distance(&before.position.into(), &now.position.into());
        }
        Ok(())
    }

    fn step(&mut self, now_ns: u64) {
        self.pipeline.step(now_ns);
        let own = self.pipeline.stack.planner().latest_plan().body();
        if let Some(body) = own.filter(|_| self.pipeline.config().pose.frame == PoseFrame::Own) {
            self.travelled = self.path.extend(body.position.into());
        }
        (self.observe)(&self.pipeline);
    }

    /// The figures of what has been played.
    pub fn figures(&self, played: &Played) -> Figures {
        let (pipeline, scans) = (&self.pipeline, played.turns.max(1.0));
        let [observed, risks] =
            [Layer::Observed, Layer::Cvar].map(|layer| read_layer(pipeline.stack.planner(), layer));
        let seen = || observed.iter().zip(&risks).filter(|(observed, _)| **observed > 0.5);
        let lethal = seen().filter(|(_, risk)| **risk > LETHAL).count();
        Figures {
            packets: pipeline.decoders().iter().map(|decoder| decoder.stats().packets).sum(),
            points: pipeline.echoes(),
            scans,
            cycle_ms: pipeline.timings().cycle.summary(),
            cpu_ms_per_scan: pipeline.timings().total().as_secs_f64() * 1e3 / scans,
            odometry_ms_per_scan: self.odometry_time.as_secs_f64() * 1e3 / scans,
            lethal_share: lethal as f64 / seen().count().max(1) as f64,
            route_m: pipeline.route_length(),
            travelled_m: self.travelled,
            flights: pipeline.stack.planner().flights(),
        }
    }
}
