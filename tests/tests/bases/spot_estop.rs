//! Spot's software e-stop, against the mock and its operator. The mock fails any test in which a
//! pressed stop is erased.

use step_core::BaseHealth::{EmergencyStop, Ready};

use crate::rig::{Rig, driving};
use crate::spot::{connect, let_time_pass, stand_by, walk};
use crate::spot_mock::Mock;

fn operator(mock: &Mock, action: &str) {
    assert_eq!(mock.ask(&format!("operator {action}")), "done");
}

fn taking(mock: &Mock) -> Rig {
    connect(mock, |settings| (settings.take_estop, settings.estop_timeout) = (true, 60.0))
}

/// Keeps asking for motion, as a stack with a goal would, and finds that nothing has come of it.
fn assert_stop_holds(mock: &Mock, rig: &mut Rig) {
    rig.command = driving(0.5, 0.25);
    rig.until("the motors off", |rig| rig.health() == Some(EmergencyStop) && mock.has("motors_on", 0.0));
    let_time_pass(rig);
    assert_eq!(mock.ask("get estop_holder software_estop power_ons"), "tablet 1 0");
}

#[test]
#[ignore = "needs the Python mock"]
fn a_press_that_turns_the_motors_off_lets_no_take_over_through() {
    for press in ["press", "settle"] {
        let mock = Mock::start();
        operator(&mock, "register");
        mock.set("motors_on", 1);
        let mut rig = taking(&mock);
        rig.until_logged("the motors are on");
        operator(&mock, press);
        assert_stop_holds(&mock, &mut rig);

        operator(&mock, "release");
        stand_by(&mut rig);
        assert_eq!(mock.ask("get estop_holder motors_on refused_take_overs"), "tablet 0 0");
        walk(&mock, &mut rig);
        assert_eq!(mock.ask("get estop_holder"), "step-host");
    }
}

#[test]
#[ignore = "needs the Python mock"]
fn a_stop_that_is_pressed_or_timed_out_at_the_start_is_left_alone() {
    for stop in ["operator press", "time out"] {
        let mock = Mock::start();
        operator(&mock, "register");
        mock.ask(stop);
        let mut rig = taking(&mock);
        assert_stop_holds(&mock, &mut rig);
        rig.until_logged("\"tablet\" has pressed it, or has fallen silent");
    }
}

#[test]
#[ignore = "needs the Python mock"]
fn a_goal_does_not_drive_a_robot_whose_estop_cannot_be_taken() {
    let mock = Mock::start();
    operator(&mock, "register");
    mock.set("motors_on", 1);
    let mut rig = taking(&mock);
    rig.command = driving(0.5, 0.25);
    rig.until_logged("the motors are on; waiting for a new goal");
    stand_by(&mut rig);
    assert_eq!(mock.ask("get estop_holder risen commands"), "tablet 0.0 0");
}

#[test]
#[ignore = "needs the Python mock"]
fn an_estop_that_the_operator_takes_back_stays_theirs() {
    let mock = Mock::start();
    let mut rig = taking(&mock);
    rig.until_health(Ready);
    operator(&mock, "register");
    operator(&mock, "press");
    rig.until_logged("is not taken back");
    assert_stop_holds(&mock, &mut rig);
    operator(&mock, "release");
    stand_by(&mut rig);
    walk(&mock, &mut rig);
    assert_eq!(mock.ask("operator register"), "refused");
    assert_eq!(mock.ask("get estop_holder"), "tablet");
}

#[test]
#[ignore = "needs the Python mock"]
fn a_missing_estop_is_warned_of_or_refused() {
    let mock = Mock::start();
    let mut rig = connect(&mock, |_| ());
    rig.until_logged("WARNING: NO SOFTWARE E-STOP");
    drop(rig);

    let mut rig = connect(&mock, |settings| settings.require_estop = true);
    rig.command = driving(0.5, 0.25);
    rig.until_health(EmergencyStop);
    stand_by(&mut rig);
    assert!(mock.has("power_ons", 0.0) && rig.log().contains("require_estop is set"));
    operator(&mock, "register");
    walk(&mock, &mut rig);
}

#[test]
#[ignore = "needs the Python mock"]
fn after_an_exit_on_stairs_it_has_time_to_walk_off_and_the_next_run_waits_for_a_goal() {
    let mock = Mock::start();
    let mut rig = taking(&mock);
    walk(&mock, &mut rig);
    // Longer than the robot allows by default.
    mock.set("stairs_left", 5);
    let_time_pass(&mut rig);
    let log = rig.end();
    assert!(log.contains("WALKS OFF ANY STAIRS BY ITSELF"), "{log}");
    assert_eq!(mock.get(["risen", "estop_grace"]), [1.0, 30.0]);

    let mut rig = taking(&mock);
    rig.until_logged("the motors are on");
    mock.ask("time out");
    rig.until("the robot down", |_| mock.has("motors_on", 0.0));
    let_time_pass(&mut rig);
    assert_eq!(mock.get(["stairs_left", "drops", "motors_on", "power_ons"]), [0.0, 0.0, 0.0, 1.0]);
    stand_by(&mut rig);
    walk(&mock, &mut rig);
}
