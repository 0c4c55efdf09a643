//! What only a whole process can show: signals, limits, privileges and systemd.

use std::os::unix::net::UnixDatagram;
use std::os::unix::process::CommandExt;
use std::process::Command;

use firmware_host::Event;
use firmware_host::recording::Recording;
use nix::libc;
use nix::sys::signal::Signal;
use step_core::State;
use step_hal::link::Hold;
use tempfile::{TempDir, tempdir};

use crate::recording::verify_file;
use crate::rig::{LOCKSTEP, PATIENCE, Process, REAL_TIME, Robot};

pub fn start(settings: &str) -> (Robot, Process, TempDir) {
    let (mut robot, folder) = (Robot::new(settings), tempdir().unwrap());
    let host = Process::spawn(folder.path(), &robot.toml, |_| {});
    robot.connect(host.addresses());
    (robot, host, folder)
}

/// To a process, a limit on the size of its files is a full disk.
pub fn limit_files(host: &Process, bytes: libc::rlim_t) {
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the new limit outlives the call, and the old one is not asked for.
    let outcome = unsafe {
        libc::prlimit(host.id() as i32, libc::RLIMIT_FSIZE, &raw const limit, std::ptr::null_mut())
    };
    assert_eq!(outcome, 0);
}

fn drop_privileges(command: &mut Command) {
    const CAP_SYS_NICE: libc::c_ulong = 23;
    // SAFETY: the closure makes only two system calls, which are safe after a fork.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_CAPBSET_DROP, CAP_SYS_NICE);
            libc::setrlimit(libc::RLIMIT_RTPRIO, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
            Ok(())
        })
    };
}

#[test]
fn a_signal_stops_the_base_and_closes_the_recording() {
    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        let (mut robot, mut host, folder) = start(&format!("{REAL_TIME}record.path = 'run.mcap'"));
        robot.run_until("idle", |robot| robot.command.stamp_ns > 0 && robot.status().lidars[0].packets > 0);
        host.signal(signal);
        assert!(host.wait().success(), "{}", host.log());
        let last = std::iter::from_fn(|| robot.receive()).last().unwrap();
        assert_eq!((last.state, last.vx, last.yaw_rate), (State::Halted, 0.0, 0.0));
        assert!(!verify_file(&folder.path().join("run.mcap")).unwrap().is_cut_short);
    }
}

#[test]
fn the_log_names_the_lidar_that_fell_silent() {
    let (mut robot, host, _folder) = start(LOCKSTEP);
    robot.run_for(0.5);
    robot.go_to(5.0, 0.0);
    robot.run_until_moving();
    let earlier = host.log().len();
    robot.lidars.clear();
    robot.run_until("told", |_| host.log()[earlier..].contains("mapped; LiDAR 1 gives no echoes"));
}

#[test]
fn after_a_kill_the_recording_holds_all_that_had_time_to_be_written() {
    let (mut robot, mut host, folder) = start(&format!("{REAL_TIME}record.path = 'run.mcap'"));
    let path = folder.path().join("run.mcap");
    robot.run_for(0.5);
    // The robot now falls silent, so only the passing of time can push its packets to the disk.
    robot.lidars.clear();
    let packets = || {
        Recording::open(&path).into_iter().flatten().filter(|event| matches!(event, Ok(Event::Packet { .. })))
    };
    robot.run_until("written", |robot| packets().count() as u64 == robot.packets_sent);
    host.signal(Signal::SIGKILL);
    host.wait();
    let verified = verify_file(&path).unwrap();
    assert!(verified.is_cut_short && verified.packets == robot.packets_sent, "{verified:?}");
}

