//! `stepctl calibrate`, against the simulator's true mounts and on a real hall.

use std::path::PathBuf;
use std::process::Command;

use firmware_host::Event;
use nalgebra::UnitQuaternion;
use serde_json::Value;
use step_core::{Input, Robot};
use step_tools::calibration::Calibrator;
use step_tools::sim::{
    Base, BaseSettings, Flaws, Lidar, LidarSettings, odometry_between, rocky_trail, three_lidars,
    trail_centre,
};

const STEP_NS: u64 = 5_000_000;
const EPOCH_NS: u64 = 1_700_000_000_000_000_000;
const STAMP_ERROR_NS: u64 = 50_000_000;

fn turn_of(rpy_deg: [f64; 3]) -> UnitQuaternion<f64> {
    let [roll, pitch, yaw] = rpy_deg.map(f64::to_radians);
    UnitQuaternion::from_euler_angles(roll, pitch, yaw)
}

/// Weaves along a trail for 30 s, with three sensors each 2 degrees and 3 cm off. Gives each error
/// with its stated deviation: of the turns in degrees, of the positions, and of the clock offset.
fn errors(seed: u64) -> [Vec<(f64, f32)>; 3] {
    let (config, world, mut rng) =
        (three_lidars(Robot::HUSKY), rocky_trail(25.0, seed), fastrand::Rng::with_seed(seed));
    let mut flaws = Flaws::default();
    (flaws.mount_deg, flaws.mount_shift) = (2.0, 0.03);
    let mounts: Vec<_> = config.sensors.iter().map(|sensor| flaws.true_mount(sensor, &mut rng)).collect();
    let lidar = |mount| Lidar::new(mount, LidarSettings::default(), rng.u64(..)).on_robot(&config.robot);
    let (mut lidars, mut storage): (Vec<_>, _) = (mounts.iter().map(lidar).collect(), Vec::new());
    let mut base = Base::new(config.robot, BaseSettings::default(), &world, [0.0; 3]);
    let mut calibrator = Calibrator::new(&config, &mut storage).unwrap();
    for step in 1..=6000 {
        let (time, [x, y, heading], before) = (step as f64 * 0.005, base.place(), base.pose());
        let aim = (trail_centre(x + 1.0) - y).atan() + 0.6 * (1.7 * time).sin();
        let (vx, yaw_rate) = ((0.6 + 0.35 * (0.9 * time).sin()) as f32, (2.0 * (aim - heading)) as f32);
        base.advance(&world, &step_core::Command { vx, yaw_rate, ..Default::default() }, 0.005);
        for (sensor, lidar) in lidars.iter_mut().enumerate() {
            lidar.advance(&world, [&before, &base.pose()], STEP_NS, |packet| {
                calibrator.feed(&Event::Packet {
                    sensor,
                    arrival_ns: EPOCH_NS + packet.sent_ns,
                    bytes: packet.bytes,
                });
            });
        }
        if step % 4 == 0 {
            let pose =
                odometry_between(&before, &base.pose(), 0.005, EPOCH_NS + step * STEP_NS + STAMP_ERROR_NS);
            calibrator.feed(&Event::Input(Input::Odometry(pose)));
        }
    }
    let (findings, mut errors) = (calibrator.findings().unwrap(), <[Vec<_>; 3]>::default());
    for (found, truth) in findings.lidars.iter().zip(&mounts) {
        assert!(found.not_observed.is_empty(), "{findings}");
        let turn = (turn_of(found.rpy_deg) * turn_of(truth.rpy_deg).inverse()).scaled_axis();
        errors[0].extend((0..3).map(|i| (turn[i].to_degrees(), found.turn_deviation_deg[i])));
        errors[1].extend((0..3).map(|i| (found.xyz[i] - truth.xyz[i], found.xyz_deviation[i])));
    }
    errors[2].push((
        findings.clock_offset - STAMP_ERROR_NS as f64 * 1e-9,
        findings.clock_offset_deviation.unwrap(),
    ));
    errors
}

