"""What the tests need of a ROS 2 client library. Messages go in as nested dicts, with defaults left out."""

import socket
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

Fields = dict[str, Any]
Qos = Literal["reliable", "best_effort", "latched"]
SUCCEEDED, CANCELED, ABORTED = 4, 5, 6
ACTIONS = {"NavigateToPose": "navigate_to_pose", "NavigateThroughPoses": "navigate_through_poses"}


def confine() -> None:
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "DDS multicasts: use .ci/checks/interop.sh"


@dataclass
class Goal:
    """An action's goal, which fills in as the wire is spun."""

    cancel: Callable[[], object] = lambda: None
    feedback: list[Any] = field(default_factory=list)
    # Each holds its response once that has come.
    cancelled: list[Any] = field(default_factory=list)
    ended: list[Any] = field(default_factory=list)


class Wire(Protocol):
    def publisher(self, topic: str, kind: str, qos: Qos = "reliable") -> Callable[[Fields], None]: ...

    def subscribe(self, topic: str, kind: str, take: Callable[[Any], None]) -> None: ...

    def call(self, service: str, kind: str) -> list[Any]:
        """Sends an empty request once there is a server. The list gets the response."""

    def send_goal(self, action: str, goal: Fields) -> Goal:
        """Sends it once there is a server."""

    def spin(self) -> None:
        """Deals with what has come, and does not wait."""

    def close(self) -> None: ...
