"""The robot's state, laid out to catch the usual mistakes in reading it."""

import math
from typing import Any

from .control import FAULT_ID
from .robot import Robot, rotate

# The odom frame's x, y and yaw in the vision frame.
ODOM_IN_VISION = (100.0, -50.0, 1.0)
JOINTS = [f"{leg}.{joint}" for leg in ("fl", "fr", "hl", "hr") for joint in ("hx", "hy", "kn")]


class State:
    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.acquired = 0.0

    def get_robot_state(self, _request: Any, reply: Any) -> None:
        robot, state = self.robot, reply.robot_state
        idle = (
            "MOTOR_POWER_STATE_OFF" if math.isinf(robot.powering_on_at) else "MOTOR_POWER_STATE_POWERING_ON"
        )
        state.power_state.motor_power_state = "MOTOR_POWER_STATE_ON" if robot.motors_on else idle
        state.power_state.locomotion_charge_percentage.value = 50.0
        for kind, stopped in (
            ("TYPE_HARDWARE", robot.hardware_estop),
            ("TYPE_SOFTWARE", robot.software_estop),
        ):
            state.estop_states.add(type=kind, state="STATE_ESTOPPED" if stopped else "STATE_NOT_ESTOPPED")
        if robot.fault_cause:
            faults = state.behavior_fault_state.faults
            faults.add(behavior_fault_id=FAULT_ID, cause=robot.fault_cause, status="STATUS_CLEARABLE")
        state.terrain_state.is_unsafe_to_sit = robot.unsafe_to_sit
        self._kinematics(state.kinematic_state)
        # The foot in the air has alarming estimates, which mean nothing.
        feet = [("CONTACT_MADE", 0.0, 0.9)] * 2 + [
            ("CONTACT_MADE", robot.slip_speed, robot.friction),
            ("CONTACT_LOST", 9.0, 0.01),
        ]
        for contact, slip_speed, friction in feet:
            terrain = state.foot_state.add(contact=contact).terrain
            terrain.ground_mu_est = friction
            terrain.foot_slip_velocity_rt_frame.x = 0.6 * slip_speed
            terrain.foot_slip_velocity_rt_frame.y = -0.8 * slip_speed

    def _kinematics(self, kinematics: Any) -> None:
        robot = self.robot
        if not robot.frozen:
            self.acquired = robot.now()
        kinematics.acquisition_timestamp.FromNanoseconds(int(self.acquired * 1e9))
        # Out of order and with an arm, so that they must be matched by name.
        for index, name in reversed(list(enumerate([*JOINTS, "arm0.sh0"]))):
            joint = kinematics.joint_states.add(name=name)
            joint.position.value, joint.velocity.value, joint.load.value = index / 8, -index, 2 * index
        # As on a real robot, the body is the root, so each world frame's pose is the inverse of the body's.
        edges = kinematics.transforms_snapshot.child_to_parent_edge_map
        edges["body"].parent_frame_name = ""
        if robot.sees_ground:
            edges["gpe"].parent_frame_name = "odom"
            ground = edges["gpe"].parent_tform_child
            ground.position.x, ground.position.y, ground.rotation.w = robot.x, robot.y, 1.0
        worlds = [
            ("odom", (0.0, 0.0, 0.0), kinematics.velocity_of_body_in_odom),
            ("vision", ODOM_IN_VISION, kinematics.velocity_of_body_in_vision),
        ]
        for name, (x0, y0, turn), velocity in worlds:
            (x, y), yaw = rotate(robot.x, robot.y, turn), robot.yaw + turn
            edges[name].parent_frame_name = "body"
            pose = edges[name].parent_tform_child
            pose.position.x, pose.position.y = rotate(-x - x0, -y - y0, -yaw)
            pose.position.z = -robot.hip_height
            pose.rotation.z, pose.rotation.w = math.sin(-yaw / 2), math.cos(-yaw / 2)
            velocity.linear.x, velocity.linear.y = rotate(robot.vx, robot.vy, yaw)
            velocity.angular.z = robot.yaw_rate
