"""The wire of a stock ROS 2 Jazzy: rclpy on Fast DDS."""

import importlib
import os
import sys
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data

from wire import ACTIONS, Fields, Goal, Qos, confine

PROFILES = {
    "reliable": QoSProfile(depth=10),
    "best_effort": qos_profile_sensor_data,
    "latched": QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL),
}


def find(kind: str) -> Any:
    package, *scope, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.{''.join(scope) or 'msg'}"), name)


def fill(message: Any, fields: Fields) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            fill(getattr(message, name), value)
        elif isinstance(value, list):
            element = find(message.get_fields_and_field_types()[name].removeprefix("sequence<")[:-1])
            setattr(message, name, [fill(element(), item) for item in value])
        elif isinstance(value, bytes):
            getattr(message, name).frombytes(value)
        else:
            setattr(message, name, type(getattr(message, name))(value))
    return message


class FastDds:
    def __init__(self, domain: int) -> None:
        confine()
        os.environ.update(
            AMENT_PREFIX_PATH=sys.prefix, ROS_LOG_DIR="/dev/shm", RMW_IMPLEMENTATION="rmw_fastrtps_cpp"
        )
        self.context = rclpy.Context()
        self.context.init(domain_id=domain)
        self.node = rclpy.create_node("rover", context=self.context, start_parameter_services=False)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.actions: dict[str, Any] = {}
        # What to do, each once its server is there.
        self.waiting: list[tuple[Callable[[], bool], Callable[[], None]]] = []

    def publisher(self, topic: str, kind: str, qos: Qos = "reliable") -> Callable[[Fields], None]:
        publisher = self.node.create_publisher(find(kind), topic, PROFILES[qos])
        return lambda fields: publisher.publish(fill(publisher.msg_type(), fields))

    def subscribe(self, topic: str, kind: str, take: Callable[[Any], None]) -> None:
        self.node.create_subscription(find(kind), topic, take, 10)

    def call(self, service: str, kind: str) -> list[Any]:
        client = self.node.create_client(find(kind), service)
        responses: list[Any] = []

        def send() -> None:
            client.call_async(find(kind).Request()).add_done_callback(
                lambda it: responses.append(it.result())
            )

        self.waiting.append((client.service_is_ready, send))
        return responses

    def send_goal(self, action: str, goal: Fields) -> Goal:
        kind, sent = find(f"nav2_msgs/action/{action}"), Goal()
        if action not in self.actions:
            self.actions[action] = ActionClient(self.node, kind, ACTIONS[action])

        def follow(accepted: Any) -> None:
            handle = accepted.result()
            assert handle.accepted
            handle.get_result_async().add_done_callback(lambda it: sent.ended.append(it.result()))
            sent.cancel = lambda: handle.cancel_goal_async().add_done_callback(
                lambda it: sent.cancelled.append(it.result())
            )

        def send() -> None:
            request = self.actions[action].send_goal_async(
                fill(kind.Goal(), goal), lambda it: sent.feedback.append(it.feedback)
            )
            request.add_done_callback(follow)

        self.waiting.append((self.actions[action].server_is_ready, send))
        return sent

    def spin(self) -> None:
        while self.waiting and self.waiting[0][0]():
            self.waiting.pop(0)[1]()
        while True:
            try:
                task, _, _ = self.executor.wait_for_ready_callbacks(timeout_sec=0)
            except TimeoutException:
                return
            task()
            task.result()

    def close(self) -> None:
        for client in self.actions.values():
            client.destroy()
        self.node.destroy_node()
        self.context.shutdown()
