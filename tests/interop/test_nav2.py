"""step-host in Nav2's place, on the config that `stepctl config new --ros2` writes."""

import itertools
import json
import math
import re
import signal
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from benchmark import STOCK, floor
from programs import PATIENCE, step_host, stepctl
from rover import AHEAD, TIMEOUT_NS, Rover, nanoseconds, vector
from wire import ABORTED, CANCELED, SUCCEEDED
from wire_cyclone import Cyclone
from wire_fastdds import FastDds
from yard import HEIGHT, PILLAR, Robot

# A domain that a test has used may still hold its endpoints.
DOMAINS = itertools.count(10)
ON_BOTH = pytest.mark.parametrize("wire", [FastDds, Cyclone], indirect=True)


@pytest.fixture
def wire(request, monkeypatch):
    domain = next(DOMAINS)
    monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
    with closing(getattr(request, "param", FastDds)(domain)) as opened:
        yield opened


def start(folder, simulated=True, changes=None):
    text = stepctl("config", "new", "husky", "--ros2").stdout
    changes = {
        "use_sim_time = false": f"use_sim_time = {str(simulated).lower()}\npatience = 3",
        '# path = "run-{time}.mcap"': 'path = "run.mcap"',
        **(changes or {}),
    }
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return step_host(folder, text, common='realtime.privileges = "off"\n')


def await_senses(rover):
    """On a busy machine, discovery can outlast the patience of a goal that is sent at once."""
    rover.run_until(lambda: int(rover.figure("lidar 1", "clouds") or 0) >= 3)


def go_to(rover, frame, x, y, yaw=0.0):
    return rover.wire.send_goal("NavigateToPose", {"pose": rover.pose(frame, x, y, yaw)})


def finish(rover, goal):
    rover.run_until(lambda: goal.ended)
    return goal.ended[0].status, goal.ended[0].result.error_code, goal.ended[0].result.error_msg


@ON_BOTH
def test_a_goal_in_a_shifting_map_is_reached_another_cancelled_and_a_third_aborted(wire, tmp_path):
    rover = Rover(wire)
    with start(tmp_path) as host:
        is_active = wire.call("lifecycle_manager_navigation/is_active", "std_srvs/srv/Trigger")
        state = wire.call("bt_navigator/get_state", "lifecycle_msgs/srv/GetState")
        rover.run_until(lambda: is_active and state and "by TF" in host.log())
        assert is_active[0].success and state[0].current_state.label == "active"
        xyz, rpy = map(json.loads, re.search(r"xyz = (\[.*\]), rpy_deg = (\[.*\])", host.log()).groups())
        assert xyz + rpy == pytest.approx([AHEAD, 0, HEIGHT, 0, 0, 90], abs=0.01)

        await_senses(rover)
        goal = go_to(rover, "map", 6.0, 0.5, 0.6)
        rover.run_until(lambda: rover.robot.x > 1.5)
        rover.shift, rover.is_paused = Robot(0.6, 0.5, 0.1), True
        rover.run_for(1.0)
        assert json.loads(stepctl("status", "--json").stdout)["goal"]
        rover.is_paused = False
        assert finish(rover, goal) == (SUCCEEDED, 0, "")
        assert math.dist(rover.in_map(), (6.0, 0.5)) < 0.3 and abs(rover.robot.yaw + 0.1 - 0.6) < 0.15
        first, last = goal.feedback[0], goal.feedback[-1]
        assert first.distance_remaining > 5.5 and last.distance_remaining < 0.4
        assert last.current_pose.header.frame_id == "map" and last.navigation_time.sec >= 5
        there = last.current_pose.pose.position
        assert math.dist((there.x, there.y), rover.in_map()) < 0.05

        goal = go_to(rover, "map", 6.0, 5.0)
        rover.run_until(lambda: rover.robot.speed > 0.3 and goal.feedback)
        goal.cancel()
        assert finish(rover, goal) == (CANCELED, 0, "")
        rover.run_until(
            lambda: goal.cancelled and rover.is_still() and rover.figure("mission", "reason") == "Stopped"
        )
        assert len(goal.cancelled[0].goals_canceling) == 1

        status, code, reason = finish(rover, go_to(rover, "odom", *PILLAR))
        assert (status, code) == (ABORTED, 208) and reason.startswith("NoRoute: no route leads to the goal")
        host.stop()
    assert rover.least_clearance > 0
    stepctl("verify", tmp_path / "run.mcap")


