//! `stepctl train-slip`, from a table to a model that the core runs.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use firmware_host::slip_model::SlipModelFile;
use serde_json::Value;
use step_core::internals::SlipWindow;

/// Noisy channels. Slip is a stretch in which the last one shakes harder, which no one value shows.
fn shaking(rows: usize, channels: usize) -> Vec<(Vec<f32>, bool)> {
    let mut random = fastrand::Rng::with_seed(1);
    let row = |row: usize| {
        let slips = row % 300 >= 200;
        let size = |channel| if slips && channel == channels - 1 { 3.0 } else { 1.0 };
        ((0..channels).map(|channel| size(channel) * (random.f32() - 0.5)).collect(), slips)
    };
    (0..rows).map(row).collect()
}

fn csv(rows: &[(Vec<f32>, bool)]) -> String {
    let values = |values: &[f32]| values.iter().map(|value| format!("{value},")).collect::<String>();
    rows.iter().map(|(row, slips)| format!("{}{}\n", values(row), u8::from(*slips))).collect()
}

fn scratch(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("slip-{name}"))
}

fn train_on(path: &Path, options: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_stepctl"));
    command.args(["train-slip", "--json"]).arg(path).args(options).output().unwrap()
}

fn train(name: &str, table: impl AsRef<[u8]>, options: &[&str]) -> Output {
    std::fs::write(scratch(name), table).unwrap();
    train_on(&scratch(name), options)
}

fn report(output: &Output) -> Value {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn assert_beats_every_threshold(report: &Value) {
    assert!(report["model"]["f1"].as_f64() > report["best_threshold"]["f1"].as_f64(), "{report}");
    assert!(report["inference_difference"].as_f64().unwrap() < 1e-5, "{report}");
}

#[test]
fn a_model_that_has_learnt_nothing_is_warned_of() {
    let is_warned_of = |rows: &[(Vec<f32>, bool)]| {
        let output = train("warned.csv", csv(rows), &[]);
        output.status.success() && String::from_utf8_lossy(&output.stderr).contains("no better than one")
    };
    let mut rows = shaking(2000, 2);
    assert!(!is_warned_of(&rows));
    rows.iter_mut().for_each(|(values, _)| values[1] = 0.0);
    assert!(is_warned_of(&rows));
}

#[test]
fn the_stored_model_scores_in_the_core_as_reported() {
    let (rows, out) = (shaking(2000, 36), scratch("model.json"));
    let report = report(&train("legs.csv", csv(&rows), &["--rate", "50", "--out", out.to_str().unwrap()]));
    assert_beats_every_threshold(&report);

    let text = std::fs::read_to_string(out).unwrap();
    let (model, mut window) = (SlipModelFile::parse(&text).unwrap().model().unwrap(), SlipWindow::EMPTY);
    assert!(model.fits_legs());
    let mut hits = 0.0;
    for (row, (values, slips)) in rows.iter().enumerate() {
        window.push(values);
        hits += f64::from(row >= 1400 && *slips && model.probability(&window.features()) > 0.5);
    }
    assert!((report["model"]["recall"].as_f64().unwrap() - hits / 200.0).abs() < 1e-9, "{report}");

    let later = SlipModelFile::parse(&text.replace("\"version\":1", "\"version\":2"));
    assert!(later.unwrap_err().to_string().contains("version 2"));
    assert!(SlipModelFile::parse(&text[..text.len() / 2]).is_err());
}

#[test]
fn a_spreadsheets_export_trains_the_same_model() {
    let plain = csv(&shaking(900, 2));
    let timed = plain.lines().zip(0..).map(|(line, row)| format!("{row};{}\r\n", line.replace(',', ";")));
    let body =
        timed.collect::<String>().replace('.', ",").replace(";1\r", ";Slip\r").replace(";0\r", ";grip\r");
    let text = format!("\u{feff}Trial one\r\ntime;\"a;b\";c;state\r\n{body};;;\r\n");
    let exported: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let expected = report(&train("plain.csv", plain, &[]));
    assert_eq!(report(&train("exported.csv", exported, &[]))["model"], expected["model"]);
}

#[test]
fn a_bad_table_is_refused_with_its_place_and_cause() {
    let good = csv(&shaking(900, 2));
    let cases = [
        (format!("{good}0.1,oops,0\n"), "line 901, column 2: \"oops\" is not a number"),
        (format!("{good}0.1,nan,0\n"), "line 901, column 2: NaN is not finite"),
        (format!("{good}0.1,\"1,234\",0\n"), "no thousands separator"),
        (format!("{good}0.1,0\n"), "line 901 has 2 values, not 3"),
        (good.replace(",1\n", ",wet\n"), "say with --slip"),
        (csv(&shaking(250, 2)), "0 of the first 159 rows are slip"),
        (csv(&shaking(900, 37)), "37 channels"),
        (csv(&shaking(100, 500)) + "oops", "500 channels"),
        ("0,".repeat(40_000), "line 1 is longer than the limit of 65536"),
        (format!("{good}{}", "0,".repeat(2000)), "line 901: it has 2000 columns; the limit is 1024"),
        (String::new(), "no row of numbers"),
    ];
    for (table, cause) in cases {
        let output = train("bad.csv", table, &[]);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(1), "{message}");
        assert!(message.contains("bad.csv") && message.contains(cause), "{message}");
    }
}

#[test]
#[ignore = "needs STEP_TEST_DATA"]
fn the_model_beats_every_threshold_on_the_atlas_data() {
    let data = PathBuf::from(std::env::var_os("STEP_TEST_DATA").expect("STEP_TEST_DATA is not set"));
    assert_beats_every_threshold(&report(&train_on(&data.join("slip/atlas_21k_02ground.csv"), &[])));
}
