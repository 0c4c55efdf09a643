//! Bags. The samples were written by Python's `rosbags`, through `tests/interop/bags.py`.

use std::fs;
use std::path::{Path, PathBuf};

use step_tools::capture::{CaptureError, Reading, Survey};

use crate::decode::decode_path;

const SAMPLES: [&str; 6] =
    ["ros1.bag", "ros1-bz2.bag", "ros1-lz4.bag", "sqlite3.db3", "mcap.mcap", "mcap-storage.mcap"];

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/capture/bags").join(name)
}

fn read(path: &Path, topic: &str) -> Result<(Vec<Reading>, Vec<String>), CaptureError> {
    let mut survey = Survey::open(path, Some(&topic.parse().unwrap()))?;
    survey.odometry(None)?;
    let warnings = survey.warnings().to_vec();
    Ok((survey.readings()?.collect::<Result<_, _>>()?, warnings))
}

#[test]
fn every_kind_gives_the_same_packets_points_and_poses() {
    for name in SAMPLES {
        let path = sample(name);
        decode_path(&path, &[]).assert_refused("several LiDAR topics; choose one with --topic: /points (");
        for (topic, points) in [("/velodyne_packets", 2 * 384), ("/points", 32)] {
            let rows = decode_path(&path, &["--topic", topic]).rows();
            assert_eq!(rows.len(), points, "{name}");
            // The lowest ray, 15 degrees down from 0.8 m up, meets the ground at 2.99 m.
            let (x, z) = (rows[0][0], rows[0][2]);
            assert!((2.9..3.0).contains(&x) && (z + 0.8).abs() < 0.03, "{name} {topic}: {:?}", rows[0]);
            assert_eq!(read(&path, topic).unwrap(), read(&sample(SAMPLES[0]), topic).unwrap(), "{name}");
        }
        let mut survey = Survey::open(&path, Some(&"/points".parse().unwrap())).unwrap();
        let (topic, poses) = survey.odometry(None).unwrap().unwrap();
        assert_eq!((topic.as_str(), poses.len()), ("/odom", 2));
        assert_eq!(
            (poses[1].stamp_ns, poses[1].position[0], poses[1].linear[0]),
            (1_699_999_999_980_000_000, -0.02, 1.0)
        );
    }
}

#[test]
fn a_folder_is_a_bag_only_if_its_files_belong_together() {
    let folder = tempfile::tempdir().unwrap();
    let rows = || decode_path(folder.path(), &["--topic", "/points"]);
    rows().assert_refused("a directory, but not a bag");
    fs::copy(sample("sqlite3.db3"), folder.path().join("100% odd?_0.db3")).unwrap();
    fs::copy(sample("sqlite3.db3"), folder.path().join("100% odd?_1.db3")).unwrap();
    assert_eq!(rows().rows().len(), 64);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2, "reading left files behind");
    fs::copy(sample("mcap.mcap"), folder.path().join("other_0.mcap")).unwrap();
    rows().assert_refused("a directory of several bags");
}

#[test]
fn a_cut_bag_never_gives_a_wrong_reading_and_no_damage_panics() {
    let mut random = fastrand::Rng::with_seed(8);
    let file = tempfile::NamedTempFile::new().unwrap();
    let attempt = |bytes: &[u8], topic| {
        fs::write(&file, bytes).unwrap();
        let outcome = read(file.path(), topic).map_err(|error| error.to_string());
        assert!(outcome.as_ref().err().is_none_or(|error| error.starts_with(file.path().to_str().unwrap())));
        outcome.ok().map(|(readings, _)| readings)
    };
    let (mut salvaged, mut refused) = (0, 0);
    for name in SAMPLES {
        let whole = fs::read(sample(name)).unwrap();
        for topic in ["/points", "/velodyne_packets"] {
            let expected = attempt(&whole, topic).unwrap();
            for _ in 0..40 {
                if let Some(readings) = attempt(&whole[..random.usize(..whole.len())], topic) {
                    assert!(name.ends_with("db3") || expected.starts_with(&readings), "{name}");
                    salvaged += 1;
                }
            }
            for _ in 0..150 {
                let mut bytes = whole.clone();
                for _ in 0..random.usize(1..8) {
                    let (at, value) = (random.usize(..bytes.len() - 4), random.u32(..) >> random.u32(..32));
                    bytes[at..at + 4].copy_from_slice(&value.to_le_bytes());
                }
                refused += usize::from(attempt(&bytes, topic).is_none());
            }
        }
    }
    assert!(salvaged > 50 && refused > 300, "{salvaged} salvaged, {refused} refused");
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn a_real_bag_replays_with_all_its_packets() {
    let out = tempfile::tempdir().unwrap();
    let mut replay = std::process::Command::new(env!("CARGO_BIN_EXE_stepctl"));
    replay
        .args(["replay", "--json", "--out"])
        .arg(out.path())
        .arg(crate::real::data("vlp16/office_ros2_bag"));
    let output = replay.output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["packets"], 603);
}

#[test]
fn an_empty_format_is_cdr_and_another_makers_packets_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("changed.db3");
    fs::copy(sample("sqlite3.db3"), &path).unwrap();
    let change = |sql| rusqlite::Connection::open(&path).unwrap().execute(sql, []).unwrap();
    change("UPDATE topics SET serialization_format = ''");
    assert_eq!(read(&path, "/points").unwrap(), read(&sample("sqlite3.db3"), "/points").unwrap());
    change("UPDATE topics SET type = 'ouster_sensor_msgs/msg/PacketMsg'");
    decode_path(&path, &[]).assert_refused("an Ouster LiDAR: only a VLP-16's packets are decoded");
}