def test_the_manuals_goal_which_has_no_stamp_and_no_orientation_is_reached(wire, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/nav2.md").read_text()
    goal = yaml.safe_load(re.search(r'send_goal [^"]*"(.*)"', manual)[1])
    rover = Rover(wire)
    rover.shift = Robot(1.0, 1.5, 0.0)
    with start(tmp_path):
        await_senses(rover)
        assert finish(rover, wire.send_goal("NavigateToPose", goal)) == (SUCCEEDED, 0, "")
    assert math.dist(rover.in_map(), (3.0, 0.0)) < 0.3


def test_lists_pre_emption_the_e_stop_the_risk_level_and_a_reset(wire, tmp_path):
    rover = Rover(wire)
    rover.cloud_frame, rover.shift = "map", Robot(-20.0, 3.0, 1.0)
    estop, alpha = (
        wire.publisher("step/estop", "std_msgs/Bool"),
        wire.publisher("step/alpha", "std_msgs/Float64", "latched"),
    )
    alpha({"data": 0.5})
    with start(tmp_path, changes={'topic = "points"': 'topic = "points"\nframe = "lidar"'}) as host:
        await_senses(rover)
        status, code, reason = finish(rover, go_to(rover, "nowhere", 1.0, 0.0))
        assert (status, code) == (ABORTED, 202) and 'from "nowhere" to "odom"' in reason
        assert "unsound" in finish(rover, go_to(rover, "odom", math.nan, 0.0))[2]

        first = go_to(rover, "odom", 6.0, -3.0)
        rover.run_until(lambda: rover.robot.speed > 0.3)
        poses = [rover.pose("odom", 1.5, -1.5), rover.pose("odom", 3.0, -2.5), rover.pose("odom", 5.0, -2.0)]
        second = wire.send_goal("NavigateThroughPoses", {"poses": poses})
        assert finish(rover, first) == (ABORTED, 100, "a newer goal has taken its place")
        assert finish(rover, second) == (SUCCEEDED, 0, "")
        assert [
            left for left, _ in itertools.groupby(it.number_of_poses_remaining for it in second.feedback)
        ] == [3, 2, 1]
        assert math.dist((rover.robot.x, rover.robot.y), (5.0, -2.0)) < 0.3
        assert rover.figure("mission", "alpha") == "0.5"

        goal = go_to(rover, "base_link", 2.0, 0.0)
        rover.run_until(lambda: rover.robot.speed > 0.3)
        estop({"data": True})
        assert finish(rover, goal)[2].startswith("EmergencyStop")
        estop({"data": False})
        rover.run_until(rover.is_still)
        # It stays halted, and leaves the topic to a joystick.
        rover.run_until(lambda: rover.now_ns() - nanoseconds(rover.commands[-1].header.stamp) > TIMEOUT_NS)
        assert rover.figure("mission", "state") == "Halted"

        goal = go_to(rover, "odom", 7.0, 1.0)
        rover.run_until(lambda: rover.robot.speed > 0.3)
        rover.ticks, rover.robot, rover.commands = 0, Robot(), []
        assert finish(rover, goal) == (ABORTED, 100, "the robot's clock went back")
        rover.run_until(lambda: rover.ticks > 100)
        assert finish(rover, go_to(rover, "odom", 5.0, 0.4)) == (SUCCEEDED, 0, "")
        assert math.dist((rover.robot.x, rover.robot.y), (5.0, 0.4)) < 0.3

        goal = go_to(rover, "odom", 7.0, 1.0)
        rover.run_until(lambda: goal.feedback)
        stepctl("stop")
        assert "the link stopped the robot" in finish(rover, goal)[2]
        host.stop()
    assert rover.least_clearance > 0
    stepctl("verify", tmp_path / "run.mcap")


@pytest.mark.parametrize("skew", [5, -5])
def test_a_base_on_another_clock_drives_and_stops_when_the_host_is_killed(skew, wire, tmp_path):
    rover = Rover(wire, skew_ns=skew * 10**9)
    with start(tmp_path, simulated=False) as host:
        await_senses(rover)
        go_to(rover, "odom", 6.0, -3.0)
        rover.run_until(lambda: rover.robot.x > 1.0 and rover.robot.speed > 0.5)
        host.process.kill()
        host.process.wait()
        killed_ns = rover.now_ns()
        rover.run_until(rover.is_still)
        print(f"at rest {(rover.now_ns() - killed_ns) / 1e9:.3f} s after the kill")
    # The base's own rule says when it stops, however late this process is to look.
    last = rover.commands[-1]
    assert last.twist.linear.x > 0 and nanoseconds(last.header.stamp) + TIMEOUT_NS - killed_ns < 0.5e9
    assert "the robot's clock is" in host.log()


def test_lidar_odometry_is_published_with_its_transform(wire, tmp_path):
    rover, poses, transforms = Rover(wire, has_odometry=False), [], []
    rover.robot.posts = ((-3.0, 2.0), (0.0, -4.0), (1.0, 4.0), (-3.0, -2.0), (5.0, -3.0))
    wire.subscribe("odom", "nav_msgs/Odometry", poses.append)
    wire.subscribe("tf", "tf2_msgs/TFMessage", lambda message: transforms.extend(message.transforms))
    with start(tmp_path, changes={'source = "ros2"': 'source = "lidar"'}):
        await_senses(rover)
        assert finish(rover, go_to(rover, "map", 1.5, -1.0)) == (SUCCEEDED, 0, "")
    pose, link = poses[-1], next(it for it in reversed(transforms) if it.child_frame_id == "base_link")
    assert (pose.header.frame_id, pose.child_frame_id, link.header.frame_id) == ("odom", "base_link", "odom")
    assert abs(nanoseconds(pose.header.stamp) - rover.now_ns()) < 2e9
    for place in pose.pose.pose.position, link.transform.translation:
        assert [place.x, place.y, place.z] == pytest.approx([rover.robot.x, rover.robot.y, 0.13], abs=0.1)


def test_bad_input_is_dropped_counted_and_named(wire, tmp_path):
    rover, alpha = Rover(wire), wire.publisher("step/alpha", "std_msgs/Float64", "latched")
    rover.cloud_frame = "camera"
    alpha({"data": 1.5})
    wire.publisher("step/estop", "std_msgs/Empty")
    with start(tmp_path) as host:
        rover.run_until(lambda: 'TF has no transform from "camera" to "base_link"' in host.log())
        assert "alpha must be from 0 to below 1" in host.log() and "not std_msgs/Bool" in host.log()
        rover.tf({"transforms": [rover.link("lidar", "map", vector(), 0)]})
        rover.run_until(lambda: "it would close a loop" in host.log())
        rover.run_until(
            lambda: (
                rover.figure("ros2", "dropped_messages") == "2" and rover.figure("lidar 1", "refused") != "0"
            )
        )
        assert '"camera"' in finish(rover, go_to(rover, "odom", 2.0, -2.0))[2]
        # Too long a list, and too long a request.
        assert (
            "from 1 to 1000"
            in finish(rover, wire.send_goal("NavigateThroughPoses", {"poses": [{}] * 1001}))[2]
        )
        wire.send_goal("NavigateToPose", {"behavior_tree": "x" * 270_000})
        rover.run_until(lambda: "longer than the limit" in host.log())
    assert rover.robot == Robot()


@pytest.mark.parametrize("qos", ["best_effort", "reliable"])
@ON_BOTH
def test_large_clouds_arrive_through_a_stock_socket_buffer(qos, wire, tmp_path):
    rover, cloud = Rover(wire, skew_ns=0), floor()
    publish = wire.publisher("large", "sensor_msgs/PointCloud2", qos)
    changes = {
        '"points"': f'"large"\nxyz = [0, 0, {HEIGHT}]',
        "[ros2] ": f"[ros2]\nreceive_buffer = {STOCK}\n",
    }

    def has_ten():
        if rover.ticks % 5 == 0 and rover.commands:
            publish({"header": rover.header("lidar"), **cloud})
        return int(rover.figure("lidar 1", "clouds") or 0) >= 10

    with start(tmp_path, simulated=False, changes=changes) as host:
        assert "net.core.rmem_max=8388608" in host.log()
        rover.run_until(has_ten)
        assert rover.figure("lidar 1", "lost") == "0"


def test_clouds_that_overflow_the_buffer_are_counted_and_the_cure_is_named(wire, tmp_path):
    rover, cloud = Rover(wire, skew_ns=0), floor()
    publish = wire.publisher("large", "sensor_msgs/PointCloud2", "best_effort")
    changes = {'"points"': f'"large"\nxyz = [0, 0, {HEIGHT}]', "[ros2] ": "[ros2]\nreceive_buffer = 65536\n"}

    def is_counted():
        # Twice as much as all the sockets hold, at once.
        for _ in range(6):
            publish({"header": rover.header("lidar"), **cloud})
        rover.run_for(0.3)
        return json.loads(stepctl("status", "--json").stdout)["lidars"][0]["lost"] > 0

    with start(tmp_path, simulated=False, changes=changes) as host:
        rover.run_until(is_counted)
        assert re.search("clouds lost .* overflows: .*net.core.rmem_max=8388608", host.log())


def test_a_host_whose_dds_dies_ends_and_says_so(wire, tmp_path):
    rover = Rover(wire)
    with start(tmp_path) as host:
        rover.run_until(lambda: rover.diagnostics)
        host.process.send_signal(signal.SIGSTOP)
        rover.run_for(0.2)
        host.process.send_signal(signal.SIGCONT)
        assert host.process.wait(PATIENCE) == 1 and "DDS has ended" in host.log()
