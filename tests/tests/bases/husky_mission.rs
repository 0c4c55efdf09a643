//! The host drives a Husky around a post to a goal, through a pulled cable and an emergency stop.

use step_core::Reason;
use step_tools::sim::level_pose;

use crate::husky_mcu::{EMERGENCY_STOP, Mcu};
use crate::mission::Mission;

#[test]
fn the_host_drives_a_husky_to_its_goal_through_faults() {
    let mcu = Mcu::start(|_| ());
    let config = format!(
        "robot.preset = 'husky'\nbase = {{ kind = 'husky', husky = {{ device = {:?}, max_outage = 600 }} }}",
        mcu.device()
    );
    let carrier = mcu.clone();
    let mut mission = Mission::start(&config, move || {
        let [x, y, yaw] = carrier.state().pose;
        level_pose(x, y, yaw)
    });
    let is_moving = || mcu.state().speeds.iter().sum::<f64>() > 0.2;
    let is_at_rest = || mcu.state().speeds == [0.0; 2];
    mission.give_goal();
    mission.until("motion", |_| is_moving());

    mcu.state().unplugged = true;
    mission.until_halted(Reason::BaseUnavailable, is_at_rest);
    mcu.state().unplugged = false;
    mission.until("motion, by itself", |_| is_moving());

    mcu.state().safety = EMERGENCY_STOP;
    // Speeds that were sent before the driver heard of the stop are still in the MCU, or on the way.
    let sent_before = mcu.state().commands.len();
    mission.until_halted(Reason::EmergencyStop, || {
        is_at_rest() && mcu.state().commands.len() > sent_before + 10
    });
    mcu.state().safety = 0;
    mission.assert_stays_stopped(is_at_rest);
    mission.give_goal();

    mission.finish(|| *mcu.state().pose.first_chunk().unwrap());
    assert_eq!(mcu.state().last_command(), Some([0, 0]));
}
