"""The e-stop service, and an operator who uses it. Each of the service's methods fills in its reply."""

import secrets
import time
from typing import Any

from bosdyn.api import estop_pb2

from .robot import CUT, NO_STOP, SETTLE_THEN_CUT, Robot

ROLE = "PDB_rooted"
# Seconds from an endpoint's timeout to the cut, unless it names its own.
USUAL_GRACE = 3.0
ALL_BITS = 2**64 - 1
LEVELS = {"press": CUT, "settle": SETTLE_THEN_CUT, "release": NO_STOP}


class Estop:
    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.configured = estop_pb2.EstopEndpoint()
        self.registered = estop_pb2.EstopEndpoint()
        self.challenge = 0

    def _is_active(self, config_id: str) -> bool:
        return config_id == f"config-{self.robot.estop_config}"

    def _is_registered(self, endpoint: Any) -> bool:
        return self.robot.estop_registered and bool(endpoint.unique_id == self.registered.unique_id)

    def _discard(self, client: str) -> None:
        """Forgets the endpoint, and with it a stop that it holds. A robot does not object to that."""
        robot = self.robot
        if robot.estop_registered and robot.estop_level != NO_STOP and robot.estop_holder != client:
            robot.violations.append(f"{client} erased a stop that {robot.estop_holder} had pressed")
        robot.estop_holder, robot.estop_level = "nobody", CUT

    def get_estop_config(self, _request: Any, reply: Any) -> None:
        reply.active_config.unique_id = f"config-{self.robot.estop_config}"
        if self.robot.estop_configured:
            reply.active_config.endpoints.append(self.configured)

    def get_estop_system_status(self, _request: Any, reply: Any) -> None:
        reply.status.stop_level = self.robot.stop_level
        if self.robot.estop_registered:
            reply.status.endpoints.add(endpoint=self.registered, stop_level=self.robot.estop_level)

    def set_estop_config(self, request: Any, reply: Any) -> None:
        robot = self.robot
        if robot.motors_on:
            reply.status = reply.STATUS_MOTORS_ON
            robot.refused_take_overs += 1
        elif not self._is_active(request.target_config_id):
            reply.status = reply.STATUS_INVALID_ID
        elif [endpoint.role for endpoint in request.config.endpoints] != [ROLE]:
            robot.violations.append("an e-stop configuration without the one required role")
        else:
            reply.status = reply.STATUS_SUCCESS
            self._discard(request.header.client_name)
            self.configured.CopyFrom(request.config.endpoints[0])
            self.configured.unique_id = secrets.token_hex(4)
            robot.estop_config += 1
            robot.estop_configured = True
            self.get_estop_config(request, reply)

    def register_estop_endpoint(self, request: Any, reply: Any) -> None:
        target = request.target_endpoint
        if not self._is_active(request.target_config_id):
            reply.status = reply.STATUS_CONFIG_MISMATCH
        elif target.role != self.configured.role or (
            self.robot.estop_registered and not self._is_registered(target)
        ):
            reply.status = reply.STATUS_ENDPOINT_MISMATCH
        elif request.new_endpoint.timeout.ToNanoseconds() <= 0:
            reply.status = reply.STATUS_INVALID_ENDPOINT
        else:
            reply.status = reply.STATUS_SUCCESS
            self._discard(request.header.client_name)
            self.registered.CopyFrom(request.new_endpoint)
            self.registered.unique_id = secrets.token_hex(4)
            self.robot.estop_holder, self.challenge = self.registered.name, secrets.randbits(64)
            reply.new_endpoint.CopyFrom(self.registered)

    def estop_check_in(self, request: Any, reply: Any) -> None:
        robot = self.robot
        if not self._is_registered(request.endpoint):
            reply.status = reply.STATUS_ENDPOINT_UNKNOWN
            return
        reply.status = reply.STATUS_INCORRECT_CHALLENGE_RESPONSE
        if (request.challenge, request.response) == (self.challenge, self.challenge ^ ALL_BITS):
            reply.status = reply.STATUS_OK
            timeout = self.registered.timeout.ToNanoseconds() / 1e9
            cut_timeout = self.registered.cut_power_timeout.ToNanoseconds() / 1e9
            robot.check_ins += 1
            robot.estop_level, robot.estop_deadline = request.stop_level, time.monotonic() + timeout
            robot.estop_grace = cut_timeout - timeout if cut_timeout else USUAL_GRACE
        reply.challenge = self.challenge = secrets.randbits(64)

    def deregister_estop_endpoint(self, request: Any, reply: Any) -> None:
        if self.robot.motors_on:
            reply.status = reply.STATUS_MOTORS_ON
        elif not self._is_active(request.target_config_id):
            reply.status = reply.STATUS_CONFIG_MISMATCH
        elif not self._is_registered(request.target_endpoint):
            reply.status = reply.STATUS_ENDPOINT_MISMATCH
        else:
            reply.status = reply.STATUS_SUCCESS
            self._discard(request.header.client_name)


class Operator:
    """A tablet's endpoint. Its timeout outlasts any test, so it holds a level until it sends another."""

    NAME = "tablet"

    def __init__(self, service: Estop) -> None:
        self.service = service
        self.endpoint = estop_pb2.EstopEndpoint(role=ROLE, name=self.NAME, timeout={"seconds": 3600})

    def act(self, action: str) -> bool:
        """Gives whether the robot accepted it."""
        if action == "register":
            return self._register() and self.act("release")
        challenge, reply = self.service.challenge, estop_pb2.EstopCheckInResponse()
        request = estop_pb2.EstopCheckInRequest(
            endpoint=self.endpoint,
            challenge=challenge,
            response=challenge ^ ALL_BITS,
            stop_level=LEVELS[action],
        )
        self.service.estop_check_in(request, reply)
        return bool(reply.status == reply.STATUS_OK)

    def _register(self) -> bool:
        header, configured = {"client_name": self.NAME}, estop_pb2.SetEstopConfigResponse()
        self.service.get_estop_config(None, configured)
        configure = estop_pb2.SetEstopConfigRequest(
            header=header,
            config={"endpoints": [self.endpoint]},
            target_config_id=configured.active_config.unique_id,
        )
        self.service.set_estop_config(configure, configured)
        if configured.status != configured.STATUS_SUCCESS:
            return False
        registered = estop_pb2.RegisterEstopEndpointResponse()
        register = estop_pb2.RegisterEstopEndpointRequest(
            header=header,
            target_endpoint={"role": ROLE},
            target_config_id=configured.active_config.unique_id,
            new_endpoint=self.endpoint,
        )
        self.service.register_estop_endpoint(register, registered)
        self.endpoint = registered.new_endpoint
        return True
