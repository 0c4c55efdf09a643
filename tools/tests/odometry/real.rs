//! `stepctl replay` without poses.

use std::path::PathBuf;
use std::process::Command;

/// The figures, and the warnings.
fn replay(capture: &str, height: &str) -> (serde_json::Value, String) {
    let data = PathBuf::from(std::env::var_os("STEP_TEST_DATA").expect("STEP_TEST_DATA is not set"));
    let out = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("odometry").join(capture);
    let mut command = Command::new(env!("CARGO_BIN_EXE_stepctl"));
    command.arg("replay").arg(data.join("vlp16").join(capture)).args(["--json", "--height", height]);
    let output = command.arg("--out").arg(out).output().unwrap();
    let warnings = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{warnings}");
    (serde_json::from_slice(&output.stdout).unwrap(), warnings)
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn a_car_that_is_moving_from_the_first_packet_covers_half_a_metre_a_turn() {
    let (figures, warnings) = replay("street_moving_gps_truncated.pcap", "1.63");
    let per_turn = figures["travelled_m"].as_f64().unwrap() / figures["scans"].as_f64().unwrap();
    assert!((0.44..=0.54).contains(&per_turn), "{figures}");
    assert!(figures["odometry_ms_per_scan"].as_f64().unwrap() > 0.0);
    assert!(!warnings.contains("odometry"), "{warnings}");
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn a_sensor_that_stands_in_a_hall_goes_nowhere() {
    let (figures, warnings) = replay("hall_dual_300rpm_packetloss.bin", "1.53");
    assert!(figures["travelled_m"].as_f64().unwrap() < 0.03, "{figures}");
    assert!(!warnings.contains("odometry"), "{warnings}");
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn a_single_turn_is_mapped_from_a_standstill_with_a_warning() {
    let (figures, warnings) = replay("outdoor_productbyte21.pcap", "1.8");
    assert!(figures["travelled_m"] == 0.0 && figures["lethal_share"].as_f64().unwrap() > 0.0, "{figures}");
    assert!(warnings.contains("fewer than two turns"), "{warnings}");
}
