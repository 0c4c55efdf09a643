//! The Husky driver against the simulated MCU.

use std::io::Write;
use std::time::{Duration, Instant};

use step_core::BaseHealth::{EmergencyStop, Ready, Unavailable};
use step_hal::husky::{self, Settings};

use crate::husky_mcu::{EMERGENCY_STOP, KEY_LOCKOUT, Mcu, PAUSED, State};
use crate::rig::{Rig, driving, halted};

/// 0.5 m/s and 0.4 rad/s on a track of 1.07 m.
const CURVE: [i16; 2] = [29, 71];

fn connect(prepare: impl FnOnce(&mut State)) -> (Mcu, Rig) {
    let mcu = Mcu::start(prepare);
    let rig = connect_to(&mcu, |_| ());
    (mcu, rig)
}

fn connect_to(mcu: &Mcu, adjust: impl FnOnce(&mut Settings)) -> Rig {
    let mut settings = Settings::new(mcu.device());
    // On a loaded machine, no outage is sure to be short.
    settings.max_outage = 600.0;
    adjust(&mut settings);
    Rig::new(|hooks| husky::start(settings, hooks))
}

/// Asks for motion all the while, and finds that the wheels get none until the stack has halted.
fn assert_needs_a_new_goal(mcu: &Mcu, rig: &mut Rig) {
    mcu.state().commands.clear();
    rig.until("more commands", |_| mcu.state().commands.len() > 20);
    assert!(mcu.state().commands.iter().all(|&speeds| speeds == [0, 0]));
    assert_eq!(rig.health(), Some(EmergencyStop));
    rig.command = halted();
    rig.until_health(Ready);
}

fn drive(mcu: &Mcu, rig: &mut Rig) {
    rig.command = driving(0.5, 0.4);
    rig.until("motion", |rig| {
        let state = mcu.state();
        rig.health() == Some(Ready) && state.last_command() == Some(CURVE) && state.speeds[1] > 0.7
    });
}

fn under_way() -> (Mcu, Rig) {
    let (mcu, mut rig) = connect(|_| ());
    drive(&mcu, &mut rig);
    (mcu, rig)
}

fn until_told_to_stop(mcu: &Mcu, rig: &mut Rig) {
    rig.until("a stop", |_| mcu.state().last_command() == Some([0, 0]));
}

fn until_odometry_is_true(mcu: &Mcu, rig: &mut Rig) {
    rig.command = halted();
    rig.until("true odometry at rest", |rig| {
        let state = mcu.state();
        let error = |at: [f64; 3]| (at[0] - state.pose[0]).hypot(at[1] - state.pose[1]);
        state.speeds == [0.0; 2] && rig.pose.is_some_and(|pose| error(pose.position) < 0.05)
    });
}

#[test]
fn it_sets_limits_drives_within_the_mcus_rate_and_reports() {
    let start = Instant::now();
    let (mcu, mut rig) = under_way();
    rig.until("a quarter turn", |_| mcu.state().pose[2] > 1.5);
    until_odometry_is_true(&mcu, &mut rig);
    let telemetry = rig.driver.thread.telemetry();
    assert_eq!((telemetry.battery_volts, telemetry.battery_charge), (Some(25.5), Some(0.75)));
    let state = mcu.state();
    assert_eq!((state.limits[&0x0210], state.limits[&0x0211], state.commands[0]), (100, 300, [0, 0]));
    assert!(state.commands.len() as f64 <= 50.0 * start.elapsed().as_secs_f64());
}

#[test]
fn releasing_a_stop_moves_nothing_until_the_stack_has_halted() {
    for flag in [EMERGENCY_STOP, KEY_LOCKOUT] {
        let (mcu, mut rig) = under_way();
        mcu.state().safety = flag;
        rig.until_health(EmergencyStop);
        let seen = mcu.state().commands.len();
        rig.until("the commands in flight", |_| mcu.state().commands.len() > seen + 5);
        until_told_to_stop(&mcu, &mut rig);
        mcu.state().safety = 0;
        assert_needs_a_new_goal(&mcu, &mut rig);
        drive(&mcu, &mut rig);
    }
}

#[test]
fn it_waits_for_the_device_and_reconnects_in_the_same_frame() {
    let (mcu, mut rig) = connect(|state| state.unplugged = true);
    rig.until_logged("prolific: No such file");
    for _ in 0..2 {
        mcu.state().unplugged = false;
        drive(&mcu, &mut rig);
        mcu.state().unplugged = true;
        rig.until("rest", |rig| rig.health() == Some(Unavailable) && mcu.state().speeds == [0.0; 2]);
    }
    mcu.state().unplugged = false;
    until_odometry_is_true(&mcu, &mut rig);
    assert!(!rig.healths.contains(&EmergencyStop));
}

#[test]
fn one_broken_wire_a_refusal_or_a_pause_stops_it_until_mended() {
    let faults: [fn(&mut State, bool); 4] = [
        |state, on| state.mute = on,
        |state, on| state.deaf = on,
        |state, on| state.refuses = if on { 0x0200 } else { 0 },
        |state, on| state.safety = if on { PAUSED } else { 0 },
    ];
    let (mcu, mut rig) = under_way();
    for fault in faults {
        fault(&mut mcu.state(), true);
        rig.until("rest", |rig| rig.health() == Some(Unavailable) && mcu.state().speeds == [0.0; 2]);
        fault(&mut mcu.state(), false);
        drive(&mcu, &mut rig);
    }
    assert!(rig.driver.thread.telemetry().missed_commands > 0);
}

