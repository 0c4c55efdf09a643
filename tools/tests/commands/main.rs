//! `stepctl demo`, `replay`, `segment` and `bench`, run as a user runs them.

mod clouds;
mod export_slip;
mod released;
mod replay;
mod simulator;

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;
use step_core::Factor;
use step_tools::sim::{LabelledScan, Truth};
use tempfile::tempdir;

fn stepctl(folder: &Path, arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_stepctl")).current_dir(folder).args(arguments).output().unwrap()
}

#[track_caller]
fn stdout_of(folder: &Path, arguments: &[&str]) -> String {
    let output = stepctl(folder, arguments);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_refused(folder: &Path, arguments: &[&str], code: i32, words: &[&str]) {
    let output = stepctl(folder, arguments);
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(code), "{arguments:?}: {message}");
    assert!(output.stdout.is_empty() && words.iter().all(|word| message.contains(word)), "{message}");
}

/// The data of a report, read as a browser would: up to the first closing tag.
fn report_data(path: &Path) -> Value {
    let page = fs::read_to_string(path).unwrap();
    assert!(page.len() < 6_500_000 && !page.contains("https://") && !page.contains("http://"));
    let (_, rest) = page.split_once(r#"id="data">"#).unwrap();
    serde_json::from_str(rest.split_once("</").unwrap().0).unwrap()
}

#[test]
fn the_demo_arrives_and_reports_every_layer() {
    let folder = tempdir().unwrap();
    assert!(stdout_of(folder.path(), &["demo", "--out", "a/b"]).contains("arrived"));
    let data = report_data(&folder.path().join("a/b/report.html"));
    assert_eq!(data["layers"].as_array().unwrap().len(), 7 + 2 * Factor::ALL.len());
    assert!(data["layers"][0]["snapshots"].as_array().unwrap().len() > 20);
    let halfway = &data["moments"][data["moments"].as_array().unwrap().len() / 2];
    assert!(halfway["route"][1].is_array() && halfway["trajectory"][1].is_array(), "{halfway}");
    assert!(data["moments"].as_array().unwrap().iter().any(|moment| moment["movers"][0].is_array()));
}

#[test]
fn the_meadow_is_crossed_and_its_grass_and_dust_are_exported() {
    let folder = tempdir().unwrap();
    assert!(
        stdout_of(folder.path(), &["demo", "--scene", "meadow", "--out", ".", "--map"]).contains("arrived")
    );
    for (name, likely) in [("vegetation.tif", 0.25..0.45), ("extinction.tif", 0.08..0.4)] {
        let mut raster =
            tiff::decoder::Decoder::new(fs::File::open(folder.path().join(name)).unwrap()).unwrap();
        let tiff::decoder::DecodingResult::F32(cells) = raster.read_image().unwrap() else {
            panic!("{name}")
        };
        assert!(cells.iter().filter(|&value| likely.contains(value)).count() > 1500, "{name}");
    }
}

#[test]
fn bad_usage_exits_with_2_and_a_failure_with_1() {
    let folder = tempdir().unwrap();
    assert_refused(folder.path(), &["demo", "--alpha", "1"], 2, &["--alpha", "below 1"]);
    assert_refused(folder.path(), &["demo", "--scene", "moon"], 2, &["cave"]);
    assert_refused(folder.path(), &["replay", "x", "--goal", "8"], 2, &["X,Y"]);
    assert_refused(folder.path(), &["replay", "x", "--height", "nan"], 2, &["--height"]);
    assert_refused(folder.path(), &["replay", "x", "--height", "1", "--config", "y"], 2, &["--config"]);
    fs::write(folder.path().join("file"), "").unwrap();
    assert_refused(folder.path(), &["demo", "--out", "file"], 1, &["cannot make the folder file"]);
}

#[test]
fn segment_gives_a_line_for_every_point_even_a_broken_one() {
    let folder = tempdir().unwrap();
    let [_, ramp, _] = LabelledScan::all(1);
    let broken = [[0.0; 3], [f32::NAN; 3], [f32::INFINITY, 0.0, -0.8], [1e30; 3]];
    let positions = broken.into_iter().chain(ramp.points.iter().map(|point| point.position));
    let bytes: Vec<u8> = positions.flat_map(|[x, y, z]| [x, y, z, 0.5]).flat_map(f32::to_le_bytes).collect();
    fs::write(folder.path().join("cloud.bin"), &bytes).unwrap();

    let labels = stdout_of(folder.path(), &["segment", "cloud.bin", "--height", "0.8"]);
    let labels: Vec<_> = labels.lines().collect();
    assert_eq!((labels.len(), &labels[..4]), (ramp.points.len() + 4, &["0"; 4][..]));
    let right = ramp
        .points
        .iter()
        .zip(&labels[4..])
        .filter(|(point, label)| (point.truth == Truth::Ground) == (**label == "1"));
    assert!(right.count() > ramp.points.len() * 8 / 10);

    fs::write(folder.path().join("cut.bin"), &bytes[..37]).unwrap();
    assert_refused(folder.path(), &["segment", "cut.bin", "--height", "1"], 1, &["cut.bin", "byte 32"]);
    assert_refused(folder.path(), &["segment", "absent.bin", "--height", "1"], 1, &["absent.bin"]);
}

#[test]
fn bench_times_every_stage() {
    let output = stdout_of(Path::new("."), &["bench", "--case", "maze", "--seconds", "1", "--json"]);
    let figures: Value = serde_json::from_str(&output).unwrap();
    for stage in ["packet", "perception", "map", "risk", "route", "mpc", "cycle", "control"] {
        let [median, p99, max] = ["median", "p99", "max"]
            .map(|key| figures["cases"][0]["stages_ms"][stage][key].as_f64().unwrap());
        assert!(median <= p99 && p99 <= max && max > 0.0, "{stage}: {figures}");
    }
}
