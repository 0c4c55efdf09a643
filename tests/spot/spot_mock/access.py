"""Authentication, directory, time sync and e-stop. Each method fills in the reply that it is given."""

import secrets
import time
from typing import Any

from bosdyn.api import estop_pb2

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
        self.endpoint = estop_pb2.EstopEndpoint()
        self.challenge = 0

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

    def _is_active(self, config_id: str) -> bool:
        return config_id == f"config-{self.robot.estop_config}"

    def _is_registered(self, endpoint: Any) -> bool:
        return self.robot.estop_registered and bool(endpoint.unique_id == self.endpoint.unique_id)

    def get_estop_config(self, _request: Any, reply: Any) -> None:
        reply.active_config.unique_id = f"config-{self.robot.estop_config}"
        if self.robot.estop_configured:
            reply.active_config.endpoints.append(self.endpoint)

    def set_estop_config(self, request: Any, reply: Any) -> None:
        robot = self.robot
        if robot.motors_on:
            reply.status = reply.STATUS_MOTORS_ON
        elif not self._is_active(request.target_config_id):
            reply.status = reply.STATUS_INVALID_ID
        elif [endpoint.role for endpoint in request.config.endpoints] != ["PDB_rooted"]:
            robot.violations.append("an e-stop configuration without the one required role")
        else:
            reply.status = reply.STATUS_SUCCESS
            self.endpoint.CopyFrom(request.config.endpoints[0])
            self.endpoint.unique_id = secrets.token_hex(4)
            robot.estop_config += 1
            robot.estop_configured, robot.estop_registered, robot.estop_released = True, False, False
            self.get_estop_config(request, reply)

    def register_estop_endpoint(self, request: Any, reply: Any) -> None:
        if not self._is_active(request.target_config_id):
            reply.status = reply.STATUS_CONFIG_MISMATCH
        elif request.target_endpoint.role != self.endpoint.role:
            reply.status = reply.STATUS_ENDPOINT_MISMATCH
        elif request.new_endpoint.timeout.ToNanoseconds() <= 0:
            reply.status = reply.STATUS_INVALID_ENDPOINT
        else:
            reply.status = reply.STATUS_SUCCESS
            self.endpoint.unique_id = secrets.token_hex(4)
            self.robot.estop_registered, self.challenge = True, secrets.randbits(64)
            reply.new_endpoint.CopyFrom(self.endpoint)

    def estop_check_in(self, request: Any, reply: Any) -> None:
        if not self._is_registered(request.endpoint):
            reply.status = reply.STATUS_ENDPOINT_UNKNOWN
            return
        reply.status = reply.STATUS_INCORRECT_CHALLENGE_RESPONSE
        if (request.challenge, request.response) == (self.challenge, self.challenge ^ (2**64 - 1)):
            reply.status = reply.STATUS_OK
            self.robot.check_ins += 1
            self.robot.estop_released = request.stop_level == estop_pb2.ESTOP_LEVEL_NONE
            self.robot.estop_deadline = time.monotonic() + self.endpoint.timeout.ToNanoseconds() / 1e9
        reply.challenge = self.challenge = secrets.randbits(64)

    def deregister_estop_endpoint(self, request: Any, reply: Any) -> None:
        if self.robot.motors_on:
            reply.status = reply.STATUS_MOTORS_ON
        elif not self._is_active(request.target_config_id):
            reply.status = reply.STATUS_CONFIG_MISMATCH
        elif not self._is_registered(request.target_endpoint):
            reply.status = reply.STATUS_ENDPOINT_MISMATCH
        else:
            reply.status, self.robot.estop_registered = reply.STATUS_SUCCESS, False
