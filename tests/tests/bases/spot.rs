//! The Spot driver against the mock, whose clock is a day behind. A mock that has seen a request
//! that no correct client sends fails its test when it is dropped.

use step_core::BaseHealth::{EmergencyStop, Ready, Unavailable};
use step_core::{Command, Gait};
use step_hal::spot::{self, Credentials, Settings, WorldFrame};

use crate::rig::{Rig, driving, halted, now_ns};
use crate::spot_mock::{LOGIN, Mock};

fn connect_as(mock: &Mock, password: &str, adjust: impl FnOnce(&mut Settings)) -> Rig {
    let mut settings = Settings::new(mock.address, mock.root_certificate());
    // Easy on a loaded machine.
    (settings.state_hz, settings.command_hz, settings.timeout, settings.command_lifetime) =
        (10.0, 10.0, 1.5, 1.5);
    adjust(&mut settings);
    Rig::new(|hooks| spot::start(settings, Credentials::new(LOGIN[0], password), hooks))
}

pub fn connect(mock: &Mock, adjust: impl FnOnce(&mut Settings)) -> Rig {
    connect_as(mock, LOGIN[1], adjust)
}

pub fn walk(mock: &Mock, rig: &mut Rig) {
    rig.command = driving(0.5, 0.25);
    rig.until("walking", |rig| rig.health() == Some(Ready) && mock.get(["vx", "yaw_rate"]) == [0.5, 0.25]);
}

fn under_way(mock: &Mock) -> Rig {
    let mut rig = connect(mock, |_| ());
    walk(mock, &mut rig);
    rig
}

/// Does what the stack does after an emergency stop, then lets many states go by.
pub fn stand_by(rig: &mut Rig) {
    rig.command = halted();
    rig.until_health(Ready);
    let_time_pass(rig);
}

pub fn let_time_pass(rig: &mut Rig) {
    let later_ns = now_ns() + 1_500_000_000;
    rig.until("a later pose", |rig| rig.pose.is_some_and(|pose| pose.stamp_ns > later_ns));
}

#[test]
#[ignore = "needs the Python mock"]
fn it_stands_walks_reports_and_sits_down() {
    let mock = Mock::start();
    let mut rig = under_way(&mock);
    for (gait, crouch, sent) in
        [(Gait::Crawl, 0.0, [10.0, 1.0]), (Gait::Stairs, 0.0, [3.0, 2.0]), (Gait::Walk, 0.0625, [3.0, 1.0])]
    {
        rig.command = driving(0.5, 0.25).map(|command| Command { vy: -0.25, gait, crouch, ..command });
        rig.until("the gait", |_| {
            mock.get(["hint", "stairs_mode", "height"]) == [sent[0], sent[1], -f64::from(crouch)]
        });
    }
    mock.set("slip_speed", 0.25);
    mock.set("friction", 0.2);
    rig.until("slip, and a velocity in the body frame", |rig| {
        let (pose, legs) = (rig.pose.unwrap(), rig.legs.unwrap());
        let error = (pose.linear[0] - 0.5).hypot(pose.linear[1] + 0.25).hypot(pose.angular[2] - 0.25);
        error < 1e-5
            && pose.orientation[2].abs() > 0.1
            && (legs.slip_speed, legs.friction) == (0.25, Some(0.2))
    });
    let legs = rig.legs.unwrap();
    assert_eq!((legs.positions[4], legs.speeds[7], legs.loads[11]), (0.5, -7.0, 22.0));

    rig.command = halted().map(|command| Command { crouch: 0.0625, ..command });
    rig.until("the true pose, crouched", |rig| {
        let ([x, y, speed], at) = (mock.get(["x", "y", "speed"]), rig.pose.unwrap().position);
        speed == 0.0 && (at[0] - x).hypot(at[1] - y).hypot(at[2] + 0.0625) < 1e-6
    });
    assert!(rig.pose.unwrap().stamp_ns.abs_diff(now_ns()) < 60_000_000_000);
    rig.until("a retained lease", |_| !mock.has("retains", 0.0));
    assert_eq!(rig.driver.thread.telemetry().battery_charge, Some(0.5));
    drop(rig);
    assert_eq!(mock.ask("get motors_on drops owner estop_configured"), "0 0 nobody 0");
}

