//! Robots as they are really built: mounts off, and poses late, flat, misdated or of something else.

use step_core::{Config, Goal, Input, Reason, Robot, State};
use step_tools::sim::{
    Flaws, Mission, Outline, Pose, Scenario, Solid, World, rocky_trail, three_lidars, trail_centre,
};

use crate::support::*;

const LENGTH: f64 = 9.0;

/// Drives between rocks on rolling ground, with no stop on the way, and no false wall on the trail.
#[track_caller]
fn assert_drives(config: Config, change: impl FnOnce(&mut Scenario)) -> Mission<'static> {
    let mut scenario = Scenario::new(config, rocky_trail(LENGTH, 1));
    change(&mut scenario);
    let mut mission = start(scenario);
    mission.run_for(1.0);
    assert_arrives(&mut mission, [LENGTH, trail_centre(LENGTH)], 25.0);
    let troubles = [State::Blocked, State::Recovering, State::Halted];
    assert!(!troubles.iter().any(|&state| has_been(&mission, state)), "{}", story(&mission));
    mission
}

#[track_caller]
fn assert_drives_with(change: impl FnOnce(&mut Flaws)) -> Mission<'static> {
    assert_drives(Config::new(Robot::HUSKY), |scenario| change(&mut scenario.flaws))
}

/// The greatest error of any estimated mount's roll, pitch or yaw, in degrees.
fn mount_error(mission: &Mission) -> f64 {
    let found = mission.pipeline.stack.controller().diagnosis().calibration.mounts;
    let pairs = found.iter().flatten().zip(&mission.true_mounts);
    let errors =
        pairs.flat_map(|(found, truth)| (0..3).map(|i| f64::from(found.rpy_deg[i]) - truth.rpy_deg[i]));
    errors.map(|error| ((error + 180.0).rem_euclid(360.0) - 180.0).abs()).fold(0.0, f64::max)
}

#[test]
fn a_lidar_that_is_askew_is_calibrated_on_the_way() {
    let mission = assert_drives_with(|flaws| (flaws.mount_deg, flaws.mount_shift) = (2.0, 0.03));
    assert!(mount_error(&mission) < 0.5, "{}", mount_error(&mission));
}

#[test]
fn three_lidars_that_disagree_are_brought_to_agree() {
    let mission = assert_drives(three_lidars(Robot::HUSKY), |scenario| scenario.flaws.mount_deg = 2.0);
    assert!(mount_error(&mission) < 0.6, "{}", mount_error(&mission));
}

#[test]
fn poses_at_5_hz_a_quarter_second_late_and_without_velocities() {
    assert_drives_with(|flaws| (flaws.period, flaws.latency, flaws.lacks_velocities) = (0.2, 0.25, true));
}

#[test]
fn poses_in_clumps() {
    assert_drives_with(|flaws| flaws.clumping = 0.25);
}

#[test]
fn poses_stamped_early_or_late() {
    for error in [-0.1, 0.1] {
        let mission = assert_drives_with(|flaws| flaws.stamp_error = error);
        let found = mission.pipeline.stack.controller().diagnosis().calibration;
        let allowed = f64::from(3.0 * found.clock_offset_deviation).min(0.03);
        assert!((f64::from(found.clock_offset) - error).abs() < allowed, "{found:?} for {error}");
    }
}

#[test]
fn flat_poses() {
    assert_drives_with(|flaws| flaws.is_flat = true);
}

#[test]
fn roll_and_pitch_that_wander() {
    assert_drives_with(|flaws| flaws.tilt_deg = 1.0);
}

#[test]
fn a_frame_that_is_four_degrees_from_level() {
    assert_drives(Config::new(Robot::HUSKY), |scenario| {
        scenario.odometer.frame = Pose::rotation([0.05, 0.05, 0.0].into())
    });
}

#[test]
fn poses_of_a_unit_that_is_mounted_sideways_and_up_front() {
    let mut config = Config::new(Robot::HUSKY);
    (config.pose.xyz, config.pose.rpy_deg) = ([0.4, 0.1, 0.5], [180.0, 0.0, 90.0]);
    assert_drives(config, |scenario| scenario.flaws = Flaws::mild());
}

/// The config does not say so, and that is no fault of the LiDAR.
#[test]
fn poses_of_a_point_ahead_of_the_middle_do_not_misplace_the_sensor() {
    let mut mission = start(ideal_husky(World::flat().with(room([-4.0, 6.0], [-5.0, 5.0]))));
    for goal in [[2.0, 2.0], [-1.0, 2.0], [2.0, -2.0], [-1.0, -2.0]] {
        mission.go_to(goal).unwrap();
        mission.run_until(7.0, |mission| {
            let heading = mission.base.place()[2];
            mission.odometer.frame = Pose::translation(0.3 * heading.cos(), 0.3 * heading.sin(), 0.0);
            false
        });
    }
    let mount = mission.pipeline.stack.controller().diagnosis().calibration.mounts[0].unwrap();
    assert!((mount.xyz[0] + 0.3).abs() < 0.08 && !mount.is_misplaced, "{mount}: {}", story(&mission));
}

