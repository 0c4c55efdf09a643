"""Authentication, directory and time sync. Each method fills in the reply that it is given."""

import secrets
from typing import Any

from .robot import PASSWORD, USERNAME, Robot

# Directory name, service and authority. Some authorities are unusual, so a client must look them up.
DIRECTORY = [
    ("auth", "AuthService", "auth.spot.robot"),
    ("directory", "DirectoryService", "api.spot.robot"),
    ("time-sync", "TimeSyncService", "api.spot.robot"),
    ("estop", "EstopService", "estop.spot.robot"),
    ("lease", "LeaseService", "api.spot.robot"),
    ("power", "PowerService", "power2.spot.robot"),
    ("robot-command", "RobotCommandService", "command2.spot.robot"),
    ("robot-state", "RobotStateService", "state2.spot.robot"),
]
SAMPLES_NEEDED = 3


class Access:
    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.tokens: dict[str, int] = {}
        # For each clock identifier, its round trips as (duration, skew) in nanoseconds.
        self.clocks: dict[str, list[tuple[int, int]]] = {}

    def accepts(self, token: str) -> bool:
        return self.tokens.get(token) == self.robot.token_generation

    def is_synchronised(self, identifier: str) -> bool:
        return len(self.clocks.get(identifier, [])) >= SAMPLES_NEEDED

    def get_auth_token(self, request: Any, reply: Any) -> None:
        robot = self.robot
        if request.token:
            reply.status = reply.STATUS_OK if self.accepts(request.token) else reply.STATUS_INVALID_TOKEN
            robot.refreshes += reply.status == reply.STATUS_OK
        elif (request.username, request.password) == (USERNAME, PASSWORD):
            reply.status = reply.STATUS_OK
            robot.logins += 1
        else:
            reply.status = reply.STATUS_INVALID_LOGIN
            robot.failed_logins += 1
        if reply.status == reply.STATUS_OK:
            reply.token = f"token-{secrets.token_hex(8)}"
            self.tokens[reply.token] = robot.token_generation

    def list_service_entries(self, _request: Any, reply: Any) -> None:
        for name, service, authority in DIRECTORY:
            reply.service_entries.add(name=name, type=f"bosdyn.api.{service}", authority=authority)

    def time_sync_update(self, request: Any, reply: Any) -> None:
        reply.clock_identifier = request.clock_identifier or secrets.token_hex(4)
        self.robot.time_syncs += not request.clock_identifier
        samples = self.clocks.setdefault(reply.clock_identifier, [])
        if request.HasField("previous_round_trip"):
            if not request.clock_identifier:
                self.robot.violations.append("a round trip without a clock identifier")
                reply.header.error.code = reply.header.error.CODE_INVALID_REQUEST
                return
            trip = request.previous_round_trip
            out = trip.server_rx.ToNanoseconds() - trip.client_tx.ToNanoseconds()
            back = trip.client_rx.ToNanoseconds() - trip.server_tx.ToNanoseconds()
            samples.append((out + back, (out - back) // 2))
        reply.state.status = reply.state.STATUS_MORE_SAMPLES_NEEDED
        if self.is_synchronised(reply.clock_identifier):
            reply.state.status = reply.state.STATUS_OK
            duration, skew = min(samples)
            reply.state.best_estimate.round_trip_time.FromNanoseconds(duration)
            reply.state.best_estimate.clock_skew.FromNanoseconds(skew)
