//! The loads that `stepctl bench` times, and whose instructions the `instructions` benchmark counts.

mod cases;
mod growth;
mod hard_qp;
mod worst_case;

use serde::Serialize;
use step_core::internals::{StageWork, solve};
use step_core::{Capacity, State};

use crate::pipeline::Pipeline;
use crate::sim::{Mission, Scenario};
use crate::timings::{Probe, Summary};

pub use cases::Case;
pub use growth::{Axis, Size};

/// Work for the stack.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Load {
    /// A simulated robot that drives to and fro between its start and its goal.
    Mission(Box<Scenario>),
    /// Made-up inputs that exhaust every budget in every planning step.
    WorstCase {
        /// How many sensors fill their buffers.
        sensors: usize,
        /// The budgets.
        capacity: Capacity,
    },
    /// One QP that runs into the cap on iterations, solved once in each planning period.
    Qp {
        /// Its stages.
        horizon: usize,
    },
}

/// The most of each budget that a planning step took.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Used {
    /// Cells expanded by a search of the local map.
    pub expansions: usize,
    /// Obstacle polygons.
    pub polygons: usize,
    /// Iterations of the step's last QP.
    pub qp_iterations: usize,
}

impl Used {
    fn note(&mut self, pipeline: &Pipeline<'_>) {
        if pipeline.planned().is_some() {
            let planner = pipeline.stack.planner();
            let ([expansions, polygons], qp) = (planner.budgets_used(), planner.last_qp());
            let iterations = solve(qp, &mut vec![StageWork::EMPTY; qp.len()]).iterations;
            self.expansions = self.expansions.max(expansions);
            self.polygons = self.polygons.max(polygons);
            self.qp_iterations = self.qp_iterations.max(iterations);
        }
    }
}

/// What a load cost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Measured {
    /// Seconds simulated.
    pub seconds: f64,
    /// CPU seconds for each of them.
    pub core_share: f64,
    /// The times of each piece of work.
    pub stages: Vec<(&'static str, Summary)>,
    /// How far the budgets were used.
    pub used: Used,
}

impl Measured {
    fn new(pipeline: &Pipeline<'_>, seconds: f64, used: Used) -> Self {
        let timings = pipeline.timings();
        let core_share = timings.total().as_secs_f64() / seconds;
        Self { seconds, core_share, stages: timings.summaries().collect(), used }
    }
}

impl Load {
    /// Runs for `seconds` of simulated time, which `progress` is told before each step.
    pub fn run(self, seconds: f64, probe: Probe, progress: &mut dyn FnMut(f64)) -> anyhow::Result<Measured> {
        match self {
            Self::Mission(scenario) => drive(*scenario, seconds, probe, progress),
            Self::WorstCase { sensors, capacity } => {
                worst_case::run(sensors, capacity, seconds, probe, progress)
            }
            Self::Qp { horizon } => hard_qp::run(horizon, seconds, probe, progress),
        }
    }
}

/// Each arrival brings the next goal, so that the planners never rest.
fn drive(
    scenario: Scenario,
    seconds: f64,
    probe: Probe,
    progress: &mut dyn FnMut(f64),
) -> anyhow::Result<Measured> {
    let mut ends = scenario.goal.into_iter().chain([[scenario.start[0], scenario.start[1]]]).cycle().skip(1);
    let mut storage = Vec::new();
    let mut mission = Mission::new(scenario, &mut storage)?;
    mission.pipeline.probe = probe;
    let (mut had_arrived, mut used) = (false, Used::default());
    while mission.time() < seconds {
        progress(mission.time());
        let has_arrived = mission.step().state == State::Arrived;
        used.note(&mission.pipeline);
        if has_arrived
            && !had_arrived
            && let Some(end) = ends.next()
        {
            mission.go_to(end)?;
        }
        had_arrived = has_arrived;
    }
    Ok(Measured::new(&mission.pipeline, mission.time(), used))
}

#[cfg(test)]
mod tests {
    use step_core::internals::MAX_ITERATIONS;

    use super::*;

    fn used_by(case: Case, seconds: f64) -> Used {
        case.load().run(seconds, |_| {}, &mut |_| {}).unwrap().used
    }

    #[test]
    fn the_hard_cases_do_exhaust_their_budgets() {
        let Capacity { polygons, expansions, .. } = Capacity::DEFAULT;
        let worst = used_by(Case::Worst, 0.5);
        // Obstacles take the other cells.
        assert!(worst.polygons == polygons && worst.expansions > expansions * 2 / 3, "{worst:?}");
        assert_eq!(used_by(Case::QpCap, 0.1).qp_iterations, MAX_ITERATIONS);
    }
}
