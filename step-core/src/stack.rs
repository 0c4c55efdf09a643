//! Both steps on one thread, as the simulator, replay and small firmware run them.

use crate::config::{Config, ConfigError};
use crate::control::Controller;
use crate::input::{Input, InputError, Point};
use crate::output::{Command, Stage};
use crate::planner::Planner;

/// Both steps on one thread. It gives the same bits as a [`Controller`] and a [`Planner`] on two.
pub struct Stack<'a> {
    planner: Planner<'a>,
    controller: Controller,
}

impl<'a> Stack<'a> {
    /// `storage` needs [`Capacity::words`](crate::Capacity::words) words.
    pub fn new(config: &Config, storage: &'a mut [u64]) -> Result<Self, ConfigError> {
        let arena = &mut crate::storage::arena_for(config, storage)?;
        let controller = Controller::new(config)?;
        Ok(Self { planner: Planner::build(config, arena), controller })
    }

    /// Takes an input.
    pub fn handle(&mut self, input: &Input) -> Result<(), InputError> {
        self.controller.handle(input)?;
        self.planner.handle(input)
    }

    /// See [`Planner::add_points`].
    pub fn add_points(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) -> Result<(), InputError> {
        self.planner.add_points(sensor, stamp_ns, points)
    }

    /// Runs one control step, and the planning step if one is released.
    pub fn step(&mut self, now_ns: u64) -> Command {
        self.step_observed(now_ns, &mut |_| {})
    }

    /// As [`step`](Self::step), calling `finished` after each stage of a planning step.
    pub fn step_observed(&mut self, now_ns: u64, finished: &mut dyn FnMut(Stage)) -> Command {
        let (command, release) = self.controller.step(now_ns);
        if let Some(release) = release {
            self.controller.deliver(self.planner.plan(&release, finished));
        }
        command
    }

    /// Withholds the plan that has yet to take effect, as if the planner had overrun.
    pub fn miss_plan(&mut self) {
        self.controller.withhold_plan();
    }

    /// The planner, for its map, route and plan.
    pub fn planner(&self) -> &Planner<'a> {
        &self.planner
    }

    /// The planner, to give it a risk layer or a slip model.
    pub fn planner_mut(&mut self) -> &mut Planner<'a> {
        &mut self.planner
    }

    /// The controller.
    pub fn controller(&self) -> &Controller {
        &self.controller
    }
}