#[test]
#[ignore = "needs the Python mock"]
fn on_request_it_is_the_estop_and_uses_the_vision_frame() {
    let mock = Mock::start();
    let mut rig =
        connect(&mock, |settings| (settings.take_estop, settings.frame) = (true, WorldFrame::Vision));
    rig.until("check-ins", |rig| rig.health() == Some(Ready) && mock.get(["check_ins"])[0] >= 3.0);
    let at = rig.pose.unwrap().position;
    assert!((at[0] - 100.0).hypot(at[1] + 50.0) < 1e-6 && !rig.healths.contains(&EmergencyStop));
    drop(rig);
    assert_eq!(
        mock.get(["motors_on", "drops", "estop_configured", "estop_registered"]),
        [0.0, 0.0, 1.0, 0.0]
    );
}

#[test]
#[ignore = "needs the Python mock"]
fn after_an_estop_only_a_new_goal_powers_the_motors() {
    let mock = Mock::start();
    let mut rig = under_way(&mock);
    mock.set("hardware_estop", 1);
    rig.until_health(EmergencyStop);
    mock.set("hardware_estop", 0);
    let_time_pass(&mut rig);
    assert_eq!(rig.health(), Some(EmergencyStop));
    stand_by(&mut rig);
    assert_eq!(mock.get(["motors_on", "power_ons"]), [0.0, 1.0]);
    walk(&mock, &mut rig);
}

#[test]
#[ignore = "needs the Python mock"]
fn a_lost_lease_is_never_seized_and_only_a_new_goal_acquires_it() {
    let mock = Mock::start();
    let mut rig = under_way(&mock);
    mock.ask("take tablet");
    rig.until("rest", |rig| rig.health() == Some(EmergencyStop) && mock.has("speed", 0.0));
    stand_by(&mut rig);
    rig.command = driving(0.5, 0.25);
    rig.until_logged("\"tablet\" holds the lease");
    mock.set("owner", "nobody");
    stand_by(&mut rig);
    assert_eq!(mock.ask("get owner speed"), "nobody 0.0");
    walk(&mock, &mut rig);

    mock.ask("take tablet");
    drop(rig);
    assert_eq!(mock.ask("get owner motors_on risen"), "tablet 1 1.0");
}

#[test]
#[ignore = "needs the Python mock"]
fn the_token_is_refreshed_and_an_expired_one_is_replaced() {
    let mock = Mock::start();
    let mut rig = connect(&mock, |settings| settings.token_refresh = 2.0);
    rig.until("a refresh", |_| !mock.has("refreshes", 0.0));
    walk(&mock, &mut rig);
    let [logins] = mock.get(["logins"]);
    mock.set("token_generation", 1);
    let [commands] = mock.get(["commands"]);
    rig.until("a new login", |_| mock.get(["logins"])[0] > logins && mock.get(["commands"])[0] > commands);
    walk(&mock, &mut rig);
    assert!(
        !rig.healths.contains(&EmergencyStop)
            && !rig.log().contains("token-")
            && !rig.log().contains(LOGIN[1])
    );
}

#[test]
#[ignore = "needs the Python mock"]
fn a_wrong_password_is_tried_once_and_a_strange_robot_never_hears_it() {
    let (mock, other) = (Mock::start(), Mock::start());
    let mut wrong = connect_as(&mock, "hunter2", |_| ());
    wrong.until_logged("wrong user name or password");
    let failures = mock.get(["failed_logins"]);
    let mut suspicious = connect(&mock, |settings| settings.root_certificate = other.root_certificate());
    suspicious.until_logged("certificate");
    std::thread::sleep(std::time::Duration::from_secs(3));
    assert_eq!((mock.get(["failed_logins"]), mock.get(["logins"])), (failures, [0.0]));
    assert!(wrong.healths == [Unavailable] && !wrong.log().contains("hunter2"));
}

#[test]
#[ignore = "needs the Python mock"]
fn a_pulled_cable_frozen_state_or_a_hung_control_thread_stops_it_until_mended() {
    let mock = Mock::start();
    let mut rig = under_way(&mock);
    let faults: [fn(&Mock, u8); 2] = [|mock, _| mock.pull_or_plug_cable(), |mock, on| mock.set("frozen", on)];
    for fault in faults {
        fault(&mock, 1);
        rig.until("rest", |rig| rig.health() == Some(Unavailable) && mock.has("speed", 0.0));
        fault(&mock, 0);
        walk(&mock, &mut rig);
    }
    rig.command = None;
    rig.until("rest", |_| mock.has("speed", 0.0));
    assert!(!rig.healths.contains(&EmergencyStop));
}

