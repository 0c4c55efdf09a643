"""A robot in the yard, as Nav2 would find it: its mount only in TF, and `diff_drive_controller` for a base."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from programs import PATIENCE
from wire import Fields, Wire
from yard import FIELDS, HEIGHT, POINT, Robot

TICK_NS = 20_000_000
# The base ignores a command whose stamp is this old, and stops once its last one is.
TIMEOUT_NS = 500_000_000
# `base_link` is at the axles. The LiDAR is ahead of it, and faces left.
AXLES, AHEAD, TURN = 0.13, 0.2, math.pi / 2
# Simulated seconds in a real one, at most.
SIMULATED_SPEED = 2


def vector(x: float = 0.0, y: float = 0.0, z: float = 0.0) -> Fields:
    return {"x": x, "y": y, "z": z}


def turned(yaw: float) -> Fields:
    return {**vector(z=math.sin(yaw / 2)), "w": math.cos(yaw / 2)}


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec * 10**9 + stamp.nanosec)


class Rover:
    """With `skew_ns`, it runs in real time on a clock that far ahead. Without, it publishes `/clock`."""

    def __init__(self, wire: Wire, skew_ns: int | None = None, has_odometry: bool = True) -> None:
        self.wire, self.skew_ns, self.ticks = wire, skew_ns, 0
        self.robot, self.least_clearance = Robot(), math.inf
        # Where `odom` lies in `map`.
        self.shift = Robot()
        self.cloud_frame, self.is_paused = "lidar", False
        self.commands: list[Any] = []
        self.diagnostics: dict[str, Any] = {}
        self.clock = wire.publisher("clock", "rosgraph_msgs/Clock") if skew_ns is None else None
        self.odometry = wire.publisher("odom", "nav_msgs/Odometry") if has_odometry else None
        self.clouds = wire.publisher("points", "sensor_msgs/PointCloud2", "best_effort")
        self.tf = wire.publisher("tf", "tf2_msgs/TFMessage")
        self.tf_static = wire.publisher("tf_static", "tf2_msgs/TFMessage", "latched")
        mast = self.link("base_link", "mast", vector(AHEAD), TURN)
        self.tf_static({"transforms": [mast, self.link("mast", "lidar", vector(z=HEIGHT - AXLES), 0)]})
        wire.subscribe("cmd_vel", "geometry_msgs/TwistStamped", self.take_command)
        wire.subscribe("diagnostics", "diagnostic_msgs/DiagnosticArray", self.take_diagnostics)

    def now_ns(self) -> int:
        return self.ticks * TICK_NS if self.skew_ns is None else time.time_ns() + self.skew_ns

    def header(self, frame: str) -> Fields:
        sec, nanosec = divmod(self.now_ns(), 10**9)
        return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}

    def link(self, parent: str, child: str, position: Fields, yaw: float) -> Fields:
        transform = {"translation": position, "rotation": turned(yaw)}
        return {"header": self.header(parent), "child_frame_id": child, "transform": transform}

    def pose(self, frame: str, x: float, y: float, yaw: float = 0.0) -> Fields:
        return {"header": self.header(frame), "pose": {"position": vector(x, y), "orientation": turned(yaw)}}

    def in_map(self) -> tuple[float, float]:
        place = complex(self.robot.x, self.robot.y) * np.exp(1j * self.shift.yaw)
        return place.real + self.shift.x, place.imag + self.shift.y

    def take_command(self, command: Any) -> None:
        if self.now_ns() - nanoseconds(command.header.stamp) < TIMEOUT_NS:
            self.commands.append(command)

    def take_diagnostics(self, array: Any) -> None:
        self.diagnostics = {status.name.removeprefix("step: "): status for status in array.status}

    def figure(self, part: str, key: str) -> str:
        values = self.diagnostics[part].values if self.diagnostics else []
        return next((str(pair.value) for pair in values if pair.key == key), "")

    def is_still(self) -> bool:
        return self.robot.speed == self.robot.yaw_rate == 0

    def run_until(self, is_done: Callable[[], object]) -> None:
        began = last = time.monotonic()
        pace = TICK_NS / 1e9 / (SIMULATED_SPEED if self.clock else 1)
        while not is_done():
            assert last < began + PATIENCE, f"{self.figure('mission', 'reason')} at {self.robot}"
            time.sleep(max(last + pace - time.monotonic(), 0.002))
            now = time.monotonic()
            self.wire.spin()
            if not self.is_paused:
                # A pause of this process freezes the robot too.
                self.tick(TICK_NS / 1e9 if self.clock else min(now - last, 0.05))
            last = now

    def run_for(self, seconds: float) -> None:
        """Real ones."""
        end = time.monotonic() + seconds
        self.run_until(lambda: time.monotonic() > end)

    def tick(self, seconds: float) -> None:
        self.robot.speed = self.robot.yaw_rate = 0
        for command in self.commands[-1:]:
            if self.now_ns() - nanoseconds(command.header.stamp) <= TIMEOUT_NS:
                self.robot.speed, self.robot.yaw_rate = command.twist.linear.x, command.twist.angular.z
        self.robot.advance(seconds)
        self.least_clearance = min(self.least_clearance, self.robot.clearance())
        self.ticks += 1
        if self.clock:
            self.clock({"clock": self.header("")["stamp"]})
        robot, shift = self.robot, self.shift
        if self.odometry:
            pose = self.pose("odom", robot.x, robot.y, robot.yaw)
            twist = {"linear": vector(robot.speed), "angular": vector(z=robot.yaw_rate)}
            parts = {"pose": {"pose": pose["pose"]}, "twist": {"twist": twist}}
            self.odometry({"header": pose["header"], "child_frame_id": "base_link", **parts})
        if self.ticks % 5 == 0:
            links = [self.link("map", "odom", vector(shift.x, shift.y), shift.yaw)]
            links += [self.link("odom", "base_link", vector(robot.x, robot.y), robot.yaw)] * bool(
                self.odometry
            )
            self.tf({"transforms": links})
            self.clouds(self.cloud())

    def cloud(self) -> Fields:
        robot, header = self.robot, self.header(self.cloud_frame)
        eye = complex(robot.x, robot.y) + AHEAD * np.exp(1j * robot.yaw)
        points = Robot(eye.real, eye.imag, robot.yaw + TURN, posts=robot.posts).cloud(450)
        if self.cloud_frame == "map":
            flat = eye + (points["x"] + 1j * points["y"]) * np.exp(1j * (robot.yaw + TURN))
            flat = flat * np.exp(1j * self.shift.yaw) + complex(self.shift.x, self.shift.y)
            points["x"], points["y"], points["z"] = flat.real, flat.imag, points["z"] + HEIGHT - AXLES
        return {
            "header": header,
            "fields": [
                {"name": name, "offset": at, "datatype": kind, "count": 1} for name, at, kind in FIELDS
            ],
            "height": 1,
            "width": len(points),
            "point_step": POINT.itemsize,
            "data": points.tobytes(),
        }
