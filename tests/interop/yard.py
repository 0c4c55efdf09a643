"""A round, walled yard with one pillar, as a VLP-16 sees it, and a robot that obeys at once."""

import math
import struct
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

HEIGHT = 0.8
WALL_RADIUS = 9.0
PILLAR = (3.0, 0.4)
PILLAR_RADIUS = 0.4
PACKET_NS = 1_327_104
REFLECTIVITY = 40
ELEVATIONS = np.radians(np.arange(-15, 16, 2))
# The rings of the 16 lasers, in firing order.
RINGS = [0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15]
POINT = np.dtype([("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("intensity", "<f4"), ("ring", "<u2")])
# Name, offset and ROS datatype.
FIELDS = [("x", 0, 7), ("y", 4, 7), ("z", 8, 7), ("intensity", 12, 7), ("ring", 16, 4)]


@dataclass
class Robot:
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    speed: float = 0.0
    yaw_rate: float = 0.0
    # Thick pillars, without which LiDAR odometry cannot tell a turn about the yard's middle.
    posts: tuple[tuple[float, float], ...] = ()

    def advance(self, seconds: float) -> None:
        self.x += self.speed * math.cos(self.yaw) * seconds
        self.y += self.speed * math.sin(self.yaw) * seconds
        self.yaw += self.yaw_rate * seconds

    def quaternion(self) -> tuple[float, float, float, float]:
        return 0.0, 0.0, math.sin(self.yaw / 2), math.cos(self.yaw / 2)

    def clearance(self) -> float:
        """From a Husky's footprint to the pillar."""
        dx, dy = PILLAR[0] - self.x, PILLAR[1] - self.y
        ahead = dx * math.cos(self.yaw) + dy * math.sin(self.yaw)
        left = dy * math.cos(self.yaw) - dx * math.sin(self.yaw)
        return math.hypot(max(abs(ahead) - 0.495, 0), max(abs(left) - 0.335, 0)) - PILLAR_RADIUS

    def ranges(self, bearings: NDArray[np.float64]) -> NDArray[np.float64]:
        """A row for each anticlockwise bearing, and a column for each ring."""
        cos, sin = np.cos(bearings + self.yaw), np.sin(bearings + self.yaw)

        def meet(x: float, y: float, radius: float, side: float) -> NDArray[np.float64]:
            along = (x - self.x) * cos + (y - self.y) * sin
            square = along**2 + radius**2 - (x - self.x) ** 2 - (y - self.y) ** 2
            reach = along + side * np.sqrt(np.abs(square))
            return np.where((square > 0) & (reach > 0), reach, np.inf)

        upright = np.minimum(meet(0, 0, WALL_RADIUS, 1), meet(*PILLAR, PILLAR_RADIUS, -1))
        for post in self.posts:
            upright = np.minimum(upright, meet(*post, 1.0, -1))
        ground = np.where(ELEVATIONS < 0, -HEIGHT / np.tan(ELEVATIONS), np.inf)
        return np.minimum(upright[:, None], ground) / np.cos(ELEVATIONS)

    def cloud(self, columns: int) -> NDArray[np.void]:
        bearings = np.linspace(0, -2 * np.pi, columns, endpoint=False)
        ranges = self.ranges(bearings)
        points = np.zeros(ranges.shape, POINT)
        points["x"] = ranges * np.cos(ELEVATIONS) * np.cos(bearings)[:, None]
        points["y"] = ranges * np.cos(ELEVATIONS) * np.sin(bearings)[:, None]
        points["z"] = ranges * np.sin(ELEVATIONS)
        points["intensity"], points["ring"] = REFLECTIVITY, np.arange(16)
        return points.ravel()

    def packet(self, number: int, product: int = 0x22) -> bytes:
        """The data packet of this number, at 600 rpm. Every one of its 384 rays has an echo."""
        degrees = (number + np.arange(24) / 24) * PACKET_NS * 3600e-9 % 360
        returns = np.zeros((24, 16), [("range", "<u2"), ("reflectivity", "u1")])
        returns["range"] = np.round(self.ranges(-np.radians(degrees))[:, RINGS] / 0.002)
        returns["reflectivity"] = REFLECTIVITY
        blocks = (
            struct.pack("<HH", 0xEEFF, int(degrees[row] * 100)) + returns[row : row + 2].tobytes()
            for row in range(0, 24, 2)
        )
        return b"".join(blocks) + struct.pack("<IBB", number * PACKET_NS // 1000, 0x37, product)
