//! Driving on packets alone.

use step_core::{Reason, State};
use step_tools::sim::{Solid, World};

use crate::recording::verify_file;
use crate::rig::{LOCKSTEP, REAL_TIME, Robot};

fn robot_in_a_hall(settings: &str) -> Robot {
    let mut robot = Robot::new(&format!("{settings}\npose.source = 'lidar'"));
    robot.sends_poses = false;
    let walls = [-9.0, 9.0].map(|at| [at, at + 0.2]).into_iter();
    let (length, height) = ([-9.0, 9.0], [0.0, 3.0]);
    robot.world = World::flat().with(
        walls.flat_map(|wall| [Solid::block(wall, length, height), Solid::block(length, wall, height)]),
    );
    robot
}

#[test]
fn in_lockstep_it_arrives_and_gives_the_same_bits_each_time() {
    let run = || {
        let mut robot = robot_in_a_hall(LOCKSTEP);
        let _host = robot.start(|host| host);
        robot.go_to(3.0, 1.0);
        robot.run_until("arrived", |robot| robot.command.state == State::Arrived);
        robot.base.place()
    };
    let [x, y, _] = run();
    assert!((x - 3.0).hypot(y - 1.0) < 0.35, "{x}, {y}");
    assert_eq!(run()[..2], [x, y]);
}

#[test]
fn on_an_empty_plain_it_moves_only_while_it_has_a_prior() {
    let mut robot = Robot::new(&format!("{LOCKSTEP}pose.source = 'lidar'"));
    let _host = robot.start(|host| host);
    robot.go_to(50.0, 0.0);
    robot.run_until_moving();
    robot.sends_poses = false;
    robot.run_until_still(State::Halted);
    // The status keeps to the reasons that its first readers know.
    assert_eq!(robot.status().reason, Reason::StalePose);
}

#[test]
fn on_the_system_clock_it_sets_off_and_its_recording_verifies() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let mut robot = robot_in_a_hall(&format!("{REAL_TIME}record.path = {path:?}"));
    let host = robot.start(|host| host);
    robot.go_to(5.0, 0.0);
    robot.run_until_moving();
    robot.run_until("located", |robot| robot.status().poses > 10);
    let status = host.stop().unwrap();
    assert_eq!(verify_file(&path).unwrap().commands, status.steps);
}
