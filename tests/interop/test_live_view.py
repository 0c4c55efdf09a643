"""A WebSocket client decodes every live channel, and an export of the recording has the same."""

import base64
import json
import math
import re
import socket
import struct
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from google.protobuf import descriptor_pb2, message_factory
from mcap.reader import make_reader
from websockets.sync.client import connect
from websockets.typing import Subprotocol

from programs import PATIENCE, step_host, stepctl
from yard import HEIGHT, PACKET_NS, PILLAR, PILLAR_RADIUS, Robot

START_NS = 1_700_000_000_000_000_000
TICK_PACKETS = 15
GOAL = (6.0, -1.0)
MAGIC = b"STP\x01"


def varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def decoder(encoding: str, name: str, schema: bytes) -> Callable[[bytes], Any]:
    """Built from the channel's own schema alone, as Foxglove's is."""
    if encoding == "json":
        assert json.loads(schema)["type"] == "object"
        return json.loads
    files = descriptor_pb2.FileDescriptorSet.FromString(schema).file
    return message_factory.GetMessages(files)[name].FromString


def check(newest: dict[str, Any], robot: Robot) -> None:
    """The newest message of every channel, from a robot that stands still with a goal."""
    cloud = newest["/step/points/0"]
    points = np.frombuffer(cloud.data, "<f4").reshape(-1, 4)
    assert [field.name for field in cloud.fields] == ["x", "y", "z", "intensity"]
    assert len(points) > 1000 and points[:, 2].min() == pytest.approx(-HEIGHT, abs=0.03)
    body, mount = newest["/step/tf"].transforms
    assert (body.parent_frame_id, body.child_frame_id) == ("odom", mount.parent_frame_id)
    assert (body.translation.x, body.rotation.z) == pytest.approx((robot.x, robot.quaternion()[2]), abs=1e-3)
    assert (mount.child_frame_id, mount.translation.z) == (cloud.frame_id, pytest.approx(HEIGHT))
    corner = newest["/step/footprint"].entities[0].lines[0].points[0]
    assert (corner.x, corner.y) == pytest.approx((0.495, 0.335))

    def place(pose: Any) -> tuple[float, float]:
        return pose.position.x, pose.position.y

    assert place(newest["/step/goal"].poses[0]) == GOAL
    assert math.dist(place(newest["/step/route"].poses[-1]), GOAL) < 0.4
    assert math.dist(place(newest["/step/trajectory"].poses[0]), (robot.x, robot.y)) < 0.3
    assert newest["/step/state"]["alpha"] == 0.9 and newest["/step/state"]["state"] != "Idle"

    layers = {}
    for topic, grid in newest.items():
        if topic.startswith("/step/map/"):
            layers[topic.removeprefix("/step/map/")] = np.frombuffer(grid.data, "<f4").reshape(
                256, grid.column_count
            )
    assert {"cvar", "observed", "height", "ceiling", "collision_mean", "collision_deviation"} < set(layers)
    grid = newest["/step/map/cvar"]
    lethal = (np.argwhere(layers["cvar"] > 0.5)[:, ::-1] + 0.5) * grid.cell_size.x + place(grid.pose)
    assert (np.hypot(*(lethal - PILLAR).T) < PILLAR_RADIUS + 0.15).sum() > 3
    assert np.nanmedian(layers["height"]) == pytest.approx(0, abs=0.05)


def test_every_channel_arrives_live_and_in_the_export(tmp_path: Path) -> None:
    robot, newest = Robot(x=-0.5, yaw=0.2), {}
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(PATIENCE)
        config = f"""
            clock.source = "link"
            link.listen = "127.0.0.1:0"
            base.address = "127.0.0.1:{udp.getsockname()[1]}"
            lidar = [{{ listen = "127.0.0.1:0", xyz = [0, 0, {HEIGHT}] }}]
            live.listen = "127.0.0.1:0" """
        with step_host(tmp_path, config) as host:
            view, link, lidar = (
                ("127.0.0.1", int(re.findall(rf"{label}127.0.0.1:(\d+)", host.log())[0]))
                for label in ("ws://", "link on ", r"LiDAR on \[")
            )

            def tick(number: int) -> None:
                for packet in range(number * TICK_PACKETS, (number + 1) * TICK_PACKETS):
                    udp.sendto(robot.packet(packet), lidar)
                now = varint(START_NS + (number + 1) * TICK_PACKETS * PACKET_NS)
                pose = struct.pack("<3d10f", robot.x, robot.y, 0, *robot.quaternion(), *[0] * 6)
                udp.sendto(MAGIC + b"\0" + now + pose, link)
                udp.sendto(MAGIC + b"\4" + now, link)
                udp.recv(100)

            protocol = [Subprotocol("foxglove.sdk.v1")]
            with connect(
                f"ws://{view[0]}:{view[1]}", subprotocols=protocol, max_size=None, proxy=None
            ) as client:
                assert json.loads(client.recv(PATIENCE))["capabilities"] == []
                channels = {each["id"]: each for each in json.loads(client.recv(PATIENCE))["channels"]}
                subscriptions = [{"id": number, "channelId": number} for number in channels]
                client.send(json.dumps({"op": "subscribe", "subscriptions": subscriptions}))
                decoders = {}
                for number, each in channels.items():
                    schema = (
                        each["schema"].encode()
                        if each["encoding"] == "json"
                        else base64.b64decode(each["schema"])
                    )
                    decoders[number] = decoder(each["encoding"], each["schemaName"], schema)

                def listen(until_ns: int) -> bool:
                    """Whether every channel has been heard from since `until_ns`."""
                    try:
                        while isinstance(frame := client.recv(0.02), bytes):
                            _, number, stamp_ns = struct.unpack_from("<BIQ", frame)
                            if stamp_ns >= until_ns:
                                newest[channels[number]["topic"]] = decoders[number](frame[13:])
                    except TimeoutError:
                        pass
                    return len(newest) == len(channels)

                ticks, deadline = 0, time.monotonic() + PATIENCE
                udp.sendto(MAGIC + b"\1" + struct.pack("<2dBf", *GOAL, 0, 0.25), link)
                while not listen(START_NS + 600_000_000):
                    assert time.monotonic() < deadline, sorted(newest)
                    tick(ticks)
                    ticks += 1
            host.stop()
    check(newest, robot)

    stepctl("export", tmp_path / "run.mcap", "--out", tmp_path / "view.mcap")
    assert "exists" in stepctl("export", tmp_path / "run.mcap", "--out", tmp_path / "run.mcap", code=1).stderr
    exported = {}
    with (tmp_path / "view.mcap").open("rb") as file:
        for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages():
            assert schema is not None and message.log_time >= START_NS
            exported[channel.topic] = (channel.message_encoding, schema, message.data)
    assert set(exported) == set(newest)
    check({topic: decoder(kind, s.name, s.data)(data) for topic, (kind, s, data) in exported.items()}, robot)
