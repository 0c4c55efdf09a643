//! Orders and faults while the robot drives: each fault must stop it, and its end must let it go on.

use std::net::UdpSocket;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use firmware_host::Event;
use firmware_host::recording::Recording;
use nix::libc;
use nix::sys::signal::Signal;
use step_core::{Input, Reason, State};
use step_hal::link::{Hold, ToStack};
use step_tools::sim::Solid;

use crate::process::{self, limit_files};
use crate::recording::verify_file;
use crate::rig::{LOCKSTEP, REAL_TIME, Robot, wall_ns};

const FAR: f64 = 500.0;

fn set_off(robot: &mut Robot) {
    robot.go_to(FAR, 0.0);
    robot.run_until_moving();
}

fn await_halt(robot: &mut Robot, reason: Reason) {
    robot.run_until(&format!("{reason:?}"), |robot| robot.status().reason == reason);
    robot.run_until_still(State::Halted);
}

#[test]
fn stop_brakes_and_drops_the_goal() {
    let mut robot = Robot::new(LOCKSTEP);
    let _host = robot.start(|host| host);
    set_off(&mut robot);
    robot.send(&ToStack::Stop);
    robot.run_for(1.5);
    let place = robot.base.place();
    robot.run_for(1.0);
    assert_eq!((robot.command.state, robot.command.vx), (State::Idle, 0.0));
    assert!((robot.base.place()[0] - place[0]).abs() < 1e-3);

    robot.go_to(place[0] + 2.0, 1.0);
    robot.run_until_still(State::Arrived);
}

#[test]
fn alpha_on_the_link_acts_as_alpha_in_the_config_does() {
    let run = |configured: f32, sent: Option<f32>| {
        let mut robot = Robot::new(&format!("{LOCKSTEP}risk.alpha = {configured}"));
        robot.world.solids.push(Solid::post([4.0, 0.2], 0.4, 1.0));
        let _host = robot.start(|host| host);
        sent.into_iter().for_each(|alpha| robot.send(&ToStack::Alpha(alpha)));
        robot.go_to(8.0, 0.0);
        robot.run_for(3.0);
        robot.base.place()
    };
    let (bold, careful, told) = (run(0.125, None), run(0.9375, None), run(0.9375, Some(0.125)));
    assert!(told == bold && told != careful, "{told:?}, {bold:?}, {careful:?}");
}

#[test]
fn a_keep_out_zone_is_driven_round() {
    let zone = "keep_out = [{ polygon = [[2.5, -1], [3.5, -1], [3.5, 1], [2.5, 1]] }]";
    let mut robot = Robot::new(&format!("{LOCKSTEP}{zone}"));
    let _host = robot.start(|host| host);
    robot.go_to(6.0, 0.0);
    robot.run_until("arrived", |robot| {
        let [x, y, _] = robot.base.place();
        assert!((x - 3.0).abs() > 0.7 || y.abs() > 1.2, "the robot reaches into the zone at {x}, {y}");
        robot.command.state == State::Arrived
    });
}

#[test]
fn a_planner_overrun_stops_the_robot_and_still_replays_bit_for_bit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let mut robot = Robot::new(&format!("{REAL_TIME}record.path = {path:?}"));
    let is_stalled = Arc::new(AtomicBool::new(false));
    let stall = Arc::clone(&is_stalled);
    let host = robot.start(|host| {
        host.after_plan(move |_| {
            while stall.load(Relaxed) {
                std::thread::sleep(Duration::from_millis(5));
            }
        })
    });
    set_off(&mut robot);
    is_stalled.store(true, Relaxed);
    await_halt(&mut robot, Reason::StalePlan);
    is_stalled.store(false, Relaxed);
    robot.run_until_moving();

    let status = host.stop().unwrap();
    let verified = verify_file(&path).unwrap();
    assert!(status.late_plans > 2);
    assert_eq!((verified.commands, verified.late_plans), (status.steps, status.late_plans));
}

#[test]
fn a_pulled_cable_stops_the_robot_until_it_is_back() {
    let mut robot = Robot::new(REAL_TIME);
    let _host = robot.start(|host| host);
    set_off(&mut robot);
    robot.lidars[0].settings.packet_loss = 1.0;
    await_halt(&mut robot, Reason::StaleLidar);
    robot.lidars[0].settings.packet_loss = 0.0;
    robot.run_until_moving();
    robot.sends_poses = false;
    await_halt(&mut robot, Reason::StalePose);
    robot.sends_poses = true;
    robot.run_until_moving();
}

