//! `stepctl decode` as its users call it.

use std::io::{Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::writer::*;

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn rows(&self) -> Vec<Vec<f64>> {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        let mut lines = self.stdout.lines();
        assert_eq!(lines.next(), Some("x,y,z,intensity,ring,time"));
        lines.map(|line| line.split(',').map(|field| field.parse().unwrap()).collect()).collect()
    }

    pub fn assert_refused(&self, cause: &str) {
        assert_eq!((self.code, self.stdout.as_str()), (Some(1), ""), "{}", self.stderr);
        assert!(self.stderr.contains(cause), "{} lacks {cause}", self.stderr);
    }
}

fn command(path: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_stepctl"));
    command.arg("decode").arg(path);
    command
}

pub fn decode_path(path: &Path, options: &[&str]) -> Outcome {
    let output = command(path).args(options).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

fn decode(bytes: &[u8], options: &[&str]) -> Outcome {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    decode_path(file.path(), options)
}

#[test]
fn a_known_return_gives_its_point_from_every_container() {
    let from_pcap = decode(&PLAIN.pcap(&frames(3)), &[]);
    let rows = from_pcap.rows();
    assert_eq!((rows.len(), from_pcap.stderr.as_str()), (3, ""));
    let (sin, cos) = 15f64.to_radians().sin_cos();
    for (found, expected) in rows[0].iter().zip([0.0, -10.0 * cos, -10.0 * sin + 0.0112, 100.0, 0.0, 1.0]) {
        assert!((found - expected).abs() < 1e-3, "{:?}", rows[0]);
    }
    assert_eq!(decode(&PLAIN.pcapng(&frames(3)), &[]).stdout, from_pcap.stdout);
    assert_eq!(decode(&(0..3).flat_map(payload).collect::<Vec<_>>(), &[]).stdout, from_pcap.stdout);
}

#[test]
fn time_runs_on_across_the_hour_or_follows_the_capture() {
    let late: Vec<_> =
        (0..2).map(|index| ethernet(&ipv4(SENSOR, 2368, &payload_from(3_599_999_000, index)))).collect();
    assert_eq!(decode(&PLAIN.pcap(&late), &[]).rows()[1][5], 3600.000327);
    let captured = decode(&PLAIN.pcap(&late), &["--clock", "capture"]).rows()[1][5];
    assert!((captured - time_ns(1) as f64 * 1e-9).abs() < 0.005, "{captured}");
}

#[test]
fn several_sensors_are_listed_and_can_be_chosen() {
    let mut all = frames(3);
    all.extend((0..2).map(|index| ethernet(&ipv4([192, 168, 1, 202], 2369, &payload(index)))));
    let file = PLAIN.pcap(&all);
    decode(&file, &[]).assert_refused("192.168.1.201:2368 (3 packets), 192.168.1.202:2369 (2 packets)");
    for choice in ["2369", "192.168.1.202", "192.168.1.202:2369"] {
        assert_eq!(decode(&file, &["--sensor", choice]).rows().len(), 2);
    }
    decode(&file, &["--sensor", "2370"]).assert_refused("no such sensor");
    assert_eq!(decode(&file, &["--sensor", "front"]).code, Some(2));
}

#[test]
fn another_model_is_refused_but_one_bad_packet_is_only_skipped() {
    let mut all = frames(5);
    all[2][42 + 1205] = 0x28;
    let outcome = decode(&PLAIN.pcap(&all), &[]);
    assert_eq!(outcome.rows().len(), 4);
    assert!(outcome.stderr.contains("at byte 2552 and on: skipped 1 bad packets"), "{}", outcome.stderr);
    all.iter_mut().skip(1).for_each(|frame| frame[42 + 1205] = 0x28);
    decode(&PLAIN.pcap(&all), &[]).assert_refused("VLP-32C");
}

#[test]
fn late_damage_and_bad_paths_print_no_row() {
    decode(&[PLAIN.pcap(&frames(3)), vec![0xEE; 100]].concat(), &[]).assert_refused("at byte 3816: damaged");
    let folder = tempfile::tempdir().unwrap();
    decode_path(&folder.path().join("absent.pcap"), &[]).assert_refused("absent.pcap: No such file");
    decode_path(folder.path(), &[]).assert_refused("directory");
}

#[test]
fn it_reads_from_a_pipe_and_a_closed_pipe_is_no_error() {
    let mut command = command(Path::new("/dev/stdin"));
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // Enough rows to overfill the pipe.
    child.stdin.take().unwrap().write_all(&PLAIN.pcap(&frames(5000))).unwrap();
    let mut start = [0; 5];
    child.stdout.take().unwrap().read_exact(&mut start).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((&start, output.status.code(), output.stderr.len()), (b"x,y,z", Some(0), 0));
}

#[test]
fn another_sensor_is_named_with_what_to_do_and_does_not_hide_a_vlp16() {
    let padded = |start: &[u8], length: usize| [start, &vec![0; length - start.len()]].concat();
    let vlp32 = [&payload(0)[..1205], &[0x28]].concat();
    for (datagram, sensor) in [
        (vlp32, "Velodyne VLP-32C"),
        (padded(&[0xEE, 0xFF, 6, 1], 1080), "Hesai XT"),
        (padded(&[0x55, 0xAA, 0x05, 0x5A], 1248), "RoboSense"),
        (padded(&[0, 0x64, 0x05], 1380), "Livox"),
        (padded(&[1], 12_544), "Ouster"),
    ] {
        let foreign = vec![ethernet(&ipv4([10, 0, 0, 1], 7502, &datagram)); 3];
        let outcome = decode(&PLAIN.pcap(&foreign), &[]);
        outcome.assert_refused(sensor);
        outcome.assert_refused("a folder of PCD or PLY scans");
        assert_eq!(
            decode(&PLAIN.pcap(&[foreign, frames(3)].concat()), &["--sensor", "2368"]).rows().len(),
            3
        );
    }
}
