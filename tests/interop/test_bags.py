"""Bags of every kind, through `stepctl decode` and `stepctl replay`."""

import io
import json
import os
import pty
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import yaml
from PIL import Image
from rosbags.rosbag2 import Reader

from bags import COLUMNS, KINDS, SCAN_NS, SCAN_PACKETS, START_NS, Drive
from programs import BIN, stepctl
from yard import HEIGHT, PILLAR, PILLAR_RADIUS, Robot


def replay(bag: Path, *args: object) -> Any:
    out = bag.parent / "out"
    return json.loads(stepctl("replay", bag, "--height", HEIGHT, "--out", out, "--json", *args).stdout)


@pytest.mark.parametrize("kind", KINDS)
def test_packets_decode_as_they_do_bare_and_replay_with_their_odometry(kind: str, tmp_path: Path) -> None:
    drive = Drive(kind, scans=4, speed=1.0)
    bag = drive.write(tmp_path, drive.packets(), drive.odometry(), drive.chatter())
    bare = tmp_path / "bare.bin"
    bare.write_bytes(b"".join(map(drive.payload, range(4 * SCAN_PACKETS))))
    decoded = stepctl("decode", bag)
    assert decoded.stderr == ""
    assert decoded.stdout == stepctl("decode", bare).stdout
    figures = replay(bag)
    assert (figures["packets"], figures["points"]) == (300, 300 * 384)
    assert figures["travelled_m"] == pytest.approx(0.4, abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_clouds_keep_their_points(kind: str, tmp_path: Path) -> None:
    drive = Drive(kind, scans=3)
    bag = drive.write(tmp_path, drive.clouds())
    rows = np.loadtxt(io.StringIO(stepctl("decode", bag).stdout), delimiter=",", skiprows=1)
    expected = np.array(Robot().cloud(COLUMNS).tolist() * 3)
    np.testing.assert_allclose(rows[:, :5], expected, atol=1e-4)
    assert rows[-1, 5] - rows[0, 5] == pytest.approx(2 * SCAN_NS / 1e9, abs=1e-5)
    figures = replay(bag)
    assert (figures["packets"], figures["points"], figures["scans"]) == (0, len(expected), 3)
    assert 0 < figures["lethal_share"] < 0.9


@pytest.mark.skipif("STEP_TEST_DATA" not in os.environ, reason="needs STEP_TEST_DATA")
@pytest.mark.parametrize("kind", ["ros1-lz4", "sqlite3-message", "mcap-storage"])
def test_a_real_bag_replays_when_it_is_written_again(kind: str, tmp_path: Path) -> None:
    drive, source, entries = Drive(kind), Drive("sqlite3").store, []
    with Reader(Path(os.environ["STEP_TEST_DATA"]) / "vlp16/office_ros2_bag") as reader:
        for connection, time_ns, data in reader.messages():
            packets = source.deserialize_cdr(data, connection.msgtype).packets
            scan = drive.make("velodyne_msgs/VelodyneScan", drive.header(0, "velodyne"), packets)
            entries.append((connection.topic, time_ns - START_NS, scan))
    assert replay(drive.write(tmp_path, iter(entries)))["packets"] == 603


def test_several_topics_are_listed_and_can_be_chosen(tmp_path: Path) -> None:
    drive = Drive("mcap", scans=2, speed=1.0)
    bag = drive.write(tmp_path, drive.packets(), drive.clouds(), drive.odometry(), drive.odometry("/wheel"))
    error = stepctl("decode", bag, code=1).stderr
    assert "/points (sensor_msgs/PointCloud2, 2 messages), /velodyne_packets (" in error
    assert "no LiDAR topic /front" in stepctl("decode", bag, "--topic", "/front", code=1).stderr
    error = stepctl("replay", bag, "--topic", "/points", "--out", tmp_path / "out", code=1).stderr
    assert "--odometry: /odom (nav_msgs/Odometry" in error and "/wheel" in error
    figures = replay(bag, "--topic", "/velodyne_packets", "--odometry", "/wheel")
    assert figures["packets"] == 150 and figures["travelled_m"] > 0.15
    assert replay(bag, "--topic", "/points", "--odometry", "none")["odometry_ms_per_scan"] > 0


@pytest.mark.parametrize(("product", "name"), [(0x28, "VLP-32C"), (0xA1, "VLS-128")])
def test_another_model_is_refused_by_name(product: int, name: str, tmp_path: Path) -> None:
    drive = Drive("ros1", scans=1)
    refused = stepctl("decode", drive.write(tmp_path, drive.packets(product=product)), code=1)
    assert name in refused.stderr and "/velodyne_packets, message 1" in refused.stderr
    assert refused.stdout == ""


def test_a_bag_without_points_lists_what_it_has(tmp_path: Path) -> None:
    drive = Drive("sqlite3")
    assert (
        "/chatter (std_msgs/String)"
        in stepctl("decode", drive.write(tmp_path, drive.chatter()), code=1).stderr
    )


@pytest.mark.parametrize(
    "kind, frame, eye",
    [
        ("mcap", "velodyne", 0),
        ("ros1", "packets", 0),
        ("sqlite3", "base_link", 0.5),
        ("ros1", "odom", 0.5),
        ("mcap", "map", 2.5),
    ],
)
def test_with_tf_a_bag_needs_no_options_whatever_the_frame_of_its_points(kind, frame, eye, tmp_path):
    drive = Drive(kind, scans=12, speed=1.0)
    points = drive.packets() if frame == "packets" else drive.clouds(frame=frame, eye=eye)
    # The sensor is 0.8 m up, so base_link and odom are 0.3 m above the ground.
    tf = drive.transforms(("base_link", "mast", 0.2), ("mast", "velodyne", 0.3), ("map", "odom", 2.0))
    stepctl("replay", drive.write(tmp_path, points, drive.odometry(), tf), "--out", tmp_path / "out", "--map")
    heights, risks = (Image.open(tmp_path / f"out/{name}.tif") for name in ("height", "risk"))
    assert np.nanmedian(np.asarray(heights)) == pytest.approx(-0.3, abs=0.02)
    (left, top), size = heights.tag_v2[33922][3:5], heights.tag_v2[33550][0]
    rows, columns = np.nonzero(np.asarray(risks) > 0.5)
    x, y = left + (columns + 0.5) * size, top - (rows + 0.5) * size
    off_pillar = np.hypot(x - PILLAR[0], y - PILLAR[1])[np.hypot(x, y) < 8]
    assert len(off_pillar) > 5 and off_pillar.max() < PILLAR_RADIUS + 0.4


@pytest.mark.parametrize("frame, target", [("velodyne", "base_link"), ("map", "odom")])
def test_a_missing_transform_names_both_frames(frame, target, tmp_path):
    drive = Drive("sqlite3", scans=1)
    bag = drive.write(
        tmp_path, drive.clouds(frame=frame), drive.odometry(), drive.transforms(("base_link", "imu", 0.1))
    )
    assert (
        f'no transform from "{frame}" to "{target}"'
        in stepctl("replay", bag, "--out", tmp_path / "out", code=1).stderr
    )


def test_odometry_on_another_clock_is_matched_by_the_times_of_recording(tmp_path: Path) -> None:
    drive = Drive("ros1", speed=1.0)
    bag = drive.write(tmp_path, drive.clouds(), drive.odometry(skew_ns=-(10**12)))
    done = stepctl("replay", bag, "--out", tmp_path / "out", "--json")
    assert "1000.0 s apart" in done.stderr
    assert json.loads(done.stdout)["travelled_m"] == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize("kind", ["ros1", "ros1-lz4", "mcap", "mcap-storage"])
def test_a_cut_bag_is_read_as_far_as_it_goes(kind: str, tmp_path: Path) -> None:
    drive = Drive(kind, scans=16, speed=1.0)
    bag = drive.write(tmp_path, drive.clouds())
    whole = stepctl("decode", bag).stdout
    file = bag if bag.is_file() else next(bag.glob("*.mcap"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 4 // 5])
    cut = stepctl("decode", bag)
    assert "truncated" in cut.stderr
    assert whole.startswith(cut.stdout) and len(cut.stdout) > len(whole) / 2


def test_a_split_bag_is_read_in_order_without_its_metadata(tmp_path: Path) -> None:
    drive = Drive("sqlite3", scans=3)
    whole = stepctl("decode", drive.write(tmp_path, drive.clouds())).stdout
    split = tmp_path / "split"
    split.mkdir()
    for number, entry in zip((9, 10, 12), drive.clouds(), strict=True):
        part = drive.write(tmp_path / str(number), iter([entry]))
        shutil.move(next(part.glob("*.db3")), split / f"split_{number}.db3")
    decoded = stepctl("decode", split)
    assert decoded.stdout == whole
    assert "file number 11 of the bag is missing" in decoded.stderr


def test_the_exported_map_has_the_pillar_where_it_stands(tmp_path: Path) -> None:
    drive = Drive("mcap", scans=40, speed=1.0, start=-4.0)
    replay(drive.write(tmp_path, drive.packets(), drive.odometry()), "--map")
    about = yaml.safe_load((tmp_path / "out/map.yaml").read_text())
    darkness = 1 - np.asarray(Image.open(tmp_path / "out" / about["image"])) / 255
    heights, risks = (Image.open(tmp_path / f"out/{name}.tif") for name in ("height", "risk"))
    rows, columns = np.indices(darkness.shape)
    (left, bottom, _), size = about["origin"], about["resolution"]
    x, y = left + (columns + 0.5) * size, bottom + (len(darkness) - rows - 0.5) * size

    occupied, free = darkness > about["occupied_thresh"], darkness < about["free_thresh"]
    inside = np.hypot(x, y) < 8
    off_pillar = np.hypot(x - PILLAR[0], y - PILLAR[1]) - PILLAR_RADIUS
    assert (occupied & inside).sum() > 5 and off_pillar[occupied & inside].max() < 0.4
    assert free.sum() > 2000 and not (free | occupied)[np.hypot(x, y) > 10].any()
    assert np.array_equal(np.asarray(risks) > 0.5, occupied)
    assert np.array_equal(np.isnan(np.asarray(risks)), ~(free | occupied))
    assert np.nanmax(np.abs(np.asarray(heights)[free & inside & (off_pillar > 0.5)])) < 0.05
    scale, tie_point = heights.tag_v2[33550], heights.tag_v2[33922]
    assert (*scale[:2], *tie_point[3:5]) == pytest.approx((size, size, left, bottom + len(darkness) * size))


def test_progress_shows_on_a_terminal_but_not_among_the_rows(tmp_path: Path) -> None:
    drive = Drive("mcap", scans=2)
    command = [BIN / "stepctl", "decode", drive.write(tmp_path, drive.clouds(columns=4))]

    def screen(prints_rows: bool) -> bytes:
        ours, theirs = pty.openpty()
        rows = theirs if prints_rows else subprocess.DEVNULL
        with subprocess.Popen(command, stdout=rows, stderr=theirs, env={"TERM": "xterm"}):
            os.close(theirs)
            shown = b""
            # A terminal that has been closed gives an error rather than an end.
            with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
                while chunk := terminal.read(4096):
                    shown += chunk
        return shown

    assert b"Reading" in screen(prints_rows=False)
    before, after = screen(prints_rows=True).split(b"x,y,z")
    assert b"Reading" in before and b"Reading" not in after
