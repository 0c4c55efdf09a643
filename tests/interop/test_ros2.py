"""A robot on Cyclone DDS, driven by step-host. It runs only where loopback is the only network."""

import json
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from cyclonedds.builtin import BuiltinDataReader, BuiltinTopicDcpsSubscription
from cyclonedds.core import Policy, Qos
from cyclonedds.domain import DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

import ros_types as ros
from programs import PATIENCE, step_host, stepctl
from wire import confine
from yard import FIELDS, HEIGHT, PILLAR, PILLAR_RADIUS, POINT, Robot

GOAL = Robot(6.0, 0.5, 0.6)
RELIABLE = Qos(Policy.Reliability.Reliable(10**8), Policy.History.KeepLast(10))
SENSOR_DATA = Qos(Policy.Reliability.BestEffort, Policy.History.KeepLast(5))


def config(domain: int, extra: str = "") -> str:
    return f"""
        base.kind = "ros2"
        pose.source = "ros2"
        link.listen = "127.0.0.1:0"
        lidar = [{{ topic = "points", xyz = [0, 0, {HEIGHT}] }}]
        [ros2]
        domain = {domain}
        {extra}"""


def pose(robot: Robot) -> Any:
    return ros.Pose(ros.Point(robot.x, robot.y, 0), ros.Quaternion(*robot.quaternion()))


class Peer:
    """Sends odometry at 50 Hz and clouds at 10 Hz, and obeys the last command for ever."""

    def __init__(self, domain: int, namespace: str = "", stamped: bool = False, skew_ns: int = 0) -> None:
        confine()
        self.participant, self.namespace, self.skew_ns = DomainParticipant(domain), namespace, skew_ns
        self.robot, self.least_clearance, self.sends_clouds = Robot(), math.inf, True
        self.odometry = self.open(DataWriter, "odom", ros.Odometry, RELIABLE)
        self.clouds = self.open(DataWriter, "points", ros.PointCloud2, SENSOR_DATA)
        self.goals = self.open(DataWriter, "goal_pose", ros.PoseStamped, RELIABLE)
        self.stops = self.open(DataWriter, "step/stop", ros.Empty, RELIABLE)
        kinds = {
            "cmd_vel": ros.TwistStamped if stamped else ros.Twist,
            "step/route": ros.Path,
            "step/trajectory": ros.Path,
            "step/risk": ros.OccupancyGrid,
            "/diagnostics": ros.DiagnosticArray,
        }
        self.readers = {name: self.open(DataReader, name, kind, RELIABLE) for name, kind in kinds.items()}
        self.heard: dict[str, list[Any]] = {name: [] for name in kinds}
        self.ticks = 0

    def open(self, role: Any, name: str, kind: Any, qos: Qos) -> Any:
        full = name if name.startswith("/") else f"{self.namespace}/{name}"
        return role(self.participant, Topic(self.participant, f"rt{full}", kind), qos)

    def header(self, frame: str) -> Any:
        return ros.Header(ros.Time(*divmod(time.time_ns() + self.skew_ns, 10**9)), frame)

    def send_goal(self, frame: str = "odom") -> None:
        self.goals.write(ros.PoseStamped(self.header(frame), pose(GOAL)))

    def mission(self) -> str:
        return self.heard["/diagnostics"][-1].status[0].message if self.heard["/diagnostics"] else ""

    def is_still(self) -> bool:
        return self.robot.speed == self.robot.yaw_rate == 0

    def run_until(self, is_done: Callable[[], object]) -> None:
        began = last = time.monotonic()
        while not is_done():
            assert last < began + PATIENCE, f"{self.mission()} at {self.robot}"
            time.sleep(0.02)
            # A pause of this process freezes the robot too.
            now = time.monotonic()
            self.robot.advance(min(now - last, 0.05))
            last = now
            self.least_clearance = min(self.least_clearance, self.robot.clearance())
            self.sense()
            self.listen()

    def sense(self) -> None:
        twist = ros.Twist(ros.Vector3(self.robot.speed, 0, 0), ros.Vector3(0, 0, self.robot.yaw_rate))
        parts = ros.PoseWithCovariance(pose(self.robot), [0] * 36), ros.TwistWithCovariance(twist, [0] * 36)
        self.odometry.write(ros.Odometry(self.header("odom"), "base_link", *parts))
        self.ticks += 1
        if self.sends_clouds and self.ticks % 5 == 0:
            header, points = self.header("lidar"), self.robot.cloud(450)
            fields = [ros.PointField(*field, 1) for field in FIELDS]
            layout = (1, len(points), fields, False, POINT.itemsize, points.nbytes)
            self.clouds.write(ros.PointCloud2(header, *layout, points.tobytes(), True))

    def listen(self) -> None:
        for name, reader in self.readers.items():
            self.heard[name] += [sample for sample in reader.take(10) if sample.sample_info.valid_data]
        for command in self.heard["cmd_vel"][-1:]:
            twist = getattr(command, "twist", command)
            self.robot.speed, self.robot.yaw_rate = twist.linear.x, twist.angular.z

    def connect(self) -> None:
        writers = self.goals, self.stops
        self.run_until(
            lambda: self.heard["step/risk"] and all(w.get_matched_subscriptions() for w in writers)
        )


