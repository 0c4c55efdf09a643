"""The vendor's own client drives the mock, which shows that the mock speaks the real protocol."""

import math
import tempfile
import time
import unittest
from collections.abc import Callable
from pathlib import Path

import bosdyn.client
from bosdyn.client import auth, estop, frame_helpers, lease, robot_command
from bosdyn.client.exceptions import LeaseUseError, UnauthenticatedError
from bosdyn.client.robot_command import RobotCommandBuilder

from spot_mock.robot import HIP_HEIGHT, PASSWORD, USERNAME
from spot_mock.server import Mock

PATIENCE = 60


class OfficialClient(unittest.TestCase):
    def setUp(self) -> None:
        certificate = Path(self.enterContext(tempfile.TemporaryDirectory())) / "root.pem"
        self.mock = Mock(certificate)
        self.addCleanup(self.mock.server.stop, 0)
        sdk = bosdyn.client.create_standard_sdk("official", cert_resource_glob=str(certificate))
        self.spot = sdk.create_robot("127.0.0.1")
        self.spot.update_secure_channel_port(self.mock.port)
        self.addCleanup(self.spot._shutdown)

    def stand(self) -> None:
        self.spot.authenticate(USERNAME, PASSWORD)
        self.spot.time_sync.wait_for_sync(PATIENCE)
        self.endpoint = estop.EstopEndpoint(self.spot.ensure_client("estop"), "official", PATIENCE)
        self.endpoint.force_simple_setup()
        self.endpoint.allow()
        self.leases = self.spot.ensure_client("lease")
        self.leases.acquire()
        self.spot.power_on(PATIENCE)
        self.commands = self.spot.ensure_client("robot-command")
        robot_command.blocking_stand(
            self.commands, timeout_sec=PATIENCE, params=RobotCommandBuilder.mobility_params()
        )

    def walk(self, lifetime: float = 2.0, **options: object) -> None:
        command = RobotCommandBuilder.synchro_velocity_command(0.5, 0.1, 0.25, frame_name="flat_body")
        self.commands.robot_command(command, end_time_secs=time.time() + lifetime, **options)

    def until(self, holds: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not holds():
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.05)

    def test_a_whole_mission(self) -> None:
        self.stand()
        robot, states = self.mock.robot, self.spot.ensure_client("robot-state")
        self.walk()
        self.until(lambda: bool(states.get_robot_state()) and robot.x > 0 and robot.speed == 0)
        tree = states.get_robot_state().kinematic_state.transforms_snapshot
        pose = frame_helpers.get_odom_tform_body(tree)
        found = (pose.x, pose.y, pose.z, pose.rot.to_yaw())
        self.assertLess(math.dist(found, (robot.x, robot.y, HIP_HEIGHT, robot.yaw)), 1e-6)

        self.leases.retain_lease(self.spot.lease_wallet.get_lease())
        self.spot.power_off(timeout_sec=PATIENCE)
        self.leases.return_lease(self.spot.lease_wallet.get_lease())
        self.endpoint.deregister()
        self.assertEqual(
            (robot.motors_on, robot.drops, robot.owner, robot.violations), (False, 0, "nobody", [])
        )

    def test_a_take_over_is_refused_under_power_and_erases_a_pressed_stop(self) -> None:
        self.stand()
        client = self.spot.ensure_client("estop")
        rival = estop.EstopEndpoint(client, "rival", PATIENCE)
        self.assertRaises(estop.MotorsOnError, rival.force_simple_setup)
        self.endpoint.settle_then_cut()
        self.until(lambda: not self.spot.is_powered_on())
        (held,) = client.get_status().endpoints
        self.assertEqual((held.endpoint.name, estop.is_estopped(client)), ("official", True))

        rival.force_simple_setup()
        rival.allow()
        self.assertFalse(estop.is_estopped(client))
        self.assertRaises(estop.EndpointUnknownError, self.endpoint.stop)
        self.assertIn("erased a stop that official had pressed", self.mock.robot.violations[0])

    def test_the_mock_refuses_what_a_robot_would(self) -> None:
        self.assertRaises(auth.InvalidLoginError, self.spot.authenticate, USERNAME, "wrong")
        self.stand()
        self.assertRaises(robot_command.ExpiredError, self.walk, -1.0)
        self.assertRaises(robot_command.TooDistantError, self.walk, 600.0)
        self.assertRaises(lease.ResourceAlreadyClaimedError, self.leases.acquire)
        overtaken = self.spot.lease_wallet.advance()
        self.walk()
        self.assertRaises(LeaseUseError, self.walk, lease=overtaken.lease_proto)
        self.endpoint.set_challenge(1)
        self.assertRaises(estop.IncorrectChallengeResponseError, self.endpoint.allow)
        self.mock.robot.token_generation += 1
        self.assertRaises(UnauthenticatedError, self.spot.ensure_client("robot-state").get_robot_state)
