//! Replays of captures that the simulator made.

use std::fs;
use std::net::UdpSocket;
use std::time::Duration;

use firmware_host::{Config, Host};
use serde_json::Value;
use step_core::{Goal, Sensor};
use step_hal::link::{MAX_DATAGRAM, Message, ToStack};
use step_tools::sim::{Lidar, LidarSettings, Solid, World, level_pose, odometry_between};
use tempfile::{TempDir, tempdir};

use crate::{assert_refused, report_data, stdout_of, stepctl};

const START_S: u64 = 1_700_000_000;
const HEIGHT: f64 = 1.1;
/// Where the drive starts, far from the origin.
const EASTING: f64 = 500_000.0;

/// One second at 1 m/s towards a wall, with the time of each packet since the start.
fn packets(seed: u64) -> Vec<(u64, [u8; 1206])> {
    let world = World::flat().with([Solid::block([4.0, 4.2], [-2.0, 2.0], [0.0, 2.0])]);
    let mut lidar = Lidar::new(&Sensor::new([0.0, 0.0, HEIGHT], [0.0; 3]), LidarSettings::default(), seed);
    let mut packets = Vec::new();
    let [from, to] = [0.0, 1.0].map(|x| level_pose(x, 0.0, 0.0));
    lidar.advance(&world, [&from, &to], 1_000_000_000, |packet| packets.push((packet.sent_ns, packet.bytes)));
    packets
}

/// Records of a pcap file with raw IPv4 frames.
fn records(packets: &[(u64, [u8; 1206])], port: u16, stamp_us: impl Fn(u64) -> u64) -> Vec<u8> {
    let record = |(sent_ns, payload): &(u64, [u8; 1206])| {
        let time_us = stamp_us(sent_ns / 1000);
        let header =
            [time_us / 1_000_000, time_us % 1_000_000, 1234, 1234].map(|word| (word as u32).to_le_bytes());
        let ip = [0x45, 0, 4, 210, 0, 0, 0, 0, 64, 17, 0, 0, 192, 168, 1, 201, 255, 255, 255, 255];
        let udp = [port, port, 1214, 0].map(u16::to_be_bytes);
        [header.as_flattened(), &ip, udp.as_flattened(), payload].concat()
    };
    packets.iter().flat_map(record).collect()
}

fn on_time(since_start_us: u64) -> u64 {
    START_S * 1_000_000 + since_start_us
}

/// A folder with these records as `drive.pcap`, and the drive's poses as `drive.tum`.
fn folder_with(records: &[Vec<u8>]) -> TempDir {
    let folder = tempdir().unwrap();
    let header = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 65_535, 101].map(u32::to_le_bytes);
    fs::write(folder.path().join("drive.pcap"), [header.as_flattened(), &records.concat()].concat()).unwrap();
    let poses = format!("{START_S} {EASTING} 0 0 0 0 0 1\n{} {} 0 0 0 0 0 1\n", START_S + 1, EASTING + 1.0);
    fs::write(folder.path().join("drive.tum"), poses).unwrap();
    folder
}

fn figures(folder: &TempDir, options: &[&str]) -> Value {
    serde_json::from_str(&stdout_of(folder.path(), &[&["replay", "drive.pcap", "--json"], options].concat()))
        .unwrap()
}

#[track_caller]
fn assert_between(value: &Value, least: f64, most: f64) {
    assert!(value.as_f64().is_some_and(|value| (least..=most).contains(&value)), "{value}");
}

#[test]
fn a_drive_gives_its_figures_and_a_route_around_the_wall() {
    let packets = packets(0);
    let folder = folder_with(&[records(&packets, 2368, on_time)]);
    let figures = figures(&folder, &["--height", "1.1", "--poses", "drive.tum", "--goal", "500007,0"]);
    let slots =
        packets.iter().flat_map(|(_, bytes)| bytes.chunks_exact(100)).flat_map(|block| block[4..].chunks(3));
    assert_eq!(figures["points"], slots.filter(|slot| slot[..2] != [0, 0]).count());
    assert_eq!(figures["packets"], 753);
    assert_between(&figures["scans"], 9.9, 10.1);
    assert_between(&figures["travelled_m"], 0.97, 1.0);
    assert_between(&figures["route_m"], 7.3, 11.0);
    assert_between(&figures["lethal_share"], 1e-4, 0.1);
    assert_eq!(figures["flights"], 0);
    for time in [&figures["cpu_ms_per_scan"], &figures["cycle_ms"]["median"], &figures["cycle_ms"]["max"]] {
        assert_between(time, 1e-6, f64::MAX);
    }
}

#[test]
fn the_report_names_the_lidar_that_fell_silent() {
    let packets = packets(0);
    let folder =
        folder_with(&[records(&packets[..220], 2368, on_time), records(&packets[700..], 2368, on_time)]);
    figures(&folder, &["--height", "1.1", "--poses", "drive.tum", "--goal", "500007,0", "--out", "."]);
    let data = report_data(&folder.path().join("report.html"));
    assert!(data["events"].to_string().contains("LiDAR 1 gives no echoes"), "{}", data["events"]);
    assert!(data["heading"].to_string().contains("Pose clock"), "{}", data["heading"]);
}

#[test]
fn without_a_goal_there_is_no_route() {
    let folder = folder_with(&[records(&packets(0)[..100], 2368, on_time)]);
    let figures = figures(&folder, &[]);
    assert!(figures["route_m"].is_null() && figures["packets"] == 100, "{figures}");
}

