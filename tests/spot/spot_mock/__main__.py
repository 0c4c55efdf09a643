"""`python -m spot_mock ROOT_CERTIFICATE` prints its port, then answers each line of input with one.

get FIELD...     the values of the robot's fields, with truth as 0 or 1
set FIELD VALUE  changes a field
take OWNER       seizes the lease, as a tablet does
"""

import sys
from pathlib import Path

from .robot import Robot
from .server import Mock


def obey(robot: Robot, words: list[str]) -> str:
    match words:
        case ["get", *names]:
            values = (getattr(robot, name) for name in names)
            return " ".join(str(int(value) if isinstance(value, bool) else value) for value in values)
        case ["set", name, text]:
            kind = type(getattr(robot, name))
            setattr(robot, name, text == "1" if kind is bool else kind(text))
        case ["take", owner]:
            robot.grant_lease(owner)
        case _:
            raise ValueError(f"unknown order: {words}")
    return "done"


def main() -> None:
    mock = Mock(Path(sys.argv[1]))
    print(mock.port, flush=True)
    for line in sys.stdin:
        with mock.lock:
            mock.robot.advance()
            print(obey(mock.robot, line.split()), flush=True)
    mock.server.stop(0)


main()
