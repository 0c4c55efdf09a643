//! Starting missions, and looking into them.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};

use step_core::{Command, Config, Factor, LETHAL, Layer, Reason, Risk, RiskLayer, Robot, State};
use step_tools::pipeline::Pipeline;
use step_tools::report::read_layer;
use step_tools::sim::{Mission, Outline, Scenario, Solid, World};

/// A Husky with mild flaws, as most are.
pub fn husky(world: World) -> Scenario {
    ideal_husky(world).worn()
}

pub fn ideal_husky(world: World) -> Scenario {
    Scenario::new(Config::new(Robot::HUSKY), world)
}

/// The storage is leaked, so that a test need not hold it.
pub fn start(scenario: Scenario) -> Mission<'static> {
    Mission::new(scenario, Box::leak(Box::default())).unwrap()
}

/// A wall across the x axis, from `x` on.
pub fn wall_across(x: f64, y: [f64; 2]) -> Solid {
    Solid::block([x, x + 0.2], y, [0.0, 1.5])
}

/// Four walls around these intervals.
pub fn room(x: [f64; 2], y: [f64; 2]) -> [Solid; 4] {
    let along = |y: f64| Solid::block([x[0] - 0.2, x[1] + 0.2], [y, y + 0.2], [0.0, 3.0]);
    let across = |x: f64| Solid::block([x, x + 0.2], y, [0.0, 3.0]);
    [across(x[0] - 0.2), across(x[1]), along(y[0] - 0.2), along(y[1])]
}

/// How a mission has gone, for the message of a failure.
pub fn story(mission: &Mission) -> String {
    let changes = mission.transitions().iter().take(30);
    let changes: String =
        changes.map(|to| format!("\n  {:.2} s {:?} ({:?})", to.time, to.state, to.reason)).collect();
    format!(
        "at {:.2?} after {:.2} s, mishap {:?}{changes}",
        mission.base.place(),
        mission.time(),
        mission.mishap()
    )
}

/// The reason for the present state, as an operator reads it.
pub fn why(mission: &Mission) -> String {
    mission.pipeline.stack.controller().diagnosis().to_string()
}

#[track_caller]
pub fn assert_arrives(mission: &mut Mission, goal: [f64; 2], seconds: f64) {
    assert_arrives_watching(mission, goal, seconds, |_| {});
}

/// Gives the goal, and calls `watch` after every step on the way.
#[track_caller]
pub fn assert_arrives_watching(
    mission: &mut Mission,
    goal: [f64; 2],
    seconds: f64,
    mut watch: impl FnMut(&mut Mission),
) {
    mission.go_to(goal).unwrap();
    let given = mission.time();
    let arrived = mission.run_until(seconds, |mission| {
        watch(mission);
        mission.state() == State::Arrived && mission.time() > given + 0.2
    });
    assert!(arrived, "did not arrive: {}", story(mission));
    let [x, y] = mission.odometer.locate(goal);
    let given = mission.pipeline.goal().unwrap();
    let allowed = f64::from(given.tolerance) + 0.02 + (given.x - x).hypot(given.y - y);
    assert!(
        mission.distance_to(goal) < allowed && mission.base.speed() < 0.1,
        "false arrival: {}",
        story(mission)
    );
}

/// Runs until the mission is in `state` for `reason`.
#[track_caller]
pub fn assert_enters(mission: &mut Mission, state: State, reason: Reason, seconds: f64) {
    let entered =
        mission.run_until(seconds, |mission| (mission.state(), mission.reason()) == (state, reason));
    assert!(entered, "never {state:?} for {reason:?}: {}", story(mission));
}

/// Lets the robot brake for a second, and then checks that it is held still for `seconds`.
#[track_caller]
pub fn assert_stays_still(mission: &mut Mission, seconds: f64) {
    mission.run_for(1.0);
    let moved = mission.run_until(seconds, |mission| !is_zero(&mission.pipeline.command()));
    assert!(!moved && mission.base.speed() < 0.01, "still moving: {}", story(mission));
    assert_unharmed(mission);
}

#[track_caller]
pub fn assert_unharmed(mission: &Mission) {
    assert!(mission.mishap().is_none(), "{}", story(mission));
}

pub fn has_been(mission: &Mission, state: State) -> bool {
    mission.transitions().iter().any(|to| to.state == state)
}

fn is_zero(command: &Command) -> bool {
    [command.vx, command.vy, command.yaw_rate] == [0.0; 3]
}

/// The centres and values of a layer's cells within `area` of the odometry frame.
pub fn cells(pipeline: &Pipeline, layer: Layer, area: Outline) -> Vec<([f64; 2], f32)> {
    let frame = pipeline.stack.planner().map_frame();
    let centre = |index: usize, axis: usize| frame.origin[axis] + (index as f64 + 0.5) * frame.resolution;
    let all = read_layer(pipeline.stack.planner(), layer).into_iter().enumerate();
    all.map(|(cell, value)| ([centre(cell % frame.side, 0), centre(cell / frame.side, 1)], value))
        .filter(|([x, y], _)| area.contains(*x, *y))
        .collect()
}

pub fn lethal_cells(pipeline: &Pipeline, area: Outline) -> Vec<[f64; 2]> {
    cells(pipeline, Layer::Cvar, area)
        .into_iter()
        .filter(|(_, risk)| *risk > LETHAL)
        .map(|(place, _)| place)
        .collect()
}

#[track_caller]
pub fn assert_clear(pipeline: &Pipeline, area: Outline) {
    let lethal = lethal_cells(pipeline, area);
    assert!(lethal.is_empty(), "{} lethal cells{}", lethal.len(), causes(pipeline, area));
}

/// A line for each factor that is high somewhere in `area`.
fn causes(pipeline: &Pipeline, area: Outline) -> String {
    let lines = Factor::ALL.iter().filter_map(|&factor| {
        let mut high = cells(pipeline, Layer::Mean(factor), area);
        high.retain(|(_, mean)| *mean > 0.25);
        let examples: Vec<_> = high.iter().step_by(high.len() / 4 + 1).collect();
        (!high.is_empty()).then(|| format!("\n  {factor:?} in {} cells, such as {examples:.2?}", high.len()))
    });
    lines.collect()
}

/// An application's risk over one area, which a test can withdraw.
pub struct Zone {
    area: Outline,
    risk: Risk,
    revision: AtomicU32,
}

impl Zone {
    pub fn add(mission: &mut Mission<'static>, area: Outline, mean: f32, deviation: f32) -> &'static Self {
        let zone =
            Box::leak(Box::new(Self { area, risk: Risk { mean, deviation }, revision: AtomicU32::new(1) }));
        mission.pipeline.stack.planner_mut().set_risk_layer(zone);
        zone
    }

    pub fn withdraw(&self) {
        self.revision.store(2, Ordering::Relaxed);
    }
}

impl RiskLayer for Zone {
    fn risk_at(&self, x: f64, y: f64) -> Risk {
        if self.revision() == 1 && self.area.contains(x, y) { self.risk } else { Risk::default() }
    }

    fn revision(&self) -> u32 {
        self.revision.load(Ordering::Relaxed)
    }
}

pub fn data_file(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("STEP_TEST_DATA").expect("STEP_TEST_DATA names the data folder"))
        .join(name)
}
