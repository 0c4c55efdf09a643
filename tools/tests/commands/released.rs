//! The files that earlier releases wrote. The stack may decide otherwise by now, but it must read them all.

use std::fs;
use std::path::{Path, PathBuf};

use firmware_host::recording::Recording;
use firmware_host::slip_model::SlipModelFile;
use serde_json::Value;
use step_tools::waypoints;
use tempfile::tempdir;

use crate::{assert_refused, stdout_of};

fn released() -> PathBuf {
    let data = std::env::var_os("STEP_TEST_DATA").expect("STEP_TEST_DATA names the data folder");
    Path::new(&data).join("released").canonicalize().unwrap()
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

fn assert_replays_whole(path: &Path, scratch: &Path) {
    let mut recording = Recording::open(path).unwrap();
    recording.by_ref().for_each(|event| drop(event.unwrap()));
    assert!(!recording.is_cut_short());
    let expected: Value = serde_json::from_slice(&fs::read(path.with_extension("json")).unwrap()).unwrap();
    let found: Value =
        serde_json::from_str(&stdout_of(scratch, &["replay", path.to_str().unwrap(), "--json"])).unwrap();
    assert_eq!([&found["packets"], &found["points"]], [&expected["packets"], &expected["points"]]);
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn every_released_file_opens_whole() {
    let scratch = tempdir().unwrap();
    let files: Vec<_> = entries(&released()).flat_map(|release| entries(&release)).collect();
    assert!(!files.is_empty());
    for path in files {
        println!("{}", path.display());
        let text = || fs::read_to_string(&path).unwrap();
        match path.extension().unwrap().to_str().unwrap() {
            "toml" => drop(stdout_of(scratch.path(), &["config", "check", path.to_str().unwrap()])),
            "mcap" => assert_replays_whole(&path, scratch.path()),
            // The figures of the recording beside it.
            "json" if path.with_extension("mcap").exists() => {}
            "json" => drop(SlipModelFile::parse(&text()).unwrap().model().unwrap()),
            "csv" => assert_eq!(waypoints::read(&path, 0.3).unwrap().len(), text().lines().count() - 1),
            other => panic!("nothing here opens a .{other} file"),
        }
    }
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn a_hole_in_a_released_recording_fails_verify_and_costs_a_replay_only_its_own_packets() {
    let folder = tempdir().unwrap();
    let mut bytes = fs::read(released().join("518145c/husky-6s.mcap")).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle..middle + 4000].fill(0);
    fs::write(folder.path().join("holed.mcap"), bytes).unwrap();

    assert_refused(folder.path(), &["verify", "holed.mcap"], 1, &["damaged from byte 1322381"]);
    let figures = stdout_of(folder.path(), &["replay", "holed.mcap", "--json"]);
    assert_eq!(serde_json::from_str::<Value>(&figures).unwrap()["packets"], 1884 - 4);
}
