"""The mock's state and motion. Tests read and set these fields by name."""

import math
import time
from dataclasses import dataclass, field

USERNAME, PASSWORD = "operator", "correct horse"
HIP_HEIGHT = 0.52
SITTING_HEIGHT = 0.12
# Seconds that standing up and sitting down each take.
TRANSITION = 0.3
# The deepest that it crouches, whatever it is told.
MAX_CROUCH = 0.09
CUT, SETTLE_THEN_CUT, NO_STOP = 1, 2, 4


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
    # The registered endpoint's name, its last level, when it times out, and the seconds from then to the cut.
    estop_holder: str = "nobody"
    estop_level: int = CUT
    estop_deadline: float = 0.0
    estop_grace: float = 0.0
    refused_take_overs: int = 0
    check_ins: int = 0

    owner: str = "nobody"
    epoch: int = 1
    sequence: list[int] = field(default_factory=lambda: [6])
    retains: int = 0

    motors_on: bool = False
    power_on_time: float = TRANSITION
    powering_on_at: float = math.inf
    power_ons: int = 0
    # From 0, sitting, to 1, standing.
    risen: float = 0.0
    wants_to_stand: bool = False
    powering_off: bool = False
    # Times that the motors were cut under a standing robot.
    drops: int = 0
    fault_cause: int = 0
    # Seconds of walking that would take it off the stairs that it is on.
    stairs_left: float = 0.0
    sees_ground: bool = True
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
    def estop_registered(self) -> bool:
        return self.estop_holder != "nobody"

    @property
    def stop_level(self) -> int:
        if not self.estop_configured:
            return NO_STOP
        late = self.updated - self.estop_deadline
        if late > self.estop_grace:
            return CUT
        return min(self.estop_level, SETTLE_THEN_CUT if late > 0 else NO_STOP)

    @property
    def software_estop(self) -> bool:
        return self.stop_level != NO_STOP

    @property
    def unsafe_to_sit(self) -> bool:
        return self.stairs_left > 0

    @property
    def estopped(self) -> bool:
        return self.hardware_estop or self.software_estop

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy, self.yaw_rate)

    @property
    def hip_height(self) -> float:
        return SITTING_HEIGHT + self.risen * (HIP_HEIGHT + max(self.height, -MAX_CROUCH) - SITTING_HEIGHT)

    def grant_lease(self, owner: str) -> None:
        self.owner, self.sequence = owner, [self.sequence[0] + 1]

    def advance(self) -> None:
        """Catches up with the clock."""
        while (behind := time.monotonic() - self.updated) > 1e-3:
            dt = min(behind, 0.01)
            self.updated += dt
            self._switch_motors(dt)
            self._move(dt, self.now() - behind)

    def _switch_motors(self, dt: float) -> None:
        if self.updated > self.powering_on_at:
            self.motors_on, self.powering_on_at = True, math.inf
        self.powering_off |= self.stop_level == SETTLE_THEN_CUT
        if self.powering_off and self.motors_on:
            # It walks off any stairs by itself before it sits.
            self.stairs_left, self.end_time = max(0.0, self.stairs_left - dt), 0.0
            self.wants_to_stand &= self.unsafe_to_sit
        if self.hardware_estop or self.stop_level == CUT or (self.powering_off and self.risen == 0):
            self.drops += self.motors_on and self.risen > 0
            self.motors_on, self.powering_on_at = False, math.inf
        if not self.motors_on:
            # Falling takes about as long as sitting down.
            self.wants_to_stand, self.powering_off = False, False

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
