//! One run: the real stack drives a robot that knows its pose and obeys exactly.

use std::f64::consts::TAU;

use anyhow::Result;
use step_core::{Command, Config, Goal, Input, Point, Robot, Stack, State};

use super::terrain::Terrain;
use crate::sim::{level_pose, odometry_between};

const TIME_LIMIT: f64 = 60.0;
const GOAL_TOLERANCE: f32 = 0.2;

/// How one run went.
pub struct Run {
    pub has_reached: bool,
    /// Metres driven.
    pub length: f64,
    /// The highest true risk under the robot's centre.
    pub max_risk: f64,
    /// The robot's place at each planning step.
    pub path: Vec<[f64; 2]>,
}

pub fn drive(terrain: &Terrain, alpha: f64) -> Result<Run> {
    let mut config = Config::new(Robot::JACKAL);
    config.alpha = alpha;
    let (period_ns, plan_every) = (config.timing.control_period_ns(), u64::from(config.timing.plan_every));
    let period = period_ns as f64 * 1e-9;
    let mut storage = vec![0; config.capacity.words(1)];
    let mut stack = Stack::new(&config, &mut storage)?;
    stack.planner_mut().set_risk_layer(terrain);

    let [x, y] = terrain.goal;
    let mut place = [0.0, 0.0, y.atan2(x)];
    stack.handle(&Input::Goal(Goal { x, y, yaw: None, tolerance: GOAL_TOLERANCE }))?;
    let mut run = Run { has_reached: false, length: 0.0, max_risk: 0.0, path: Vec::new() };
    let (mut command, mut points) = (Command::default(), Vec::new());
    for step in 0..(TIME_LIMIT / period) as u64 {
        let (now_ns, before) = ((step + 1) * period_ns, level_pose(place[0], place[1], place[2]));
        let (forward, turn) = (f64::from(command.vx) * period, f64::from(command.yaw_rate) * period);
        let (sin, cos) = (place[2] + 0.5 * turn).sin_cos();
        place = [place[0] + forward * cos, place[1] + forward * sin, place[2] + turn];
        run.length += forward.abs();
        run.max_risk = run.max_risk.max(terrain.true_risk([place[0], place[1]]));

        let pose = level_pose(place[0], place[1], place[2]);
        stack.handle(&Input::Odometry(odometry_between(&before, &pose, period, now_ns)))?;
        if step % plan_every == 0 {
            scan_flat_ground(config.sensors[0].xyz[2], step / plan_every, &mut points);
            stack.add_points(0, now_ns, &points)?;
            run.path.push([place[0], place[1]]);
        }
        command = stack.step(now_ns);
        if command.state == State::Arrived {
            run.has_reached = true;
            break;
        }
    }
    Ok(run)
}

/// Level ground all round, so that the terrain's risk is the only one. The rays shift from scan to
/// scan, and soon have met every cell.
fn scan_flat_ground(height: f64, scan: u64, points: &mut Vec<Point>) {
    const DIRECTIONS: u32 = 90;
    const RANGES: u32 = 30;
    const SPACING: f64 = 0.3;
    let [turn, out] = [0.754_877_666, 0.569_840_291].map(|stride: f64| (stride * scan as f64).fract());
    points.clear();
    for direction in 0..DIRECTIONS {
        let (sin, cos) = (TAU * (f64::from(direction) + turn) / f64::from(DIRECTIONS)).sin_cos();
        points.extend((0..RANGES).map(|index| {
            let range = SPACING * (1.0 + f64::from(index) + out);
            Point::echo([range * cos, range * sin, -height].map(|along| along as f32), 0, 50, Point::NO_RING)
        }));
    }
}