#[test]
fn a_clock_that_stands_still_steps_back_or_leaps_years_loses_nothing() {
    let packets = packets(0);
    let (first, second) = packets.split_at(376);
    let joined = |shift_s: i64| {
        let shifted = |us| on_time(us).saturating_add_signed(shift_s * 1_000_000);
        vec![records(first, 2368, on_time), records(second, 2368, shifted)]
    };
    for records in [vec![records(&packets, 2368, |_| 0)], joined(-3600), joined(300_000_000)] {
        let figures = figures(&folder_with(&records), &["--height", "1.1"]);
        assert_eq!(figures["packets"], 753);
        assert_between(&figures["cycle_ms"]["count"], 18.0, 70.0);
    }
}

#[test]
fn two_sensors_need_a_choice_or_a_config_with_both() {
    let folder = folder_with(&[
        records(&packets(0)[..150], 2368, on_time),
        records(&packets(1)[..100], 2369, on_time),
    ]);
    assert_refused(folder.path(), &["replay", "drive.pcap"], 1, &["2368", "2369"]);
    assert_eq!(figures(&folder, &["--sensor", "2369"])["packets"], 100);
    let lidar = |port| format!("[[lidar]]\nlisten = '127.0.0.1:{port}'\nxyz = [0, 0, {HEIGHT}]\n");
    fs::write(
        folder.path().join("two.toml"),
        format!("robot.preset = 'husky'\n{}{}", lidar(2369), lidar(2368)),
    )
    .unwrap();
    assert_eq!(figures(&folder, &["--config", "two.toml"])["packets"], 250);
}

#[test]
fn poses_on_another_clock_are_refused_with_both_spans() {
    let folder = folder_with(&[records(&packets(0)[..100], 2368, |us| 5_000_000 + us)]);
    let arguments = ["replay", "drive.pcap", "--poses", "drive.tum"];
    assert_refused(folder.path(), &arguments, 1, &["drive.tum (from 1700000000.000", "capture (from 5.001"]);
}

#[test]
fn markup_in_a_files_name_stays_text() {
    let folder = folder_with(&[records(&packets(0)[..100], 2368, on_time), vec![0; 9]]);
    let name = "<!--<script><img src=x> \"&amp;.pcap";
    fs::rename(folder.path().join("drive.pcap"), folder.path().join(name)).unwrap();
    let output = stepctl(folder.path(), &["replay", name, "--out", "."]);
    assert!(output.status.success() && output.stderr.starts_with(b"warning: "));
    let report = folder.path().join("report.html");
    assert!(!fs::read_to_string(&report).unwrap().contains("<img"));
    assert_eq!(report_data(&report)["heading"]["title"], name);
}

#[test]
fn a_recording_replays_with_its_own_config_and_inputs() {
    let folder = tempdir().unwrap();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    let (base, path) = (socket.local_addr().unwrap(), folder.path().join("run.mcap"));
    let config = format!(
        "robot.preset = 'husky'\nclock.source = 'link'\nbase.address = '{base}'\nlink.listen = '127.0.0.1:0'\n\
         record.path = {path:?}\nlidar = [{{ listen = '127.0.0.1:0', xyz = [0, 0, {HEIGHT}] }}]"
    );
    let host = Host::new(Config::parse(config.as_bytes()).unwrap()).start().unwrap();
    let send = |message: ToStack| {
        socket.send_to(message.encode(&mut [0; MAX_DATAGRAM]).unwrap(), host.link_address()).unwrap();
    };
    send(ToStack::Goal(Goal { x: 3.0, y: 0.0, yaw: None, tolerance: 0.3 }));
    for batch in packets(0)[..450].chunks(15) {
        for (_, payload) in batch {
            socket.send_to(payload, host.lidar_addresses()[0]).unwrap();
        }
        let (seconds, now_ns) = (batch[14].0 as f64 / 1e9, START_S * 1_000_000_000 + batch[14].0);
        let [before, pose] = [seconds - 0.02, seconds].map(|x| level_pose(x, 0.0, 0.0));
        send(ToStack::Odometry(odometry_between(&before, &pose, 0.02, now_ns)));
        send(ToStack::Tick(now_ns));
        socket.recv(&mut [0; MAX_DATAGRAM]).unwrap();
    }
    host.stop().unwrap();

    let output = stepctl(folder.path(), &["replay", "run.mcap", "--json"]);
    assert_eq!(String::from_utf8_lossy(&output.stderr), "", "it should give the recorded commands");
    let figures: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(figures["packets"], 450);
    assert_between(&figures["route_m"], 2.0, 3.1);
    assert_refused(folder.path(), &["replay", "run.mcap", "--goal", "1,1"], 1, &["its own config"]);

    let mut bytes = fs::read(&path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle..middle + 4000].fill(0);
    fs::write(&path, bytes).unwrap();
    assert_refused(folder.path(), &["verify", "run.mcap"], 1, &["run.mcap: damaged from byte"]);
    let output = stepctl(folder.path(), &["replay", "run.mcap", "--json"]);
    assert!(output.stderr.starts_with(b"warning: run.mcap: damaged from byte"));
    assert_between(&serde_json::from_slice::<Value>(&output.stdout).unwrap()["packets"], 445.0, 447.0);
    if cfg!(feature = "foxglove") {
        let view = stepctl(folder.path(), &["export", "run.mcap", "--out", "view.mcap"]);
        assert!(view.status.success() && view.stderr.starts_with(b"warning: run.mcap: damaged from byte"));
    }
}
