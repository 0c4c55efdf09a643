"""How many large clouds reach step-host from Fast DDS, and the memory that it then takes, locked.

`.ci/checks/interop.sh benchmark` runs it. It fails if more than five are lost, or if the host takes 100 MB.
"""

import os
import re
import sys
import tempfile
import time
from contextlib import closing, redirect_stdout
from pathlib import Path

import numpy as np

from programs import step_host
from rover import Rover
from wire import Fields, Qos
from wire_fastdds import FastDds
from yard import HEIGHT

CLOUDS, ENOUGH, MEGABYTES = 150, 145, 100
STOCK, RAISED = 212_992, 8_388_608
# An Ouster's layout.
POINT = np.dtype({"names": list("xyz"), "formats": ["<f4"] * 3, "offsets": [0, 4, 8], "itemsize": 48})


def floor() -> Fields:
    bearings, drops = np.meshgrid(np.linspace(0, 2 * np.pi, 1024), np.radians(np.linspace(3, 35, 64)))
    points, reach = np.zeros(bearings.shape, POINT), HEIGHT / np.tan(drops)
    points["x"], points["y"], points["z"] = reach * np.cos(bearings), reach * np.sin(bearings), -HEIGHT
    fields = [{"name": name, "offset": 4 * at, "datatype": 7, "count": 1} for at, name in enumerate("xyz")]
    return {
        "height": 64,
        "width": 1024,
        "fields": fields,
        "point_step": POINT.itemsize,
        "data": points.tobytes(),
    }


def measure(domain: int, buffer: int, qos: Qos) -> bool:
    config = f"""
        robot.preset = "husky"
        record.path = "run.mcap"
        base.kind = "ros2"
        pose.source = "ros2"
        lidar = [{{ topic = "large", xyz = [0, 0, {HEIGHT}] }}]
        ros2 = {{ domain = {domain}, receive_buffer = {buffer} }}"""
    with (
        closing(FastDds(domain)) as wire,
        tempfile.TemporaryDirectory() as folder,
        open(os.devnull, "w") as nowhere,
        redirect_stdout(nowhere),
        step_host(Path(folder), config, common="") as host,
    ):
        rover, cloud = Rover(wire, skew_ns=0), floor()
        publish = wire.publisher("large", "sensor_msgs/PointCloud2", qos)
        rover.run_until(lambda: rover.commands and rover.diagnostics)
        rover.run_for(1.0)
        began = time.monotonic()
        for number in range(1, CLOUDS + 1):
            publish({"header": rover.header("lidar"), **cloud})
            rover.run_for(began + 0.1 * number - time.monotonic())
        rover.run_for(1.5)
        status = Path(f"/proc/{host.process.pid}/status").read_text()
    arrived, lost = (int(rover.figure("lidar 1", key)) for key in ("clouds", "lost"))
    kilobytes = dict(re.findall(r"(\w+):\s*(\d+) kB", status))
    peak, locked = (int(kilobytes[key]) * 1024 / 1e6 for key in ("VmHWM", "VmLck"))
    print(f"{buffer:>9}{qos:>13}{arrived:>9}{lost:>6}{peak:>9.0f}{locked:>11.0f}", flush=True)
    return peak < MEGABYTES and locked > 0 and arrived >= ENOUGH


if __name__ == "__main__":
    print(f"{CLOUDS} clouds of 64 by 1024 points, 3.1 MB each, at 10 Hz, recorded")
    print("   buffer    publisher  arrived  lost  peak MB  locked MB")
    kinds: list[Qos] = ["best_effort", "reliable"]
    runs = [(size, qos) for size in (RAISED, STOCK) for qos in kinds]
    verdicts = [measure(domain, *run) for domain, run in enumerate(runs)]
    sys.exit(not all(verdicts))
