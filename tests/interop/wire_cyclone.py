"""The wire of a robot on Cyclone DDS. PyPI has no rmw_cyclonedds, so its services are spoken here."""

import itertools
import os
from collections.abc import Callable
from typing import Any, get_args

from cyclonedds.core import Policy
from cyclonedds.core import Qos as Policies
from cyclonedds.domain import DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from ros_types import FIELDS, TYPES
from wire import ACTIONS, Fields, Goal, Qos, confine

RELIABLE = Policy.Reliability.Reliable(10**8), Policy.History.KeepLast(10)
PROFILES = {
    "reliable": Policies(*RELIABLE),
    "best_effort": Policies(Policy.Reliability.BestEffort, Policy.History.KeepLast(5)),
    "latched": Policies(*RELIABLE, Policy.Durability.TransientLocal),
}


def build(kind: Any, value: Any) -> Any:
    if kind in FIELDS:
        return kind(**{name: build(part, (value or {}).get(name)) for name, part in FIELDS[kind].items()})
    list_kind: Any = get_args(kind)[-1] if get_args(kind) else None
    if hasattr(list_kind, "subtype") and not isinstance(value, bytes):
        return [build(list_kind.subtype, item) for item in value or [None] * getattr(list_kind, "length", 0)]
    return value if value is not None else "" if kind is str else 0


class Cyclone:
    def __init__(self, domain: int) -> None:
        confine()
        self.participant = DomainParticipant(domain)
        self.readers: list[tuple[Any, Callable[[Any], None]]] = []
        self.clients: dict[str, tuple[Any, Any]] = {}
        self.numbers = itertools.count(1)
        self.unsent: list[tuple[str, Any]] = []
        self.unanswered: dict[int, Callable[[Any], None]] = {}

    def open(self, role: Any, name: str, kind: str, qos: Qos = "reliable") -> Any:
        return role(self.participant, Topic(self.participant, name, TYPES[kind]), PROFILES[qos])

    def publisher(self, topic: str, kind: str, qos: Qos = "reliable") -> Callable[[Fields], None]:
        writer = self.open(DataWriter, f"rt/{topic}", kind, qos)
        return lambda fields: writer.write(build(TYPES[kind], fields))

    def subscribe(self, topic: str, kind: str, take: Callable[[Any], None]) -> None:
        self.readers.append((self.open(DataReader, f"rt/{topic}", kind), take))

    def request(self, service: str, kind: str, fields: Fields, take: Callable[[Any], None]) -> None:
        if service not in self.clients:
            reader = self.open(DataReader, f"rr/{service}Reply", f"{kind}_Response")
            self.readers.append((reader, lambda reply: self.unanswered.pop(reply.call)(reply)))
            self.clients[service] = self.open(DataWriter, f"rq/{service}Request", f"{kind}_Request"), reader
        number = next(self.numbers)
        self.unanswered[number] = take
        self.unsent.append(
            (service, build(TYPES[f"{kind}_Request"], {"client": 7, "call": number, **fields}))
        )

    def call(self, service: str, kind: str) -> list[Any]:
        responses: list[Any] = []
        self.request(service, kind, {}, responses.append)
        return responses

    def send_goal(self, action: str, goal: Fields) -> Goal:
        name, kind, uuid = f"{ACTIONS[action]}/_action", f"nav2_msgs/action/{action}", os.urandom(16)
        named = {"goal_id": {"uuid": uuid}}

        def take_feedback(message: Any) -> None:
            if bytes(message.goal_id.uuid) == uuid:
                sent.feedback.append(message.feedback)

        def follow(response: Any) -> None:
            assert response.accepted
            self.request(f"{name}/get_result", f"{kind}_GetResult", named, sent.ended.append)

        def cancel() -> None:
            self.request(
                f"{name}/cancel_goal",
                "action_msgs/srv/CancelGoal",
                {"goal_info": named},
                sent.cancelled.append,
            )

        sent = Goal(cancel)
        self.subscribe(f"{name}/feedback", f"{kind}_FeedbackMessage", take_feedback)
        self.request(f"{name}/send_goal", f"{kind}_SendGoal", {**named, "goal": goal}, follow)
        return sent

    def spin(self) -> None:
        while self.unsent:
            writer, reader = self.clients[self.unsent[0][0]]
            if not (writer.get_matched_subscriptions() and reader.get_matched_publications()):
                break
            writer.write(self.unsent.pop(0)[1])
        for reader, take in list(self.readers):
            for sample in reader.take(10):
                if sample.sample_info.valid_data:
                    take(sample)

    def close(self) -> None:
        self.readers.clear()
        self.clients.clear()
