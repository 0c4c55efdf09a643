//! Sends a robot to and fro, so that its planners never rest.

use step_core::State;
use step_tools::sim::Scenario;

pub struct Shuttle {
    /// Where to go next, and after that.
    ends: [[f64; 2]; 2],
    was_resting: bool,
}

impl Shuttle {
    /// Takes the scenario's goal over.
    pub fn new(scenario: &mut Scenario) -> Self {
        let start = [scenario.start[0], scenario.start[1]];
        Self { ends: [scenario.goal.take().unwrap_or(start), start], was_resting: false }
    }

    /// A new goal, if the robot has just come to rest.
    pub fn next_goal(&mut self, state: State) -> Option<[f64; 2]> {
        let is_resting = matches!(state, State::Idle | State::Arrived);
        let was_resting = std::mem::replace(&mut self.was_resting, is_resting);
        (is_resting && !was_resting).then(|| {
            self.ends.reverse();
            self.ends[1]
        })
    }
}
