//! What no simulated mission can arrange: a map that is wrong, and echoes that are made ray by ray.

use std::vec::Vec;

use super::*;
use crate::control::Controller;
use crate::geometry::Vec2;
use crate::input::{Goal, Odometry};
use crate::output::Command;
use crate::random::Random;

const PERIOD_NS: u64 = 5_000_000;

/// The rays of a level 16-line sensor during one control step. `range` gives where one that points
/// along a direction ends, if before the ground.
fn rays(step: u64, height: f64, mut range: impl FnMut([f64; 3]) -> Option<f64>) -> Vec<Point> {
    let shots = (0..90).flat_map(|column| (0..16).map(move |ring| (column, ring)));
    let echoes = shots.filter_map(|(column, ring): (u32, u8)| {
        let (sin, cos) = libm::sincos((0.2 * (90 * step + u64::from(column)) as f64).to_radians());
        let (up, level) = libm::sincos((2.0 * f64::from(ring) - 15.0).to_radians());
        let way = [level * cos, level * sin, up];
        let ground = if up < 0.0 { -height / up } else { f64::INFINITY };
        let range =
            Some(range(way).map_or(ground, |range| range.min(ground))).filter(|range| *range < 50.0)?;
        Some(Point::echo(way.map(|part| (part * range) as f32), column * 55_555, 40, ring))
    });
    echoes.collect()
}

fn pose_along_x(stamp_ns: u64, x: f64, speed: f32) -> Input {
    let (orientation, linear) = ([0.0, 0.0, 0.0, 1.0], [speed, 0.0, 0.0]);
    Input::Odometry(Odometry { stamp_ns, position: [x, 0.0, 0.0], orientation, linear, angular: [0.0; 3] })
}

/// Drives along x for 12 s, at a goal 9 m off. The map is shown bare ground, and the guard alone
/// what `range` gives from the robot's x. Gives how far the robot's front got.
fn drive_blind(robot: Robot, mut range: impl FnMut(f64, [f64; 3]) -> Option<f64>) -> f64 {
    let config = Config::new(robot);
    let mut storage = std::vec![0; config.capacity.words(1)];
    let (mut planner, mut controller) =
        (Planner::new(&config, &mut storage).unwrap(), Controller::new(&config).unwrap());
    let (mut x, mut command, height) = (0.0, Command::default(), config.sensors[0].xyz[2]);
    let mut farthest = 0.0_f64;
    for step in 0..2400 {
        let stamp_ns = (1000 + step) * PERIOD_NS;
        x += f64::from(command.vx) * 0.005;
        farthest = farthest.max(x);
        let pose = pose_along_x(stamp_ns, x, command.vx);
        let goal = (step == 0).then_some(Input::Goal(Goal { x: 9.0, y: 0.0, yaw: None, tolerance: 0.3 }));
        for input in goal.iter().chain([&pose]) {
            planner.handle(input).and(controller.handle(input)).unwrap();
        }
        planner.add_points(0, stamp_ns - PERIOD_NS, &rays(step, height, |_| None)).unwrap();
        planner.proximity.add_points(0, stamp_ns - PERIOD_NS, &rays(step, height, |way| range(x, way)));
        let release;
        (command, release) = controller.step(stamp_ns);
        if let Some(release) = release {
            controller.deliver(planner.plan(&release, &mut |_| {}));
        }
    }
    farthest + 0.5 * robot.length
}

#[test]
fn with_an_empty_map_the_guard_alone_stops_the_robot_at_a_wall() {
    for robot in [Robot::HUSKY, Robot::JACKAL, Robot::SPOT] {
        let front = drive_blind(robot, |x, way| (way[0] > 0.0).then(|| (5.0 - x) / way[0]));
        assert!((4.5..4.9).contains(&front), "{front} for {robot:?}");
    }
}

#[test]
fn it_does_not_brake_for_thick_dust() {
    let mut random = Random::new();
    let front =
        drive_blind(Robot::HUSKY, |_, _| (random.signed() > 0.2).then(|| 3.1 + 2.5 * random.signed()));
    assert_eq!(front, drive_blind(Robot::HUSKY, |_, _| None));
}

/// The sward starts at x = 2, and each ray enters it by a random depth.
#[test]
fn it_does_not_brake_for_knee_high_grass() {
    const HEIGHT: f64 = 0.5;
    const MEAN_DEPTH: f64 = 0.5;
    let (mut random, eye) = (Random::new(), Config::new(Robot::HUSKY).sensors[0].xyz[2]);
    let front = drive_blind(Robot::HUSKY, |x, way| {
        let to_edge = if x < 2.0 { (way[0] > 0.0).then(|| (2.0 - x) / way[0])? } else { 0.0 };
        let to_top = (way[2] < 0.0).then(|| (HEIGHT - eye) / way[2])?;
        Some(to_edge.max(to_top) - MEAN_DEPTH * libm::log(0.5 - 0.5 * random.signed()))
    });
    assert_eq!(front, drive_blind(Robot::HUSKY, |_, _| None));
}

/// A standing robot sees the edge of a wall at x = 3, a wall at x = 4.2 behind it, and so many
/// `columns` of echoes from halfway between. Gives whether it maps an obstacle there.
fn maps_echoes_beside_an_edge(columns: f64) -> bool {
    let config = Config::new(Robot::HUSKY);
    let mut storage = std::vec![0; config.capacity.words(1)];
    let mut planner = Planner::new(&config, &mut storage).unwrap();
    let range = |[x, y, _]: [f64; 3]| {
        let column = (libm::atan2(y, x).to_degrees() - 10.1) / 0.2;
        let depth = if column < 0.0 {
            3.0
        } else if column < columns {
            3.6
        } else {
            4.2
        };
        (x > 0.5).then(|| depth / x)
    };
    for step in 0..400 {
        let now_ns = (1000 + step) * PERIOD_NS;
        planner.handle(&pose_along_x(now_ns, 0.0, 0.0)).unwrap();
        planner.add_points(0, now_ns - PERIOD_NS, &rays(step, config.sensors[0].xyz[2], range)).unwrap();
        if step % 10 == 0 {
            planner.plan(&Release { now_ns, pose_ns: now_ns, ..Release::default() }, &mut |_| {});
        }
    }
    planner.risk.obstacles_near(Vec2::new(3.6, 0.65), 0.2).next().is_some()
}

#[test]
fn mixed_echoes_at_an_edge_leave_no_obstacle_and_a_thin_post_there_does() {
    assert_eq!([1.0, 3.0].map(maps_echoes_beside_an_edge), [false, true]);
}
