//! The QPs that the MPC really poses, gathered while it drives through simulated scenes.

use anyhow::{Result, ensure};
use step_core::Robot;
use step_core::internals::Stage;
use step_tools::sim::{Mission, Scene};

/// For each of a few missions, its first `count` QPs of consecutive planning steps.
pub fn runs(count: usize) -> Result<Vec<Vec<Vec<Stage>>>> {
    let missions = [(Scene::Yard, Robot::JACKAL), (Scene::Yard, Robot::SPOT), (Scene::Cave, Robot::HUSKY)];
    missions.into_iter().map(|(scene, robot)| run(scene, robot, count)).collect()
}

fn run(scene: Scene, robot: Robot, count: usize) -> Result<Vec<Vec<Stage>>> {
    let (mut storage, mut problems) = (Vec::new(), Vec::<Vec<Stage>>::new());
    Mission::new(scene.scenario(robot, 0), &mut storage)?.run_until(count as f64, |mission| {
        let stages = mission.pipeline.stack.planner().last_qp();
        if mission.pipeline.planned().is_some()
            && mission.travelled() > 0.0
            && problems.last().is_none_or(|last| last != stages)
        {
            problems.push(stages.to_vec());
        }
        problems.len() == count
    });
    ensure!(problems.len() == count, "{scene:?} ended after {} of {count} QPs", problems.len());
    Ok(problems)
}