#[test]
#[ignore = "needs the Python mock"]
fn a_step_of_the_robots_clock_is_followed() {
    let mock = Mock::start();
    let mut rig = under_way(&mock);
    // The first step is too small for the robot to refuse the commands that it makes last too long.
    for skew in [-86_401.75, 5000.5] {
        let [syncs] = mock.get(["time_syncs"]);
        mock.set("skew", skew);
        rig.until("a new estimate", |_| mock.get(["time_syncs"])[0] > syncs);
        let_time_pass(&mut rig);
        walk(&mock, &mut rig);
    }
}

#[test]
#[ignore = "needs the Python mock"]
fn it_clears_no_fall_and_does_not_sit_where_that_is_unsafe() {
    let (fall, lease_timeout) = (1, 3);
    let mock = Mock::start();
    let mut rig = under_way(&mock);
    mock.set("fault_cause", fall);
    rig.until_health(EmergencyStop);
    stand_by(&mut rig);
    rig.command = driving(0.5, 0.25);
    rig.until_logged("an operator must clear");
    mock.set("fault_cause", lease_timeout);
    mock.set("stairs_left", 5);
    stand_by(&mut rig);
    walk(&mock, &mut rig);
    drop(rig);
    assert_eq!(mock.ask("get owner risen end_time"), "nobody 1.0 0.0");
}

#[test]
#[ignore = "needs the Python mock"]
fn without_a_goal_it_touches_neither_a_sitting_robot_nor_one_left_crouched_on_stairs() {
    const FIELDS: &str = "get owner power_ons motors_on risen height stairs_mode";
    let mock = Mock::start();
    let idle_run = || {
        let (before, mut rig) = (mock.ask(FIELDS), connect(&mock, |_| ()));
        rig.until_health(Ready);
        let_time_pass(&mut rig);
        assert_eq!(mock.ask(FIELDS), before);
        drop(rig);
        assert_eq!(mock.ask(FIELDS), before);
    };
    idle_run();

    let mut rig = under_way(&mock);
    mock.set("stairs_left", 5);
    rig.command = driving(0.5, 0.0).map(|command| Command { gait: Gait::Stairs, crouch: 0.0625, ..command });
    rig.until("a crouch", |_| mock.has("height", -0.0625));
    let_time_pass(&mut rig);
    drop(rig);
    assert_eq!(mock.ask(FIELDS), "nobody 1 1 1.0 -0.0625 2", "the stop keeps the crouch and the stairs mode");
    idle_run();
}

#[test]
#[ignore = "needs the Python mock"]
fn a_goal_that_is_dropped_while_the_motors_come_on_raises_nothing() {
    let mock = Mock::start();
    mock.set("power_on_time", 1e6);
    let mut rig = connect(&mock, |_| ());
    rig.command = driving(0.5, 0.25);
    rig.until("a power command", |_| mock.has("power_ons", 1.0));
    rig.command = Some(Command::default());
    rig.until_logged("the goal was dropped");
    mock.set("powering_on_at", 0);
    rig.until_health(Ready);
    let_time_pass(&mut rig);
    assert!(mock.get(["motors_on", "risen"]) == [1.0, 0.0] && !rig.healths.contains(&EmergencyStop));
    walk(&mock, &mut rig);
}

#[test]
#[ignore = "needs the Python mock"]
fn it_reports_the_crouch_that_the_robot_gives_and_none_that_it_cannot_measure() {
    let mock = Mock::start();
    let mut rig = under_way(&mock);
    let is_near =
        |rig: &Rig, crouch: f32| rig.crouch.is_some_and(|reported| (reported - crouch).abs() < 1e-5);
    rig.until("full height", |rig| is_near(rig, 0.0));
    rig.command = driving(0.5, 0.25).map(|command| Command { crouch: 0.16, ..command });
    rig.until("the robot's deepest crouch", |rig| is_near(rig, 0.09));
    mock.set("sees_ground", 0);
    rig.until("no crouch", |rig| is_near(rig, 0.0) && rig.log().contains("no ground plane"));
}
