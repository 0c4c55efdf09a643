"""Runs the two programs, from the folder that STEP_BIN names."""

import os
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

BIN = Path(os.environ["STEP_BIN"]).resolve()
# Long enough for a loaded machine; nothing waits this long unless it has failed.
PATIENCE = 120.0
COMMON = 'robot.preset = "husky"\nrecord.path = "run.mcap"\nrealtime.privileges = "off"\n'


def stepctl(*args: object, code: int = 0) -> subprocess.CompletedProcess[str]:
    command = [str(BIN / "stepctl"), *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert done.returncode == code, done.stderr
    return done


@dataclass
class Host:
    process: subprocess.Popen[bytes]
    log_file: Path

    def log(self) -> str:
        return self.log_file.read_text()

    def stop(self) -> None:
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(PATIENCE) == 0, self.log()


@contextmanager
def step_host(folder: Path, config: str, common: str = COMMON) -> Iterator[Host]:
    """A host that listens, or that has ended. It records to `folder`/run.mcap."""
    (folder / "robot.toml").write_text(common + config)
    with (folder / "host.log").open("wb") as log:
        process = subprocess.Popen([BIN / "step-host", "--config", "robot.toml"], cwd=folder, stderr=log)
    host = Host(process, folder / "host.log")
    try:
        deadline = time.monotonic() + PATIENCE
        while "link on" not in host.log() and process.poll() is None:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        yield host
    finally:
        process.kill()
        process.wait()
        print(host.log())