def test_it_drives_round_the_pillar_to_the_goal_and_the_recording_verifies(tmp_path: Path) -> None:
    peer = Peer(domain=0)
    with step_host(tmp_path, config(0)) as host:
        peer.connect()
        peer.send_goal()
        peer.run_until(lambda: peer.mission().startswith("Arrived"))
        host.stop()
    assert math.hypot(peer.robot.x - GOAL.x, peer.robot.y - GOAL.y) < 0.3
    assert abs(peer.robot.yaw - GOAL.yaw) < 0.15
    assert peer.least_clearance > 0
    stepctl("verify", tmp_path / "run.mcap")

    route = max(peer.heard["step/route"], key=lambda path: len(path.poses))
    end = route.poses[-1].pose.position
    assert route.header.frame_id == "odom" and math.hypot(end.x - GOAL.x, end.y - GOAL.y) < 0.4
    assert any(len(path.poses) > 5 for path in peer.heard["step/trajectory"])
    grid = peer.heard["step/risk"][-1]
    cells = np.array(grid.data).reshape(grid.info.height, grid.info.width)
    corner = grid.info.origin.position
    lethal = (np.argwhere(cells == 100)[:, ::-1] + 0.5) * grid.info.resolution + (corner.x, corner.y)
    assert (np.hypot(*(lethal - PILLAR).T) < PILLAR_RADIUS + 0.15).sum() > 10
    assert (cells == -1).any() and ((cells >= 0) & (cells < 50)).sum() > 2000


def test_a_stop_a_silent_sensor_and_the_hosts_end_each_stop_the_robot(tmp_path: Path) -> None:
    peer = Peer(domain=3, namespace="/rover", stamped=True, skew_ns=-(10**15))
    settings = 'namespace = "rover"\ncmd_vel_stamped = true\nstamps = "arrival"'
    with step_host(tmp_path, config(3, settings)) as host:
        peer.connect()
        peer.send_goal()
        peer.run_until(lambda: peer.robot.speed > 0.2)
        assert peer.heard["cmd_vel"][-1].header.frame_id == "base_link"
        peer.stops.write(ros.Empty(0))
        peer.run_until(lambda: peer.is_still() and peer.mission() == "Idle: Stopped")

        peer.send_goal()
        peer.run_until(lambda: peer.robot.speed > 0.2)
        peer.sends_clouds = False
        peer.run_until(lambda: peer.is_still() and peer.mission() == "Halted: StaleLidar")
        peer.sends_clouds = True
        peer.run_until(lambda: peer.robot.speed > 0.2)
        host.stop()
        peer.run_until(peer.is_still)


def test_a_large_cloud_is_thinned_to_the_limit(tmp_path: Path) -> None:
    peer = Peer(domain=5)

    def pieces() -> int:
        counts = (array.status[2].values[0] for array in peer.heard["/diagnostics"])
        return max((int(count.value) for count in counts), default=0)

    with step_host(tmp_path, config(5, 'max_points = 3150\nstamps = "arrival"')):
        peer.run_until(lambda: pieces() > 200)
    # Each cloud has become 53 pieces of up to 60 points, rather than 120.
    assert pieces() % 53 == 0


def test_the_wrong_frame_and_the_wrong_clock_are_refused(tmp_path: Path) -> None:
    peer = Peer(domain=4)
    with step_host(tmp_path, config(4, 'stamps = "header"')) as host:
        peer.connect()
        peer.send_goal("map")
        peer.run_until(lambda: '/goal_pose: message dropped (1 in all): its frame is "map"' in host.log())
        # The first only halts the robot. The second is dropped.
        for skew, words in (-0.7, "/odom: its stamp is 0.7"), (60, "in all): its stamp is"):
            peer.skew_ns = int(skew * 1e9)
            peer.run_until(lambda: words in host.log())  # noqa: B023
        assert "synchronise the clocks" in host.log()
    assert peer.robot == Robot()


def test_an_empty_table_works_with_the_links_default_port(tmp_path: Path) -> None:
    peer = Peer(domain=0)
    with step_host(tmp_path, "[ros2]"):
        peer.connect()
        peer.send_goal()
        peer.run_until(lambda: peer.mission().startswith("Halted"))
        assert json.loads(stepctl("status", "--json").stdout)["goal"]["x"] == GOAL.x
        (tmp_path / "second").mkdir()
        with step_host(tmp_path / "second", "lidar = [{ listen = '127.0.0.1:0' }]\n[ros2]") as second:
            assert second.process.wait(PATIENCE) == 1 and "link.listen" in second.log()


def test_a_port_that_dds_needs_is_refused_by_the_host_and_the_check(tmp_path: Path) -> None:
    with step_host(tmp_path, "link.listen = '127.0.0.1:7410'\n[ros2]") as host:
        assert host.process.wait(PATIENCE) == 1
    for words in host.log(), stepctl("config", "check", tmp_path / "robot.toml", code=1).stderr:
        assert "link.listen: port 7410 is one of DDS domain 0's" in words


def test_with_displays_only_nothing_listens_for_orders(tmp_path: Path) -> None:
    peer = Peer(domain=6)
    with step_host(tmp_path, config(6, "displays_only = true")):
        peer.run_until(lambda: peer.heard["step/risk"] and len(peer.heard["/diagnostics"]) > 1)
        found = BuiltinDataReader(peer.participant, BuiltinTopicDcpsSubscription).take(1000)
        topics = {it.topic_name for it in found if it.participant_key != peer.participant.guid}
    assert topics == {"rt/odom", "rt/points", "rt/tf", "rt/tf_static"}


def test_a_robot_with_no_tf_keeps_the_default_mount_and_is_told_so(tmp_path: Path) -> None:
    peer = Peer(domain=7)
    with step_host(tmp_path, config(7).replace(f", xyz = [0, 0, {HEIGHT}]", "")) as host:
        peer.connect()
        peer.send_goal()
        peer.run_until(lambda: peer.robot.speed > 0.2)
        assert 'from "lidar" to "base_link"; nothing publishes TF' in host.log()
