"""`python -m spot_mock ROOT_CERTIFICATE` prints its port, then answers each line of input with one.

get FIELD...     the values of the robot's fields, with truth as 0 or 1
set FIELD VALUE  changes a field
take OWNER       seizes the lease, as a tablet does
operator ACTION  register, press, settle or release the tablet's e-stop; answers done or refused
time out         lets the e-stop's endpoint time out now
"""

import sys
from pathlib import Path

from .server import Mock


def obey(mock: Mock, words: list[str]) -> str:
    robot = mock.robot
    match words:
        case ["get", *names]:
            values = (getattr(robot, name) for name in names)
            return " ".join(str(int(value) if isinstance(value, bool) else value) for value in values)
        case ["set", name, text]:
            kind = type(getattr(robot, name))
            setattr(robot, name, text == "1" if kind is bool else kind(text))
        case ["take", owner]:
            robot.grant_lease(owner)
        case ["operator", action]:
            return "done" if mock.operator.act(action) else "refused"
        case ["time", "out"]:
            robot.estop_deadline = robot.updated
        case _:
            raise ValueError(f"unknown order: {words}")
    return "done"


def main() -> None:
    mock = Mock(Path(sys.argv[1]))
    print(mock.port, flush=True)
    for line in sys.stdin:
        with mock.lock:
            mock.robot.advance()
            print(obey(mock, line.split()), flush=True)
    mock.server.stop(0)


main()
