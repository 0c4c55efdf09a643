//! The robot and its plans at one planning step.

use nalgebra::{Quaternion, UnitQuaternion};
use serde::Serialize;
use step_core::Gait;

use crate::pipeline::Pipeline;
use crate::timings::STAGES;

const MOST_ROUTE_POINTS: usize = 96;

/// Places are in the odometry frame.
#[derive(Debug, Serialize)]
pub(super) struct Moment {
    time: f64,
    /// x, y and heading, once there is a pose.
    pose: Option<[f64; 3]>,
    goal: Option<[f64; 3]>,
    /// Forward speed by the stack's estimate.
    speed: f64,
    /// Forward, left and yaw.
    command: [f64; 3],
    crouch: f64,
    gait: Gait,
    route: Vec<[f64; 2]>,
    trajectory: Vec<[f64; 3]>,
    /// x, y and radius of each.
    movers: Vec<[f64; 3]>,
    stage_ms: [f64; STAGES.len()],
}

impl Moment {
    pub fn of(pipeline: &Pipeline, time: f64, stage_ms: [f64; STAGES.len()]) -> Self {
        let (planner, command, odometry) =
            (pipeline.stack.planner(), pipeline.command(), pipeline.stack.planner().latest_plan().body());
        let pose = odometry.map(|odometry| {
            let rotation = UnitQuaternion::from_quaternion(Quaternion::from(odometry.orientation));
            [odometry.position[0], odometry.position[1], rotation.euler_angles().2.into()].map(hundredths)
        });
        Self {
            time,
            pose,
            goal: pipeline.goal().map(|goal| [goal.x, goal.y, goal.tolerance.into()].map(hundredths)),
            speed: odometry.map_or(0.0, |odometry| hundredths(odometry.linear[0].into())),
            command: [command.vx, command.vy, command.yaw_rate].map(f64::from).map(hundredths),
            crouch: hundredths(command.crouch.into()),
            gait: command.gait,
            route: corners(&planner.route().collect::<Vec<_>>()),
            trajectory: planner.latest_plan().poses().map(|pose| pose.map(hundredths)).collect(),
            movers: planner.movers().map(|mover| mover.map(hundredths)).collect(),
            stage_ms: stage_ms.map(|ms| (ms * 1e3).round() / 1e3),
        }
    }

    /// Roughly its size as JSON.
    pub fn bytes(&self) -> usize {
        200 + 14 * self.route.len() + 18 * (self.trajectory.len() + self.movers.len())
    }
}

fn hundredths(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}

/// The ends of a route and the points where it turns, thinned if they are many.
fn corners(route: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let turns = |[a, b, c]: &&[[f64; 2]; 3]| {
        ((b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0])).abs() > 1e-6
    };
    let inner: Vec<_> = route.array_windows().filter(turns).map(|points| &points[1]).collect();
    let kept = inner.iter().copied().step_by(inner.len() / MOST_ROUTE_POINTS + 1);
    route.first().into_iter().chain(kept).chain(route.last()).map(|point| point.map(hundredths)).collect()
}