#[track_caller]
fn assert_accurate(runs: &[[Vec<(f64, f32)>; 3]]) {
    let worst = |kind: usize| {
        runs.iter().flat_map(|run| &run[kind]).map(|(error, _)| error.abs()).fold(0.0, f64::max)
    };
    println!("the worst errors: {:.3} degrees, {:.4} m, {:.4} s", worst(0), worst(1), worst(2));
    assert!(worst(0) < 0.2 && worst(1) < 0.03 && worst(2) < 0.005, "{runs:.4?}");
}

#[test]
fn a_drive_of_30_s_gives_three_mounts_and_the_clock_offset() {
    assert_accurate(&[errors(20)]);
}

#[test]
#[ignore = "takes two minutes"]
fn its_deviations_are_honest_over_20_drives() {
    let runs: Vec<_> = (0..20).map(errors).collect();
    let all: Vec<_> = runs
        .iter()
        .flatten()
        .flatten()
        .map(|(error, deviation)| error.abs() / f64::from(*deviation))
        .collect();
    let share = all.iter().filter(|&&deviations| deviations < 2.0).count() as f64 / all.len() as f64;
    println!("{share:.3} of {} errors lie within two deviations", all.len());
    assert_accurate(&runs);
    assert!((0.91..0.99).contains(&share));
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn a_still_sensor_in_a_real_hall_gives_roll_pitch_and_height_but_no_yaw() {
    let hall = PathBuf::from(std::env::var_os("STEP_TEST_DATA").unwrap())
        .join("vlp16/hall_dual_300rpm_packetloss.bin");
    let folder = tempfile::tempdir().unwrap();
    let calibrate = |options: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_stepctl"));
        command
            .current_dir(folder.path())
            .arg("calibrate")
            .arg(&hall)
            .args(["--config", "robot.toml"])
            .args(options);
        command.output().unwrap()
    };
    let wrongs = [
        ([2.0, 0.0, 0.0], 0.05),
        ([-2.0, 0.0, 0.0], -0.05),
        ([0.0, 2.0, 0.0], -0.05),
        ([0.0, -2.0, 0.0], 0.05),
        ([1.2, 1.2, 1.2], 0.05),
    ];
    let found = wrongs.map(|(rpy_deg, up)| {
        let config = format!(
            "robot.preset = 'husky' # ours\n[[lidar]]\nxyz = [0, 0, {}] # taped\nrpy_deg = {rpy_deg:?}\n",
            1.53 + up
        );
        std::fs::write(folder.path().join("robot.toml"), config).unwrap();
        let json: Value = serde_json::from_slice(&calibrate(&["--json"]).stdout).unwrap();
        let lidar = &json["lidars"][0];
        assert_eq!(lidar["not_observed"], serde_json::json!(["x", "y", "yaw"]), "{json}");
        [&lidar["rpy_deg"][0], &lidar["rpy_deg"][1], &lidar["xyz"][2]].map(|value| value.as_f64().unwrap())
    });
    println!("roll, pitch and height: {found:?}");
    for (axis, most) in [0.2, 0.2, 0.02].into_iter().enumerate() {
        assert!(found.iter().all(|a| found.iter().all(|b| a[axis] - b[axis] < most)), "{found:?}");
    }

    let printed = String::from_utf8(calibrate(&["--out", "new.toml"]).stdout).unwrap();
    assert!(printed.contains("yaw was not observed: drive"), "{printed}");
    let written = std::fs::read_to_string(folder.path().join("new.toml")).unwrap();
    let sensor = firmware_host::Config::parse(written.as_bytes()).unwrap().core.sensors[0].clone();
    assert_eq!([sensor.rpy_deg[0], sensor.rpy_deg[1], sensor.xyz[2]], found[4]);
    assert!(written.contains("# ours") && written.contains("# taped"), "{written}");
    for out in ["new.toml", "robot.toml"] {
        assert_eq!(calibrate(&["--out", out]).status.code(), Some(1));
    }
    assert_eq!(std::fs::read_to_string(folder.path().join("new.toml")).unwrap(), written);
}
