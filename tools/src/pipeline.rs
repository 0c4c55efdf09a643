//! The real decoders and the real stack, with a stopwatch. The simulator and replay both drive this.

use std::time::Duration;

use step_core::{Command, Config, ConfigError, Input, InputError, Odometry, Point, Stack};
use step_hal::vlp16::{self, Decoder, Rays};

use crate::timings::{Probe, STAGES, StageTimes, Stopwatch, Timings};

/// Packets and inputs in, commands out.
pub struct Pipeline<'a> {
    /// The stack. What is done to it directly is not timed.
    pub stack: Stack<'a>,
    pub(crate) probe: Probe,
    config: Config,
    decoders: Vec<Decoder>,
    timings: Timings,
    echoes: u64,
    odometry: Option<Odometry>,
    goal: Option<step_core::Goal>,
    command: Command,
    planned: Option<StageTimes>,
}

impl<'a> Pipeline<'a> {
    /// Builds the stack in `storage`, which is resized to fit.
    pub fn new(config: &Config, storage: &'a mut Vec<u64>) -> Result<Self, ConfigError> {
        config.validate()?;
        storage.clear();
        storage.resize(config.capacity.words(config.sensors.len()), 0);
        Ok(Self::around(Stack::new(config, storage)?, config))
    }

    /// Takes a stack that was built from `config`.
    pub fn around(stack: Stack<'a>, config: &Config) -> Self {
        Self {
            stack,
            probe: |_| {},
            config: config.clone(),
            decoders: vec![Decoder::new(Rays::All); config.sensors.len()],
            timings: Timings::default(),
            echoes: 0,
            odometry: None,
            goal: None,
            command: Command::default(),
            planned: None,
        }
    }

    /// Takes a datagram from a sensor, which must be one of the config's.
    pub fn packet(&mut self, sensor: usize, datagram: &[u8], arrival_ns: u64) -> Result<(), vlp16::Error> {
        let mut watch = Stopwatch::probed(self.probe);
        let outcome = self.decoders[sensor].decode(datagram, arrival_ns, |batch| {
            self.echoes += count_echoes(batch.points);
            // Like the host, go on without points that the stack refuses.
            let _ = self.stack.add_points(sensor, batch.stamp_ns, batch.points);
        });
        self.timings.packet.record(watch.lap_of("packet"));
        outcome
    }

    /// Takes points that need no decoding.
    pub fn points(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) -> Result<(), InputError> {
        self.echoes += count_echoes(points);
        let mut watch = Stopwatch::probed(self.probe);
        let outcome = self.stack.add_points(sensor, stamp_ns, points);
        self.timings.packet.record(watch.lap_of("packet"));
        outcome
    }

    /// Takes any other input.
    pub fn handle(&mut self, input: &Input) -> Result<(), InputError> {
        let mut watch = Stopwatch::probed(self.probe);
        self.stack.handle(input)?;
        self.timings.input.record(watch.lap_of("input"));
        match input {
            Input::Odometry(odometry) => self.odometry = Some(*odometry),
            Input::Goal(goal) => self.goal = Some(*goal),
            Input::MoveGoal(goal) => self.goal = self.goal.and(Some(*goal)),
            Input::Stop => self.goal = None,
            _ => {}
        }
        Ok(())
    }

    /// Runs one control step, and the planning step if one is due.
    pub fn step(&mut self, now_ns: u64) -> Command {
        let (mut planned, mut estimation) = (None, Duration::ZERO);
        let mut watch = Stopwatch::probed(self.probe);
        self.command = self.stack.step_observed(now_ns, &mut |finished| {
            if let Some(index) = STAGES.iter().position(|(stage, _)| *stage == finished) {
                planned.get_or_insert([Duration::ZERO; STAGES.len()])[index] += watch.lap_of(STAGES[index].1);
            } else {
                estimation += watch.lap_of("estimation");
            }
        });
        self.timings.control.record(watch.lap_of("control"));
        if let Some(times) = planned {
            self.timings.stages.iter_mut().zip(times).for_each(|(spread, time)| spread.record(time));
            self.timings.estimation.record(estimation);
            self.timings.cycle.record(estimation + times.iter().sum::<Duration>());
        }
        self.planned = planned;
        self.command
    }

    /// The settings that the stack was built with.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Each sensor's decoder, for its counts.
    pub fn decoders(&self) -> &[Decoder] {
        &self.decoders
    }

    /// All the times so far.
    pub fn timings(&self) -> &Timings {
        &self.timings
    }

    /// The stage times of the last step, if it planned.
    pub fn planned(&self) -> Option<StageTimes> {
        self.planned
    }

    /// How many returns have been decoded.
    pub fn echoes(&self) -> u64 {
        self.echoes
    }

    /// The last pose given.
    pub fn odometry(&self) -> Option<Odometry> {
        self.odometry
    }

    /// The last goal given, unless it was withdrawn.
    pub fn goal(&self) -> Option<step_core::Goal> {
        self.goal
    }

    /// The last command.
    pub fn command(&self) -> Command {
        self.command
    }

    /// The length of the present route in metres, if there is one.
    pub fn route_length(&self) -> Option<f64> {
        let mut route = self.stack.planner().route();
        let start = route.next()?;
        let extend =
            |(length, [x0, y0]): (f64, [f64; 2]), [x, y]: [f64; 2]| (length + (x - x0).hypot(y - y0), [x, y]);
        Some(route.fold((0.0, start), extend).0)
    }
}

fn count_echoes(points: &[Point]) -> u64 {
    points.iter().map(|point| u32::from(point.has_echo)).fold(0, u32::wrapping_add).into()
}