#[test]
fn a_full_disk_leaves_a_reported_gap_while_control_goes_on() {
    let (mut robot, mut host, folder) =
        start(&format!("{REAL_TIME}record = {{ path = 'run.mcap', required = true }}"));
    limit_files(&host, 300_000);
    robot.run_until(
        "held",
        |robot| matches!(robot.status(), s if s.hold == Some(Hold::NotRecording) && s.unrecorded > 0),
    );
    let stamp_ns = robot.command.stamp_ns;
    robot.run_until("commanded", |robot| robot.command.stamp_ns > stamp_ns + 200_000_000);
    limit_files(&host, libc::RLIM_INFINITY);
    robot.run_until("released", |robot| robot.status().hold.is_none());
    let unrecorded = robot.status().unrecorded;
    host.signal(Signal::SIGTERM);
    assert!(host.wait().success() && host.log().contains("a gap begins"), "{}", host.log());

    let path = folder.path().join("run.mcap");
    let events: Vec<_> = Recording::open(&path).unwrap().map(Result::unwrap).collect();
    let gap =
        events.iter().position(|event| *event == Event::Gap(unrecorded)).expect("the gap, with its size");
    assert!(events[gap..].iter().any(|event| matches!(event, Event::Step { .. })));
    assert!(verify_file(&path).unwrap_err().to_string().contains(&format!("a gap of {unrecorded} events")));
}

#[test]
fn an_existing_file_is_never_overwritten() {
    let folder = tempdir().unwrap();
    std::fs::write(folder.path().join("run.mcap"), "precious").unwrap();
    let mut host = Process::spawn(folder.path(), &Robot::new("record.path = 'run.mcap'").toml, |_| {});
    assert_eq!(host.wait().code(), Some(1));
    assert!(host.log().contains("run.mcap") && host.log().contains("never overwritten"), "{}", host.log());
    assert_eq!(std::fs::read(folder.path().join("run.mcap")).unwrap(), b"precious");
}

#[test]
fn a_bad_config_or_a_busy_port_ends_it_with_the_cause() {
    let (folder, robot) = (tempdir().unwrap(), Robot::new(LOCKSTEP));
    let busy =
        format!("robot.preset = 'husky'\nlidar = [{{ listen = '{}' }}]", robot.socket.local_addr().unwrap());
    for (config, cause) in
        [("robot = { preset = 'husky', width = 9 }", "robot.toml: robot.width"), (&busy, "lidar.listen")]
    {
        let mut host = Process::spawn(folder.path(), config, |_| {});
        assert_eq!(host.wait().code(), Some(1));
        assert!(host.log().contains(cause), "{}", host.log());
    }
}

#[test]
fn without_privileges_it_warns_and_runs_or_refuses_if_told_to() {
    let (folder, mut robot) =
        (tempdir().unwrap(), Robot::new(&format!("{REAL_TIME}record.path = 'run.mcap'\n")));
    let mut host = Process::spawn(
        folder.path(),
        &format!("{}realtime.privileges = 'require'", robot.toml),
        drop_privileges,
    );
    assert_eq!(host.wait().code(), Some(1));
    assert!(host.log().contains("SCHED_FIFO") && robot.receive().is_none(), "{}", host.log());

    let host = Process::spawn(folder.path(), &robot.toml, drop_privileges);
    robot.connect(host.addresses());
    robot.run_until("commanded", |robot| robot.command.stamp_ns > 0);
    assert!(host.log().contains("warning: SCHED_FIFO"), "{}", host.log());
}

#[test]
fn systemd_hears_that_it_is_ready_alive_and_stopping() {
    let (folder, robot) = (tempdir().unwrap(), Robot::new(REAL_TIME));
    let path = folder.path().join("notify");
    let systemd = UnixDatagram::bind(&path).unwrap();
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    let host = Process::spawn(folder.path(), &robot.toml, |command| _ = command.env("NOTIFY_SOCKET", &path));
    let await_word = |word: &str| {
        let mut buffer = [0; 256];
        while !systemd
            .recv(&mut buffer)
            .map(|length| buffer[..length].starts_with(word.as_bytes()))
            .expect(word)
        {}
    };
    ["READY=1", "WATCHDOG=1", "WATCHDOG=1"].into_iter().for_each(await_word);
    host.signal(Signal::SIGTERM);
    await_word("STOPPING=1");
}