#[test]
fn after_a_long_outage_only_a_new_goal_moves_it() {
    let unplug: fn(&mut State, bool) = |state, on| state.unplugged = on;
    // The second outage is too short for the link to count as lost.
    for (fault, timeout) in [(unplug, 0.5), (|state, on| state.mute = on, 10.0)] {
        let mcu = Mcu::start(|_| ());
        let mut rig = connect_to(&mcu, |settings| (settings.max_outage, settings.timeout) = (3.0, timeout));
        rig.until_health(Ready);
        drive(&mcu, &mut rig);
        fault(&mut mcu.state(), true);
        let start = Instant::now();
        rig.until("a long outage", |rig| {
            let is_at_rest = mcu.state().speeds == [0.0; 2];
            start.elapsed() > Duration::from_secs(4) && rig.health() != Some(Ready) && is_at_rest
        });
        fault(&mut mcu.state(), false);
        rig.until_logged("longer than max_outage");
        assert_needs_a_new_goal(&mcu, &mut rig);
        drive(&mcu, &mut rig);
    }
}

#[test]
fn an_adapter_that_comes_late_under_its_other_name_is_used_but_starts_no_old_goal() {
    for (command, health) in [(Some(Default::default()), Ready), (halted(), EmergencyStop)] {
        let mcu = Mcu::start(|state| state.unplugged = true);
        let mut rig = connect_to(&mcu, |settings| {
            (settings.other_device, settings.max_outage) = (Some(mcu.device()), 0.5);
            settings.device.set_file_name("absent");
        });
        rig.command = command;
        rig.until_logged("absent: No such file");
        let start = Instant::now();
        rig.until("a long wait", |_| start.elapsed() > Duration::from_secs(1));
        mcu.state().unplugged = false;
        rig.until_logged("prolific: connected");
        rig.until("its health", |rig| rig.healths.contains(&health));
    }
}

#[test]
fn another_program_on_the_port_is_noticed_and_stops_it() {
    /// A stop as Clearpath's driver sends it, stamped 0.
    const FRAME: &[u8] = b"\xAA\x13\xEC\0\0\0\0\0\0\0\x02\x55\0\0\0\0\x2C\x01\x2C\x01\x77\x8F";
    let mcu = Mcu::start(|_| ());
    while !mcu.device().exists() {
        std::thread::yield_now();
    }
    // It is there first, and takes no lock.
    let mut rival = std::fs::File::options().write(true).open(mcu.device()).unwrap();
    let mut rig = connect_to(&mcu, |_| ());
    drive(&mcu, &mut rig);
    rig.until("a warning", |rig| {
        rival.write_all(FRAME).unwrap();
        rig.log().contains("ANOTHER PROGRAM")
    });
    rig.until("rest", |_| mcu.state().speeds == [0.0; 2]);
    assert_needs_a_new_goal(&mcu, &mut rig);
    drive(&mcu, &mut rig);
}

#[test]
fn the_unit_loads_the_adapters_drivers_and_can_keep_clearpaths_out() {
    let unit = include_str!("../../../firmware-host/deploy/step-host.service");
    let lists = |key: &str, name: &str| unit.lines().any(|line| line.starts_with(key) && line.contains(name));
    for (group, module) in [("char-ttyUSB", "modprobe@usbserial."), ("char-ttyACM", "modprobe@cdc_acm.")] {
        assert!(
            lists("DeviceAllow=", group) && lists("Wants=", module) && lists("After=", module),
            "{group}"
        );
    }
    assert!(lists("#Conflicts=", "clearpath-platform.service"));
}

#[test]
fn it_drives_through_noise() {
    let (mcu, mut rig) = connect(|state| state.noisy = true);
    drive(&mcu, &mut rig);
    rig.until("a metre", |_| mcu.state().pose[0] > 1.0);
    until_odometry_is_true(&mcu, &mut rig);
    assert!(rig.driver.thread.telemetry().noise_bytes > 100);
    assert!(mcu.state().commands.iter().all(|speeds| [CURVE, [0, 0]].contains(speeds)));
}

#[test]
fn after_a_reset_of_the_mcu_it_sets_it_up_again() {
    let (mcu, mut rig) = under_way();
    until_odometry_is_true(&mcu, &mut rig);
    mcu.state().reset();
    drive(&mcu, &mut rig);
    assert_eq!(mcu.state().limits.len(), 2);
    until_odometry_is_true(&mcu, &mut rig);
}

#[test]
fn it_slows_or_polls_the_feeds_that_the_mcu_will_not_stream() {
    for max_feed_hz in [10, 0] {
        let (mcu, mut rig) =
            connect(|state| (state.max_feed_hz, state.battery_centivolts) = (max_feed_hz, 1750));
        drive(&mcu, &mut rig);
        until_odometry_is_true(&mcu, &mut rig);
        rig.until_logged("the battery is outside");
    }
}

#[test]
fn it_never_drives_without_its_limits() {
    let (mcu, mut rig) = connect(|state| state.refuses = 0x0211);
    rig.command = driving(0.5, 0.0);
    rig.until_logged("refused its speed or acceleration limit: 0x08 (out of range)");
    assert_eq!((rig.healths, mcu.state().pose), (vec![Unavailable], [0.0; 3]));
}

#[test]
fn a_hung_control_thread_a_nan_and_shutdown_each_send_a_stop() {
    let (mcu, mut rig) = under_way();
    for command in [None, driving(f32::NAN, 0.4)] {
        rig.command = command;
        until_told_to_stop(&mcu, &mut rig);
        drive(&mcu, &mut rig);
    }
    drop(rig);
    let start = Instant::now();
    while mcu.state().last_command() != Some([0, 0]) {
        assert!(start.elapsed() < crate::rig::PATIENCE);
        std::thread::yield_now();
    }
}
