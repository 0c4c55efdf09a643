"""Compares the core's LiDAR odometry with KISS-ICP on the same simulated scans, in one run.

Both are timed by CPU time, on one thread, from decoded points to poses. Exits with 1 if the core
drifts more, or needs more than a quarter of the time.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from kiss_icp.config import load_config
from kiss_icp.kiss_icp import KissICP
from numpy.typing import NDArray

Array = NDArray[np.float64]
STRETCH_M = 50.0
MAX_TIME_RATIO = 0.25


def read_scans(stream: IO[bytes]) -> Iterator[tuple[dict[str, Any], Array]]:
    """The format is described in tools/examples/odometry_drive.rs."""
    while line := stream.readline():
        header = json.loads(line)
        points = np.frombuffer(stream.read(16 * header["points"]), "<f4")
        yield header, points.reshape(-1, 4).astype(np.float64)


def drift_percent(poses: Array, truth: Array, path: Array) -> float:
    """The mean error of position over every stretch of 50 m, as in the KITTI benchmark."""
    ends = np.searchsorted(path, path + STRETCH_M)
    starts = np.flatnonzero(ends < len(path))
    own, true = (np.linalg.inv(each[starts]) @ each[ends[starts]] for each in (poses, truth))
    return float(100 * np.linalg.norm(own[:, :3, 3] - true[:, :3, 3], axis=1).mean() / STRETCH_M)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drive", help="the built example odometry_drive")
    parser.add_argument("--metres", type=float, default=200.0, help="more than 60")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--voxel", type=float, help="KISS-ICP's voxel size, if not its default")
    args = parser.parse_args()
    if args.metres <= STRETCH_M + 10:
        parser.error("--metres must be more than 60")

    config = load_config(None)
    config.registration.max_num_threads = 1
    config.data.min_range = 1.0  # leaves out the robot itself
    config.mapping.voxel_size = args.voxel or config.mapping.voxel_size
    peer = KissICP(config)
    tracks: dict[str, list[Array]] = {"truth": [], "step": [], "kiss-icp": []}
    seconds = {"step": 0.0, "kiss-icp": 0.0}
    command = [args.drive, str(args.metres), str(args.seed)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as drive:
        assert drive.stdout is not None
        for header, scan in read_scans(drive.stdout):
            points, shares = scan[:, :3].copy(), scan[:, 3].copy()
            began = time.process_time()
            peer.register_frame(points, shares)
            seconds["kiss-icp"] += time.process_time() - began
            seconds["step"] = header["cpu_s"]
            tracks["kiss-icp"].append(peer.last_pose.copy())
            tracks["step"].append(np.array(header["own"]).T)
            tracks["truth"].append(np.array(header["truth"]).T)
    if drive.returncode:
        return 1

    truth = np.array(tracks["truth"])
    path = np.r_[0, np.linalg.norm(np.diff(truth[:, :3, 3], axis=0), axis=1).cumsum()]
    print(f"{len(truth)} scans over {path[-1]:.0f} m")
    drift = {name: drift_percent(np.array(tracks[name]), truth, path) for name in seconds}
    for name, spent in seconds.items():
        miss = np.linalg.norm(tracks[name][-1][:3, 3] - truth[-1, :3, 3])
        cost = 1e3 * spent / len(truth)
        print(f"{name:9} drift {drift[name]:.3f} %, {miss:.2f} m off at the end, {cost:.2f} ms a scan")
    ratio = seconds["step"] / seconds["kiss-icp"]
    print(f"CPU time: {ratio:.3f} of KISS-ICP's")
    return int(drift["step"] > drift["kiss-icp"] or ratio > MAX_TIME_RATIO)


if __name__ == "__main__":
    sys.exit(main())
