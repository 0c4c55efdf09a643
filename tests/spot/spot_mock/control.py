"""Lease, power and commands. Each method fills in the reply that it is given."""

import time
from collections.abc import Callable
from typing import Any

from bosdyn.api import lease_pb2
from bosdyn.api.spot import robot_command_pb2 as spot_pb2

from .robot import Robot

# How far ahead a command may end, in seconds. A real robot's limit is not published.
HORIZON = 3.0
FAULT_ID = 41


class Control:
    def __init__(self, robot: Robot, is_synchronised: Callable[[str], bool]) -> None:
        self.robot = robot
        self.is_synchronised = is_synchronised
        self.command_id = 0

    def _use(self, lease: Any, result: Any, *, commands: bool = True) -> bool:
        robot, sequence = self.robot, list(lease.sequence)
        result.owner.client_name = robot.owner
        if lease.resource != "body" or not sequence or sequence[0] > robot.sequence[0]:
            result.status = result.STATUS_INVALID_LEASE
        elif lease.epoch != f"epoch-{robot.epoch}":
            result.status = result.STATUS_WRONG_EPOCH
        elif sequence < robot.sequence:
            result.status = result.STATUS_OLDER
        elif robot.owner == "nobody":
            result.status = result.STATUS_REVOKED
        else:
            if commands and sequence == robot.sequence:
                robot.violations.append("a command that did not advance the lease")
            result.status, robot.sequence = result.STATUS_OK, sequence
        return bool(result.status == result.STATUS_OK)

    def acquire_lease(self, request: Any, reply: Any) -> None:
        robot = self.robot
        if request.resource != "body":
            reply.status = reply.STATUS_INVALID_RESOURCE
        elif robot.owner != "nobody":
            reply.status = reply.STATUS_RESOURCE_ALREADY_CLAIMED
        else:
            reply.status = reply.STATUS_OK
            robot.grant_lease(request.header.client_name)
            reply.lease.resource, reply.lease.epoch = "body", f"epoch-{robot.epoch}"
            reply.lease.sequence.extend(robot.sequence)
        reply.lease_owner.client_name = robot.owner

    def retain_lease(self, request: Any, reply: Any) -> None:
        self.robot.retains += self._use(request.lease, reply.lease_use_result, commands=False)

    def return_lease(self, request: Any, reply: Any) -> None:
        reply.status = reply.STATUS_NOT_ACTIVE_LEASE
        if self._use(request.lease, lease_pb2.LeaseUseResult(), commands=False):
            reply.status, self.robot.owner = reply.STATUS_OK, "nobody"

    def power_command(self, request: Any, reply: Any) -> None:
        if not self._use(request.lease, reply.lease_use_result):
            return
        if request.request != request.REQUEST_ON_MOTORS:
            self.robot.violations.append("the motors were cut without sitting down")
        elif not self.robot.estopped:
            self.robot.power_ons += 1
            self.robot.powering_on_at = time.monotonic() + self.robot.power_on_time
        self.power_command_feedback(request, reply)
        reply.power_command_id = self.robot.power_ons

    def power_command_feedback(self, _request: Any, reply: Any) -> None:
        robot = self.robot
        progress = "STATUS_SUCCESS" if robot.motors_on else "STATUS_IN_PROGRESS"
        reply.status = "STATUS_ESTOPPED" if robot.estopped else progress

    def robot_command(self, request: Any, reply: Any) -> None:
        if not self._use(request.lease, reply.lease_use_result):
            return
        if not self.is_synchronised(request.clock_identifier):
            reply.status = "STATUS_NO_TIMESYNC"
        elif not self.robot.motors_on:
            reply.status = "STATUS_NOT_POWERED_ON"
        elif request.command.HasField("full_body_command"):
            reply.status = self._full_body(request.command.full_body_command)
        elif self.robot.fault_cause:
            reply.status = "STATUS_BEHAVIOR_FAULT"
        else:
            reply.status = self._mobility(request.command.synchronized_command.mobility_command)
        if reply.status == reply.STATUS_OK:
            reply.robot_command_id = self.command_id = self.command_id + 1

    def _invalid(self, why: str) -> str:
        self.robot.violations.append(why)
        return "STATUS_INVALID_REQUEST"

    def _full_body(self, command: Any) -> str:
        if command.HasField("safe_power_off_request"):
            self.robot.powering_off = True
        elif command.HasField("stop_request"):
            # It has no mobility parameters, so nothing says that the last ones go on holding.
            self.robot.height, self.robot.stairs_mode = 0.0, 0
        else:
            return self._invalid("an unknown full-body command")
        self.robot.end_time = 0.0
        return "STATUS_OK"

    def _mobility(self, command: Any) -> str:
        robot, params = self.robot, spot_pb2.MobilityParams()
        if not command.params.Unpack(params):
            return self._invalid("a command without mobility parameters")
        points = params.body_control.base_offset_rt_footprint.points
        if len(points) != 1 or points[0].pose.rotation.w != 1:
            return self._invalid("a body offset that is not one level pose")
        if params.stairs_mode == params.STAIRS_MODE_ON and "CRAWL" in spot_pb2.LocomotionHint.Name(
            params.locomotion_hint
        ):
            return self._invalid("stairs without a trot")
        if command.HasField("se2_velocity_request"):
            status = self._velocity(command.se2_velocity_request, params)
            if status != "STATUS_OK":
                return status
        elif command.HasField("stand_request"):
            robot.wants_to_stand, robot.end_time = True, 0.0
        else:
            return self._invalid("an unknown mobility command")
        robot.hint, robot.stairs_mode = params.locomotion_hint, params.stairs_mode
        robot.height = points[0].pose.position.z
        return "STATUS_OK"

    def _velocity(self, request: Any, params: Any) -> str:
        robot, end_time = self.robot, request.end_time.ToNanoseconds() / 1e9
        if request.se2_frame_name != "flat_body":
            return self._invalid(f"a velocity in the frame {request.se2_frame_name!r}")
        if robot.risen < 1:
            return self._invalid("a velocity before standing")
        if end_time < robot.now():
            return "STATUS_EXPIRED"
        if end_time > robot.now() + HORIZON:
            return "STATUS_TOO_DISTANT"
        target = _components(request.velocity)
        if params.HasField("vel_limit"):
            low, high = _components(params.vel_limit.min_vel), _components(params.vel_limit.max_vel)
            vx, vy, yaw_rate = (min(max(target[axis], low[axis]), high[axis]) for axis in range(3))
            target = vx, vy, yaw_rate
        robot.target, robot.end_time = target, end_time
        robot.commands += 1
        return "STATUS_OK"

    def robot_command_feedback(self, request: Any, reply: Any) -> None:
        feedback = reply.feedback.synchronized_feedback.mobility_command_feedback
        current = request.robot_command_id == self.command_id
        feedback.status = "STATUS_PROCESSING" if current else "STATUS_COMMAND_OVERRIDDEN"
        feedback.stand_feedback.status = (
            "STATUS_IS_STANDING" if self.robot.risen == 1 else "STATUS_IN_PROGRESS"
        )

    def clear_behavior_fault(self, request: Any, reply: Any) -> None:
        if self._use(request.lease, reply.lease_use_result) and request.behavior_fault_id == FAULT_ID:
            reply.status, self.robot.fault_cause = reply.STATUS_CLEARED, 0


def _components(velocity: Any) -> tuple[float, float, float]:
    return velocity.linear.x, velocity.linear.y, velocity.angular
