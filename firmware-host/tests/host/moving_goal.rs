//! What the bridge relies on when it has a goal follow TF.

use step_core::{BaseHealth, Config, Goal, Input, Reason, Robot, State};
use step_tools::sim::{Mission, Scenario, World};

#[test]
fn a_moved_goal_is_reached_but_neither_starts_a_mission_nor_ends_a_halt() {
    let mut storage = Vec::new();
    let mut mission =
        Mission::new(Scenario::new(Config::new(Robot::HUSKY), World::flat()), &mut storage).unwrap();
    let moved = Input::MoveGoal(Goal { x: 2.0, y: 1.0, yaw: None, tolerance: 0.25 });
    let give = |mission: &mut Mission, inputs: &[Input]| {
        inputs.iter().for_each(|input| mission.pipeline.handle(input).unwrap());
        mission.run_for(0.5);
        (mission.state(), mission.reason())
    };
    assert_eq!(give(&mut mission, std::slice::from_ref(&moved)), (State::Idle, Reason::StartUp));

    mission.go_to([2.0, -1.0]).unwrap();
    let inputs = [Input::Base(BaseHealth::EmergencyStop), Input::Base(BaseHealth::Ready), moved.clone()];
    assert_eq!(give(&mut mission, &inputs), (State::Halted, Reason::EmergencyStop));

    mission.go_to([2.0, -1.0]).unwrap();
    assert_eq!(give(&mut mission, &[moved]).0, State::Driving);
    assert!(mission.run_until(20.0, |mission| mission.state() == State::Arrived));
    assert!(mission.distance_to([2.0, 1.0]) < 0.3);
}