#[test]
fn it_stops_where_a_drifting_localiser_says_the_goal_is_and_keeps_out_of_its_zones() {
    let mut scenario = husky(World::flat().with(room([-2.0, 12.0], [-5.0, 5.0])));
    (scenario.odometer.drift, scenario.odometer.yaw_drift) = ([0.05, 0.0, 0.0], 0.03);
    let mut mission = start(scenario);
    let zone = Outline::between([5.5, 6.5], [-1.0, 1.0]);
    Zone::add(&mut mission, zone, 1.0, 0.0);
    mission.pipeline.handle(&Input::Goal(Goal { x: 9.0, y: 0.0, yaw: None, tolerance: 0.15 })).unwrap();
    let reported =
        |mission: &Mission| mission.odometer.locate([mission.base.place()[0], mission.base.place()[1]]);
    let arrived = mission.run_until(40.0, |mission| {
        let [x, y] = reported(mission);
        assert!(!Outline::between([5.3, 6.7], [-1.2, 1.2]).contains(x, y), "in the zone: {}", story(mission));
        mission.state() == State::Arrived
    });
    let [x, y] = reported(&mission);
    assert!(
        arrived && (x - 9.0).hypot(y) < 0.16 && mission.distance_to([9.0, 0.0]) > 0.5,
        "{}",
        story(&mission)
    );
    // The map is shown in that frame too.
    let wall = mission.odometer.locate([12.0, mission.base.place()[1]]);
    assert!(!lethal_cells(&mission.pipeline, Outline::disc(wall, 0.2)).is_empty());
    assert!(lethal_cells(&mission.pipeline, zone).len() > 170);
}

/// The config is right, and then one sensor is knocked to point `pitch_deg` farther down.
fn knocked(config: Config, sensor: usize, pitch_deg: f64) -> Mission<'static> {
    let world = World::flat().with(room([-4.0, 9.0], [-5.0, 5.0])).with([Solid::post([3.0, 2.5], 0.2, 2.0)]);
    let mut mission = start(Scenario::new(config.clone(), world));
    let mut mount = config.sensors[sensor].clone();
    mount.rpy_deg[1] += pitch_deg;
    mission.lidars[sensor] =
        step_tools::sim::Lidar::new(&mount, Default::default(), 5).on_robot(&config.robot);
    mission.run_for(2.0);
    mission
}

#[test]
fn the_only_lidar_far_from_its_mount_is_named_and_halts_the_robot() {
    let mut mission = knocked(Config::new(Robot::HUSKY), 0, 9.0);
    mission.go_to([5.0, 0.0]).unwrap();
    assert_enters(&mut mission, State::Halted, Reason::SensorMisplaced, 1.0);
    assert!(why(&mission).contains("LiDAR 1 is not where the config says"), "{}", why(&mission));
}

#[test]
fn another_one_is_named_and_left_out() {
    for pitch_deg in [8.0, -56.0] {
        let mut mission = knocked(three_lidars(Robot::HUSKY), 2, pitch_deg);
        assert_arrives(&mut mission, [4.0, 0.0], 25.0);
        assert!(
            why(&mission).contains("LiDAR 3 is not where") && !why(&mission).contains("LiDAR 2"),
            "{}",
            why(&mission)
        );
    }
}

/// Taken for the front, the back would pull the pose to and fro with each turn of the sensor.
#[test]
fn the_back_of_a_thin_wall_is_not_taken_for_its_front() {
    for (x, thickness) in [(3.0, 0.06), (3.3, 0.12), (2.8, 0.2)] {
        let partition = [[-6.0, -0.6], [0.6, 6.0]].map(|y| Solid::block([x, x + thickness], y, [0.0, 2.5]));
        let mut mission = start(husky(World::flat().with(room([-3.0, 16.0], [-6.0, 6.0])).with(partition)));
        let mut worst = 0.0_f64;
        assert_arrives_watching(&mut mission, [6.0, 1.0], 20.0, |mission| {
            let body = mission.pipeline.stack.planner().latest_plan().body();
            if let Some(body) = body.filter(|_| mission.base.place()[0] > x) {
                worst = worst.max((f64::from(body.linear[0]) - mission.base.speed()).abs());
            }
        });
        assert!(worst < 0.25, "the speed is off by {worst:.2} m/s behind {thickness} m of wall");
    }
}
