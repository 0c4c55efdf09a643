//! The interface of the two steps. They hold the robot still until the stages are joined to them.
#![allow(dead_code, unused_variables)]

use crate::*;

/// What the controller hands the planner at the start of a planning step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Release {}

/// A trajectory, and what the guard needs to check it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Plan {}

impl Plan {
    /// The planned x, y and heading in the odometry frame, stage by stage.
    pub fn poses(&self) -> impl Iterator<Item = [f64; 3]> {
        core::iter::empty()
    }
}

/// Where the map lies. Cell (column, row) has index `row * side + column`; columns run along x.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MapFrame {
    /// The corner of cell (0, 0) with the least x and y, in the odometry frame.
    pub origin: [f64; 2],
    /// Side of a cell, in metres.
    pub resolution: f64,
    /// Cells along each side.
    pub side: usize,
}

/// A source of risk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Factor {
    /// Something between step height and body height.
    Collision,
}

impl Factor {
    /// Every factor.
    pub const ALL: &[Self] = &[Self::Collision];

    /// A short name for display.
    pub fn name(self) -> &'static str {
        "collision"
    }
}

/// A layer of the map.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layer {
    /// The combined risk that the planners use. Above [`LETHAL`], the robot keeps out.
    Cvar,
    /// 1 where the ground or an obstacle has been seen, else 0.
    Observed,
    /// Ground height in the odometry frame; NaN where unseen.
    Height,
    /// Its standard deviation; NaN where unseen.
    HeightDeviation,
    /// Height of the lowest thing overhead, in the odometry frame; NaN where there is none.
    Ceiling,
    /// The mean of one factor.
    Mean(Factor),
    /// The standard deviation of one factor.
    Deviation(Factor),
}

/// The CVaR above which a cell is an obstacle.
pub const LETHAL: f32 = 0.5;

/// A normally distributed risk.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Risk {
    /// From 0 to 1.
    pub mean: f32,
    /// The standard deviation.
    pub deviation: f32,
}

/// An application's own source of risk.
pub trait RiskLayer: Sync {
    /// The risk at a place in the odometry frame.
    fn risk_at(&self, x: f64, y: f64) -> Risk;

    /// Changes whenever the risks do, so that the map is assessed again.
    fn revision(&self) -> u32 {
        0
    }
}

/// The planning step: map to MPC.
pub struct Planner<'a>(&'a mut [u64], Plan);

impl<'a> Planner<'a> {
    /// `storage` needs [`Capacity::words`] words.
    pub fn new(config: &Config, storage: &'a mut [u64]) -> Result<Self, ConfigError> {
        config.validate().map(|()| Self(storage, Plan {}))
    }
    /// Adds the application's own risk to the map.
    pub fn set_risk_layer(&mut self, layer: &'a dyn RiskLayer) {}
    /// Takes an input. The controller must be given the same ones, in the same order.
    pub fn handle(&mut self, input: &Input) -> Result<(), InputError> {
        input.validate()
    }
    /// Takes a packet's worth of rays, in firing order; each fired `offset_ns` after `stamp_ns`.
    pub fn add_points(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) -> Result<(), InputError> {
        Ok(())
    }
    /// Runs one planning step, calling `finished` after each stage.
    pub fn plan(&mut self, release: &Release, finished: &mut dyn FnMut(Stage)) -> &Plan {
        &self.1
    }
    /// The newest plan.
    pub fn latest_plan(&self) -> &Plan {
        &self.1
    }
    /// The route's points in the odometry frame; none without a route.
    pub fn route(&self) -> impl Iterator<Item = [f64; 2]> {
        core::iter::empty()
    }
    /// Where the map lies now.
    pub fn map_frame(&self) -> MapFrame {
        MapFrame { origin: [-12.8; 2], resolution: 0.1, side: 256 }
    }
    /// Copies a layer into `cells`, which should hold `side * side` values.
    pub fn read_layer(&self, layer: Layer, cells: &mut [f32]) {
        cells.fill(0.0);
    }
}

/// The control step: tracker and guard.
pub struct Controller(Timing, u32);

impl Controller {
    /// A controller at rest, with no goal.
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        config.validate().map(|()| Self(config.timing, 0))
    }
    /// Takes an input. The planner must be given the same ones, in the same order.
    pub fn handle(&mut self, input: &Input) -> Result<(), InputError> {
        input.validate()
    }
    /// Whether the next [`step`](Self::step) is the one at which the last release's plan takes effect.
    pub fn plan_is_due(&self) -> bool {
        self.1 % self.0.plan_every == self.0.plan_delay % self.0.plan_every && self.1 > 0
    }
    /// Offers a plan, at any time before it is due. One that is late is ignored, giving false.
    pub fn deliver(&mut self, plan: &Plan) -> bool {
        true
    }
    /// Runs one control step. At the planning rate, it also releases a planning step.
    pub fn step(&mut self, now_ns: u64) -> (Command, Option<Release>) {
        self.1 += 1;
        let release = (self.1 - 1).is_multiple_of(self.0.plan_every).then_some(Release {});
        (Command { stamp_ns: now_ns, ..Command::default() }, release)
    }
    /// Why the last command had the state that it had.
    pub fn reason(&self) -> Reason {
        Reason::StartUp
    }
}

/// Both steps on one thread.
pub struct Stack<'a>(Planner<'a>, Controller);

impl<'a> Stack<'a> {
    /// `storage` needs [`Capacity::words`] words.
    pub fn new(config: &Config, storage: &'a mut [u64]) -> Result<Self, ConfigError> {
        Ok(Self(Planner::new(config, storage)?, Controller::new(config)?))
    }
    /// Takes an input.
    pub fn handle(&mut self, input: &Input) -> Result<(), InputError> {
        input.validate()
    }
    /// See [`Planner::add_points`].
    pub fn add_points(&mut self, sensor: usize, stamp_ns: u64, points: &[Point]) -> Result<(), InputError> {
        self.0.add_points(sensor, stamp_ns, points)
    }
    /// Runs one control step, and the planning step if one is released.
    pub fn step(&mut self, now_ns: u64) -> Command {
        self.step_observed(now_ns, &mut |_| {})
    }
    /// As [`step`](Self::step), calling `finished` after each stage of a planning step.
    pub fn step_observed(&mut self, now_ns: u64, finished: &mut dyn FnMut(Stage)) -> Command {
        self.1.step(now_ns).0
    }
    /// Withholds the plan that has yet to take effect, as if the planner had overrun.
    pub fn miss_plan(&mut self) {}
    /// The planner, for its map, route and plan.
    pub fn planner(&self) -> &Planner<'a> {
        &self.0
    }
    /// The planner, to give it a risk layer or a slip model.
    pub fn planner_mut(&mut self) -> &mut Planner<'a> {
        &mut self.0
    }
    /// The controller.
    pub fn controller(&self) -> &Controller {
        &self.1
    }
}

/// Labels the ground in one cloud from a level sensor `height` metres up, as the stack would.
///
/// `storage` needs [`segment_words`] words.
pub fn segment_ground(
    config: &Config,
    cloud: &[[f32; 3]],
    height: f32,
    storage: &mut [u64],
    is_ground: &mut [bool],
) -> Result<(), ConfigError> {
    Ok(())
}

/// Words of storage that [`segment_ground`] needs for this many points.
pub const fn segment_words(points: usize) -> usize {
    points
}
