//! PCD and PLY files, written here from the formats' descriptions, in `segment`, `decode` and `replay`.

use std::fs;
use std::path::Path;

use serde_json::Value;
use step_tools::cloud::read_cloud;
use step_tools::sim::LabelledScan;
use tempfile::tempdir;

use crate::{assert_refused, stdout_of, stepctl};

type Points = [[f32; 3]];

/// Each point has an intensity of 7 before it, and a byte of padding behind it.
fn pcd_header(count: usize, data: &str) -> String {
    format!(
        "# .PCD v0.7\nVERSION 0.7\nFIELDS intensity x y z _\nSIZE 1 4 4 4 1\nTYPE U F F F U\nCOUNT 1 1 1 1 1\n\
         WIDTH {count}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\nDATA {data}\n"
    )
}

fn ply_header(count: usize, format: &str) -> String {
    format!(
        "ply\nformat {format} 1.0\ncomment by a test\nelement vertex {count}\nproperty uchar scalar_Intensity\n\
         property float x\nproperty float y\nproperty float z\nproperty uchar red\nend_header\n"
    )
}

fn text(points: &Points) -> String {
    points.iter().map(|[x, y, z]| format!("7 {x} {y} {z} 0\n")).collect()
}

fn binary(points: &Points, bytes: fn(f32) -> [u8; 4]) -> Vec<u8> {
    points.iter().flat_map(|point| [&[7], point.map(bytes).as_flattened(), &[0]].concat()).collect()
}

/// Field by field, as LZF's runs of literal bytes.
fn compressed(points: &Points) -> Vec<u8> {
    let axes = (0..3).flat_map(|axis| points.iter().flat_map(move |point| point[axis].to_le_bytes()));
    let plain = [vec![7; points.len()], axes.collect(), vec![0; points.len()]].concat();
    let packed: Vec<u8> = plain.chunks(32).flat_map(|run| [&[run.len() as u8 - 1], run].concat()).collect();
    [[packed.len(), plain.len()].map(|size| (size as u32).to_le_bytes()).concat(), packed].concat()
}

/// Every encoding, with a header that promises `count` points.
fn files(points: &Points, count: usize) -> [(&'static str, Vec<u8>); 6] {
    [
        ("ascii.pcd", pcd_header(count, "ascii"), text(points).into()),
        ("binary.pcd", pcd_header(count, "binary"), binary(points, f32::to_le_bytes)),
        ("packed.pcd", pcd_header(count, "binary_compressed"), compressed(points)),
        ("ascii.ply", ply_header(count, "ascii"), text(points).into()),
        ("little.ply", ply_header(count, "binary_little_endian"), binary(points, f32::to_le_bytes)),
        ("big.ply", ply_header(count, "binary_big_endian"), binary(points, f32::to_be_bytes)),
    ]
    .map(|(name, header, body)| (name, [header.into_bytes(), body].concat()))
}

fn scan() -> Vec<[f32; 3]> {
    LabelledScan::all(1)[1].points.iter().map(|point| point.position).collect()
}

fn read(name: &str, bytes: impl AsRef<[u8]>) -> Result<Vec<[f32; 3]>, String> {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join(name), bytes).unwrap();
    read_cloud(&folder.path().join(name)).map_err(|error| format!("{error:#}"))
}

#[test]
fn every_encoding_is_labelled_as_the_bin_is_whatever_its_name() {
    let (folder, points) = (tempdir().unwrap(), [vec![[f32::NAN; 3]], scan()].concat());
    let segment = |bytes: Vec<u8>| {
        fs::write(folder.path().join("cloud"), bytes).unwrap();
        stdout_of(folder.path(), &["segment", "cloud", "--height", "0.8"])
    };
    let labels =
        segment(points.iter().flat_map(|&[x, y, z]| [x, y, z, 0.0]).flat_map(f32::to_le_bytes).collect());
    assert!(labels.lines().count() == points.len() && labels.contains('1'));
    for (name, bytes) in files(&points, points.len()) {
        assert!(segment(bytes) == labels, "{name}");
    }
}

#[test]
fn what_other_writers_add_is_passed_over() {
    let points = [[1.0, 2.0, 3.0], [4.5, -5.0, 6.0]];
    let mesh = |format| {
        ply_header(2, format)
            .replace("element vertex", "element camera 1\nproperty uchar id\nelement vertex")
            .replace("end_header", "element face 1\nproperty list uchar uchar vertex_indices\nend_header")
    };
    let body = binary(&points, f32::to_le_bytes);
    for bytes in [
        format!("\u{feff}{}{}\n", pcd_header(2, "ascii"), text(&points)).replace('\n', "\r\n").into_bytes(),
        [pcd_header(2, "binary").as_bytes(), &body, &[0; 4000]].concat(),
        format!("{}9\n{}3 0 1 0\n", mesh("ascii"), text(&points)).into_bytes(),
        [mesh("binary_little_endian").as_bytes(), &[9], &body, &[3, 0, 1, 0]].concat(),
    ] {
        assert_eq!(read("cloud", bytes).unwrap(), points);
    }
}

