"""The mock's state and motion. Tests read and set these fields by name."""

import math
import time
from dataclasses import dataclass, field

USERNAME, PASSWORD = "operator", "correct horse"
HIP_HEIGHT = 0.52
SITTING_HEIGHT = 0.12
# Seconds that powering on, standing up and sitting down each take.
TRANSITION = 0.3


@dataclass
class Robot:
    # The robot's clock is this many seconds ahead. Far from 0, and not whole.
    skew: float = -86_400.75
    auth_is_down: bool = False
    # Raising it expires every token.
    token_generation: int = 0
    logins: int = 0
    failed_logins: int = 0
    refreshes: int = 0
    time_syncs: int = 0

    hardware_estop: bool = False
    estop_config: int = 1
    estop_configured: bool = False
    estop_registered: bool = False
    estop_released: bool = False
    estop_deadline: float = 0.0
    check_ins: int = 0

    owner: str = "nobody"
    epoch: int = 1
    sequence: list[int] = field(default_factory=lambda: [6])
    retains: int = 0

    motors_on: bool = False
    powering_on_at: float = math.inf
    power_ons: int = 0
    # From 0, sitting, to 1, standing.
    risen: float = 0.0
    wants_to_stand: bool = False
    powering_off: bool = False
    # Times that the motors were cut under a standing robot.
    drops: int = 0
    fault_cause: int = 0
    unsafe_to_sit: bool = False
    # The kinematic state stops being updated.
    frozen: bool = False
    slip_speed: float = 0.0
    friction: float = 0.8

    # The newest velocity command.
    commands: int = 0
    target: tuple[float, float, float] = (0.0, 0.0, 0.0)
    end_time: float = 0.0
    hint: int = 0
    stairs_mode: int = 0
    height: float = 0.0

    # In the odom frame, with velocities in the body frame.
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    yaw_rate: float = 0.0
    # Requests that no correct client sends.
    violations: list[str] = field(default_factory=list)
    updated: float = field(default_factory=time.monotonic)

    def now(self) -> float:
        return time.time() + self.skew

    @property
    def software_estop(self) -> bool:
        alive = self.estop_registered and self.estop_released and time.monotonic() < self.estop_deadline
        return self.estop_configured and not alive

    @property
    def estopped(self) -> bool:
        return self.hardware_estop or self.software_estop

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy, self.yaw_rate)

    @property
    def hip_height(self) -> float:
        return SITTING_HEIGHT + self.risen * (HIP_HEIGHT + self.height - SITTING_HEIGHT)

    def grant_lease(self, owner: str) -> None:
        self.owner, self.sequence = owner, [self.sequence[0] + 1]

    def advance(self) -> None:
        """Catches up with the clock."""
        while (behind := time.monotonic() - self.updated) > 1e-3:
            dt = min(behind, 0.01)
            self.updated += dt
            self._switch_motors()
            self._move(dt, self.now() - behind)

    def _switch_motors(self) -> None:
        if self.updated > self.powering_on_at:
            self.motors_on, self.powering_on_at = True, math.inf
        if self.estopped or (self.powering_off and self.risen == 0):
            self.motors_on, self.powering_on_at = False, math.inf
        if not self.motors_on:
            self.drops += self.risen > 0
            self.risen, self.wants_to_stand, self.powering_off = 0.0, False, False

    def _move(self, dt: float, now: float) -> None:
        self.risen = min(1.0, max(0.0, self.risen + (dt if self.wants_to_stand else -dt) / TRANSITION))
        walking = self.risen == 1 and now < self.end_time and not self.fault_cause
        self.vx, self.vy, self.yaw_rate = (
            goal if abs(goal - speed) < 4 * dt else speed + math.copysign(4 * dt, goal - speed)
            for speed, goal in zip(
                (self.vx, self.vy, self.yaw_rate), self.target if walking else (0.0, 0.0, 0.0), strict=True
            )
        )
        dx, dy = rotate(self.vx, self.vy, self.yaw)
        self.x, self.y, self.yaw = self.x + dx * dt, self.y + dy * dt, self.yaw + self.yaw_rate * dt


def rotate(x: float, y: float, angle: float) -> tuple[float, float]:
    return x * math.cos(angle) - y * math.sin(angle), x * math.sin(angle) + y * math.cos(angle)
