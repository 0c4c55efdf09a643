"""Writes bags of a drive through the yard with `rosbags`, which shares no code with our readers.

Run with a folder, it writes the small samples in tools/tests/capture/bags.
"""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from yard import FIELDS, PACKET_NS, POINT, Robot

START_NS = 1_700_000_000_000_000_000
SCAN_PACKETS = 75
SCAN_NS = SCAN_PACKETS * PACKET_NS
COLUMNS = 360
KINDS = [
    *("ros1", "ros1-bz2", "ros1-lz4"),
    *("sqlite3", "sqlite3-file", "sqlite3-message"),
    *("mcap", "mcap-file", "mcap-message", "mcap-storage"),
]

# Topic, time of recording, message.
Entry = tuple[str, int, Any]


class Drive:
    """A robot that drives along x from `start`."""

    def __init__(self, kind: str, scans: int = 8, speed: float = 0.0, start: float = 0.0) -> None:
        self.kind, self.scans, self.speed, self.start = kind, scans, speed, start
        self.is_ros1 = kind.startswith("ros1")
        self.store = get_typestore(Stores.ROS1_NOETIC if self.is_ros1 else Stores.ROS2_JAZZY)
        time = "time" if self.is_ros1 else "builtin_interfaces/Time"
        for name, text in [
            ("VelodynePacket", f"{time} stamp\nuint8[1206] data"),
            ("VelodyneScan", "std_msgs/Header header\nvelodyne_msgs/VelodynePacket[] packets"),
        ]:
            self.store.register(get_types_from_msg(text, f"velodyne_msgs/msg/{name}"))
        if self.is_ros1:
            tf = get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage")
            self.store.register(tf)

    def make(self, name: str, *fields: Any) -> Any:
        return self.store.types[name.replace("/", "/msg/")](*fields)

    def stamp(self, offset_ns: int) -> Any:
        return self.make("builtin_interfaces/Time", *divmod(START_NS + offset_ns, 10**9))

    def header(self, offset_ns: int, frame: str) -> Any:
        sequence = [7] if self.is_ros1 else []
        return self.make("std_msgs/Header", *sequence, self.stamp(offset_ns), frame)

    def robot(self, offset_ns: int) -> Robot:
        return Robot(x=self.start + self.speed * offset_ns / 1e9)

    def payload(self, number: int, product: int = 0x22) -> bytes:
        return self.robot(number * PACKET_NS).packet(number, product)

    def packets(
        self, topic: str = "/velodyne_packets", product: int = 0x22, count: int = SCAN_PACKETS
    ) -> Iterator[Entry]:
        for scan in range(self.scans):
            packets = [
                self.make(
                    "velodyne_msgs/VelodynePacket",
                    self.stamp(number * PACKET_NS),
                    np.frombuffer(self.payload(number, product), np.uint8),
                )
                for number in range(scan * SCAN_PACKETS, scan * SCAN_PACKETS + count)
            ]
            message = self.make(
                "velodyne_msgs/VelodyneScan", self.header(scan * SCAN_NS, "velodyne"), packets
            )
            yield topic, (scan + 1) * SCAN_NS, message

    def clouds(
        self, topic: str = "/points", frame: str = "velodyne", columns: int = COLUMNS, eye: float = 0.0
    ) -> Iterator[Entry]:
        """`eye` is the sensor's height in `frame`. In `odom` and `map`, it also drives along."""
        fields = [self.make("sensor_msgs/PointField", *field, 1) for field in FIELDS]
        for offset_ns in range(0, self.scans * SCAN_NS, SCAN_NS):
            points = self.robot(offset_ns).cloud(columns)
            points["x"] += self.robot(offset_ns).x * (frame in ("odom", "map"))
            points["z"] += eye
            layout = (1, len(points), fields, False, POINT.itemsize, points.nbytes)
            header, data = self.header(offset_ns, frame), points.view(np.uint8)
            yield topic, offset_ns, self.make("sensor_msgs/PointCloud2", header, *layout, data, True)

    def odometry(self, topic: str = "/odom", skew_ns: int = 0) -> Iterator[Entry]:
        for offset_ns in range(-40_000_000, self.scans * SCAN_NS + 200_000_000, 20_000_000):
            position = self.make("geometry_msgs/Point", self.robot(offset_ns).x, 0, 0)
            pose = self.make(
                "geometry_msgs/Pose", position, self.make("geometry_msgs/Quaternion", 0, 0, 0, 1)
            )
            rates = (self.make("geometry_msgs/Vector3", x, 0, 0) for x in (self.speed, 0))
            parts = (
                self.make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
                self.make(
                    "geometry_msgs/TwistWithCovariance",
                    self.make("geometry_msgs/Twist", *rates),
                    np.zeros(36),
                ),
            )
            header = self.header(offset_ns + skew_ns, "odom")
            yield topic, offset_ns, self.make("nav_msgs/Odometry", header, "base_link", *parts)

    def transforms(self, *links: tuple[str, str, float]) -> Iterator[Entry]:
        """Each link is a parent, a child, and the child's height in the parent."""
        upright = self.make("geometry_msgs/Quaternion", 0, 0, 0, 1)
        transforms = [
            self.make(
                "geometry_msgs/TransformStamped",
                self.header(0, parent),
                child,
                self.make(
                    "geometry_msgs/Transform", self.make("geometry_msgs/Vector3", 0, 0, height), upright
                ),
            )
            for parent, child, height in links
        ]
        yield "/tf_static", 0, self.make("tf2_msgs/TFMessage", transforms)

    def chatter(self) -> Iterator[Entry]:
        yield "/chatter", 0, self.make("std_msgs/String", "hello")

    def write(self, folder: Path, *topics: Iterator[Entry]) -> Path:
        storage, _, compression = self.kind.upper().partition("-")
        writer: Any
        if self.is_ros1:
            path = folder / "drive.bag"
            writer, serialise = rosbag1.Writer(path), self.store.serialize_ros1
            if compression:
                writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
        else:
            path = folder / "drive"
            writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
            serialise = self.store.serialize_cdr
            if compression:
                writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        connections = {}
        with writer:
            entries = sorted((entry for topic in topics for entry in topic), key=lambda entry: entry[1])
            for topic, offset_ns, message in entries:
                if topic not in connections:
                    connections[topic] = writer.add_connection(
                        topic, message.__msgtype__, typestore=self.store
                    )
                writer.write(
                    connections[topic], START_NS + offset_ns, serialise(message, message.__msgtype__)
                )
        return path


def write_samples(folder: Path) -> None:
    for kind in ("ros1", "ros1-bz2", "ros1-lz4", "sqlite3", "mcap", "mcap-storage"):
        drive = Drive(kind, scans=1, speed=1.0)
        with tempfile.TemporaryDirectory() as scratch:
            topics = drive.packets(count=2), drive.clouds(columns=2), islice(drive.odometry(), 2)
            bag = drive.write(Path(scratch), *topics)
            file = bag if bag.is_file() else next(bag.glob("drive*"))
            shutil.move(file, folder / f"{kind}{file.suffix}")


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]))