#[test]
fn a_header_that_lies_is_refused_by_what_it_promises() {
    let points = [[1.0, 2.0, 3.0]; 10];
    for count in [9, 11, 7_000_000, usize::MAX] {
        for (name, bytes) in files(&points, count) {
            let error = read(name, bytes).unwrap_err();
            assert!(error.contains(name) && (error.contains("promises") || error.contains("cut")), "{error}");
        }
    }
    let packed = |sizes: [u32; 2]| {
        [pcd_header(10, "binary_compressed").as_bytes(), &sizes.map(u32::to_le_bytes).concat()].concat()
    };
    let ascii = pcd_header(10, "ascii") + &text(&points);
    for (bytes, cause) in [
        (packed([u32::MAX, 140]), "0 of 4294967295 bytes"),
        (packed([1, 140]), "cannot unpack"),
        (ascii.replace("COUNT 1", "COUNT 4000000000").into(), "limit of 1024 values"),
        (ascii.replace(" z ", " w ").into(), "no field z"),
        (ascii.replacen("7 1 2 3 0", "7 1 2 3", 1).into(), "point 1 has 4 values, not 5"),
        (ascii.replacen("7 1 2 3 0", "7 1 2,5 3 0", 1).into(), "\"2,5\" is not a number"),
        (text(&points).into(), "text with no header"),
        (b"LASF\0\0\0\0\0\0\0\0\0\0\0\0".into(), "a LAS or LAZ file"),
    ] {
        let error = read("cloud", bytes).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_cut_file_is_always_refused_and_a_damaged_one_never_panics() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (name, bytes) in files(&[[1.0, 2.0, 3.0]; 4], 4) {
        // Text is whole without its last line end.
        for length in 0..bytes.len() - 1 {
            assert!(read(name, &bytes[..length]).is_err(), "{name} cut to {length}");
        }
        for _ in 0..500 {
            let mut damaged = bytes.clone();
            damaged[rng.usize(..bytes.len())] = if rng.bool() { rng.u8(..) } else { rng.u8(b'0'..=b'9') };
            assert!(
                read(name, damaged).map_or_else(|error| error.contains(name), |points| points.len() == 4)
            );
        }
    }
}

/// Writes twelve scans to `scans`, and to `poses.csv` a drive of 1.1 m that starts at `start` seconds.
fn write_drive(folder: &Path, start: f64, name: impl Fn(u32) -> String) -> usize {
    let (points, mut poses) = (scan(), String::from("t,x,y,z,qw,qx,qy,qz\n"));
    let [_, (_, bytes), ..] = files(&points, points.len());
    fs::create_dir(folder.join("scans")).unwrap();
    for index in 0..12 {
        fs::write(folder.join("scans").join(name(index) + ".pcd"), &bytes).unwrap();
        let step = f64::from(index) / 10.0;
        poses += &format!("{},{step},0,0,1,0,0,0\n", start + step);
    }
    fs::write(folder.join("poses.csv"), poses).unwrap();
    12 * points.len()
}

#[track_caller]
fn assert_replays(folder: &Path, points: usize) {
    let output = stepctl(folder, &["replay", "scans", "--poses", "poses.csv", "--json"]);
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    let figures: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(figures["points"] == points && figures["scans"] == 12.0, "{figures}");
    assert!((figures["travelled_m"].as_f64().unwrap() - 1.1).abs() < 0.03, "{figures}");
    assert!(figures["lethal_share"].as_f64() > Some(0.0), "nothing was mapped: {figures}");
}

#[test]
fn scans_take_their_times_from_their_names_or_a_list_or_their_poses() {
    let named = tempdir().unwrap();
    let name = |index| format!("{:.3}", 1.7e9 + f64::from(index) / 10.0);
    assert_replays(named.path(), write_drive(named.path(), 1.7e9, name));

    for start in [0.0, 1_700_000_000.123_456] {
        let folder = tempdir().unwrap();
        let (folder, points) =
            (folder.path(), write_drive(folder.path(), start, |index| format!("scan_{index}")));
        assert_replays(folder, points);

        let poses = fs::read_to_string(folder.join("poses.csv")).unwrap();
        fs::write(folder.join("poses.csv"), format!("{poses}{},1.1,0,0,1,0,0,0", start + 1.2)).unwrap();
        assert_refused(
            folder,
            &["replay", "scans", "--poses", "poses.csv"],
            1,
            &["12 scans", "13 poses", "times.txt"],
        );
        let times: String = (0..12).map(|index| format!("{:e}\n", start + f64::from(index) / 10.0)).collect();
        fs::write(folder.join("times.txt"), times).unwrap();
        assert_replays(folder, points);
    }
}

#[test]
fn scans_keep_their_order_and_intensity_and_a_bad_one_is_named() {
    let folder = tempdir().unwrap();
    for number in [9, 10] {
        let [.., (_, bytes)] = files(&[[number as f32, 0.0, 0.0]], 1);
        fs::write(folder.path().join(format!("{number}.ply")), bytes).unwrap();
    }
    let output = stepctl(folder.path(), &["decode", "."]);
    let rows = String::from_utf8(output.stdout).unwrap();
    let rows: Vec<Vec<f64>> =
        rows.lines().skip(1).map(|row| row.split(',').flat_map(str::parse).collect()).collect();
    assert_eq!(rows, [[9.0, 0.0, 0.0, 7.0, 255.0, 0.0], [10.0, 0.0, 0.0, 7.0, 255.0, 0.1]]);
    assert!(String::from_utf8_lossy(&output.stderr).contains("0.1 s apart"));

    fs::write(folder.path().join("11.ply"), "ply\nformat ascii 1.0\nelem").unwrap();
    assert_refused(folder.path(), &["replay", "."], 1, &["11.ply", "the header is cut"]);
    fs::write(folder.path().join("11.pcd"), "").unwrap();
    assert_refused(folder.path(), &["replay", "."], 1, &["two kinds"]);
}
