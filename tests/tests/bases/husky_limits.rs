//! The stack plans within what a Husky's wheels can do. These run in simulated time.

use firmware_host::Config;
use step_core::{Command, Input, State};
use step_tools::sim::{Mission, Scenario, Solid, World};

const HALF_TRACK: f64 = 1.07 / 2.0;

fn core(keys: &str) -> step_core::Config {
    Config::parse(format!("robot.preset = 'husky'\nbase.kind = 'husky'\n{keys}").as_bytes()).unwrap().core
}

fn wheels(command: Command) -> [f64; 2] {
    [-HALF_TRACK, HALF_TRACK].map(|side| f64::from(command.vx) + side * f64::from(command.yaw_rate))
}

/// A wall makes it turn at speed on the way to its goal.
fn detour<'a>(keys: &str, storage: &'a mut Vec<u64>) -> Mission<'a> {
    let world = World::flat().with([Solid::block([3.0, 3.2], [-1.0, 1.5], [0.0, 1.5])]);
    let mut mission = Mission::new(Scenario::new(core(keys), world), storage).unwrap();
    mission.go_to([5.0, 1.0]).unwrap();
    mission
}

#[test]
fn neither_a_plan_nor_a_command_asks_a_wheel_for_more_than_its_top_speed() {
    for top in [1.0, 0.6] {
        let mut storage = Vec::new();
        let mut mission = detour(&format!("base.husky.max_wheel_speed = {top}"), &mut storage);
        let (mut commanded, mut planned) = (0.0_f64, 0.0_f64);
        let arrived = mission.run_until(30.0, |mission| {
            commanded =
                wheels(mission.pipeline.command()).iter().fold(commanded, |most, v| most.max(v.abs()));
            // From the second stage, since the first starts from the robot. They are 0.1 s apart.
            let poses: Vec<_> = mission.pipeline.stack.planner().latest_plan().poses().skip(1).collect();
            for (a, b) in poses.iter().zip(&poses[1..]) {
                let travel = (b[0] - a[0]).hypot(b[1] - a[1]) + HALF_TRACK * (b[2] - a[2]).abs();
                planned = planned.max(travel / 0.1);
            }
            mission.state() == State::Arrived
        });
        assert!(arrived, "{:?}", mission.transitions());
        assert!((0.9 * top..top + 1e-6).contains(&commanded), "{commanded} m/s commanded");
        assert!(planned < 1.05 * top, "{planned} m/s planned");
    }
}

#[test]
fn a_stop_in_a_turn_counts_on_no_more_braking_than_the_wheels_ramp() {
    let mut storage = Vec::new();
    let mut mission = detour("base.husky.wheel_accel = 0.5", &mut storage);
    assert!(mission.run_until(30.0, |mission| {
        let command = mission.pipeline.command();
        command.vx > 0.4 && command.yaw_rate.abs() > 0.25
    }));
    mission.pipeline.handle(&Input::Stop).unwrap();
    let mut before = wheels(mission.pipeline.command());
    for _ in 0..500 {
        let now = wheels(mission.step());
        assert!(
            (0..2).all(|side| (now[side] - before[side]).abs() <= 0.5 * 0.005 + 1e-6),
            "{before:?} to {now:?}"
        );
        before = now;
    }
    assert!(before == [0.0; 2] && mission.mishap().is_none());
}

#[test]
fn the_lower_limit_counts_and_only_on_a_husky_base() {
    assert_eq!(core("base.husky.wheel_accel = 0.8").robot.max_accel, 0.8);
    assert_eq!(core("").robot.max_accel, 1.5);
    let on_link = Config::parse(b"robot.preset = 'husky'\nbase.husky.wheel_accel = 0.8").unwrap();
    assert_eq!(on_link.core.robot, step_core::Robot::HUSKY);
}

#[test]
fn every_corner_of_the_wheels_ranges_loads_even_on_the_smallest_map() {
    for corner in 0..8 {
        let pick = |bit: usize, range: [f64; 2]| range[corner >> bit & 1];
        let (track, speed, accel) = (pick(0, [0.3, 3.0]), pick(1, [0.05, 1.0]), pick(2, [0.5, 10.0]));
        let core = core(&format!(
            "base.husky = {{ track = {track}, max_wheel_speed = {speed}, wheel_accel = {accel} }}
            map = {{ tiles = 3, resolution = 0.117 }}"
        ));
        assert_eq!(core.validate(), Ok(()));
    }
}