#[test]
fn a_flood_on_either_socket_stops_the_robot_only_while_it_lasts() {
    let (mut robot, host, _folder) = process::start(REAL_TIME);
    let noise = UdpSocket::bind("127.0.0.1:0").unwrap();
    set_off(&mut robot);
    for address in robot.addresses.clone() {
        robot.run_until("halted", |robot| {
            host.signal(Signal::SIGCONT);
            std::thread::sleep(Duration::from_millis(20));
            // The robot's own datagrams then meet a full socket, however little of a CPU this thread gets.
            host.signal(Signal::SIGSTOP);
            (0..4000).for_each(|_| _ = noise.send_to(&[0x55; 1206], address));
            robot.command.state == State::Halted && robot.command.vx == 0.0
        });
        host.signal(Signal::SIGCONT);
        robot.run_until_moving();
    }
    let status = robot.status();
    assert!(status.refused > 100 && status.overflowed > 0 && status.lidars[0].refused > 100, "{status:?}");
    host.await_line("LinkFlooded");
    host.await_line("LiDAR 1: datagrams dropped");
}

#[test]
fn a_full_disk_stops_the_robot_only_if_the_recording_is_required() {
    for required in [false, true] {
        let settings = format!("{REAL_TIME}record = {{ path = 'run.mcap', required = {required} }}");
        let (mut robot, host, _folder) = process::start(&settings);
        set_off(&mut robot);
        limit_files(&host, 100_000);
        robot.run_until("losing", |robot| robot.status().unrecorded > 500);
        assert_eq!(robot.status().hold, required.then_some(Hold::NotRecording));
        if required {
            robot.run_until_still(State::Halted);
            limit_files(&host, libc::RLIM_INFINITY);
        }
        robot.run_until_moving();
    }
}

#[test]
fn a_step_of_the_wall_clock_never_reaches_the_stack() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let mut robot = Robot::new(&format!("{REAL_TIME}record.path = {path:?}"));
    let clock = Arc::clone(&robot.clock_step_ns);
    let host = robot.start(|host| host.with_wall_clock(move || wall_ns(&clock)));
    set_off(&mut robot);
    let hour_ns: i64 = 3_600_000_000_000;
    for step_ns in [hour_ns, -24 * hour_ns] {
        robot.clock_step_ns.store(step_ns, Relaxed);
        robot.run_for(1.0);
        robot.run_until_moving();
        assert!(
            robot.command.stamp_ns.abs_diff(robot.now_ns) < hour_ns as u64 / 10,
            "commands bear the new time"
        );
    }
    host.stop().unwrap();

    let times = Recording::open(&path).unwrap().filter_map(|event| match event.unwrap() {
        Event::Packet { arrival_ns: ns, .. } | Event::Step { now_ns: ns, .. } => Some(ns),
        Event::Input(Input::Odometry(pose)) => Some(pose.stamp_ns),
        _ => None,
    });
    let times: Vec<u64> = times.collect();
    assert!(times.iter().all(|ns| ns.abs_diff(times[0]) < hour_ns as u64 / 10));
}

#[test]
fn a_panic_or_a_signal_at_speed_ends_in_a_stop() {
    let last_word =
        |robot: &Robot| std::iter::from_fn(|| robot.receive()).last().map(|c| (c.state, c.vx, c.yaw_rate));
    for on_planner in [false, true] {
        let mut robot = Robot::new(REAL_TIME);
        let is_armed = Arc::new(AtomicBool::new(false));
        let (armed, clock) = (Arc::clone(&is_armed), Arc::clone(&robot.clock_step_ns));
        let trip = move || assert!(!armed.load(Relaxed), "a deliberate panic");
        let host = robot.start(|host| match on_planner {
            true => host.after_plan(move |_| trip()),
            false => host.with_wall_clock(move || {
                trip();
                wall_ns(&clock)
            }),
        });
        set_off(&mut robot);
        is_armed.store(true, Relaxed);
        assert!(host.wait().unwrap_err().to_string().contains("panicked"));
        assert_eq!(last_word(&robot), Some((State::Halted, 0.0, 0.0)));
    }
    let (mut robot, mut host, _folder) = process::start(REAL_TIME);
    set_off(&mut robot);
    host.signal(Signal::SIGTERM);
    assert!(host.wait().success());
    assert_eq!(last_word(&robot), Some((State::Halted, 0.0, 0.0)));
}
