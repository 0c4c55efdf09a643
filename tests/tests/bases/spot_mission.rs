//! The host drives a Spot around a post to a goal, through slippery ground and every fault.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;

use step_core::Reason;
use step_tools::sim::level_pose;

use crate::mission::Mission;
use crate::spot_mock::{LOGIN, Mock};

const HINT_TROT: f64 = 3.0;
const HINT_CRAWL: f64 = 10.0;
const HIP_HEIGHT: f64 = 0.52;

#[test]
#[ignore = "needs the Python mock"]
fn the_host_drives_a_spot_to_its_goal_through_slip_and_faults() {
    let mock = Arc::new(Mock::start());
    let (login, recording) = (mock.folder.path().join("login"), mock.folder.path().join("run.mcap"));
    fs::write(&login, LOGIN.join("\n")).unwrap();
    fs::set_permissions(&login, Permissions::from_mode(0o600)).unwrap();
    let config = format!(
        "robot = {{ preset = 'spot', max_speed = 0.7 }}
        record.path = {recording:?}
        base.kind = 'spot'
        [base.spot]
        address = '{}'
        root_certificate = {:?}
        credentials_file = {login:?}
        require_estop = true
        state_hz = 20
        command_hz = 10",
        mock.address,
        mock.root_certificate()
    );
    let carrier = mock.clone();
    let mut mission = Mission::start(&config, move || {
        let [x, y, yaw, hip_height] = carrier.get(["x", "y", "yaw", "hip_height"]);
        let mut pose = level_pose(x, y, yaw);
        pose.translation.z = hip_height - HIP_HEIGHT;
        pose
    });
    let is_moving = || mock.get(["speed"])[0] > 0.1;
    let is_at_rest = || mock.has("speed", 0.0);
    mission.give_goal();
    mission.until_halted(Reason::EmergencyStop, || mock.has("power_ons", 0.0));
    mock.ask("operator register");
    mission.give_goal();
    mission.until("a trot", |_| is_moving() && mock.has("hint", HINT_TROT));

    mock.set("slip_speed", 0.4);
    mock.set("friction", 0.15);
    mission.until("a crawl", |_| mock.has("hint", HINT_CRAWL));
    mock.set("slip_speed", 0.0);
    mock.set("friction", 0.8);
    mission.until("a trot again", |_| is_moving() && mock.has("hint", HINT_TROT));

    // Logging in again is often too quick for the robot to come to rest, unless it is held up.
    mock.set("auth_is_down", 1);
    mock.set("token_generation", 1);
    mission.until_halted(Reason::BaseUnavailable, is_at_rest);
    mock.set("auth_is_down", 0);
    mission.until("motion with a new token", |_| is_moving());

    mock.pull_or_plug_cable();
    mission.until_halted(Reason::BaseUnavailable, is_at_rest);
    mock.pull_or_plug_cable();
    mission.until("motion, by itself", |_| is_moving());

    for (stop, release) in [
        ("take tablet", "set owner nobody"),
        ("set hardware_estop 1", "set hardware_estop 0"),
        ("operator press", "operator release"),
    ] {
        mock.ask(stop);
        mission.until_halted(Reason::EmergencyStop, is_at_rest);
        mock.ask(release);
        mission.assert_stays_stopped(is_at_rest);
        mission.give_goal();
        mission.until("motion towards the new goal", |_| is_moving());
    }

    mission.finish(|| mock.get(["x", "y"]));
    assert_eq!(mock.ask("get motors_on risen owner"), "0 0.0 nobody");
    let recorded = String::from_utf8_lossy(&fs::read(recording).unwrap()).into_owned();
    assert!(
        recorded.contains("credentials_file") && !recorded.contains(LOGIN[1]) && !recorded.contains("token-")
    );
}
