"""Scores `stepctl segment` beside Patchwork++ on the same clouds, as F1 of ground within 20 m.

The clouds are simulated 16-beam scans of a cave, a ramp and a hill, and any real frames given with
--labelled. Exits 1 unless the stack is ahead on every terrain.
"""

import argparse
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pypatchworkpp
from numpy.typing import NDArray

# RELLIS-3D's classes. The simulator's labels are 1 for ground and 2 for the rest.
GROUND_CLASSES = [1, 3, 10, 23, 31, 33]
RELLIS_SENSOR_HEIGHT = 1.2
SCORED_RANGE = 20.0

Mask = NDArray[np.bool_]


def ours(stepctl: Path, cloud: Path, height: float) -> Mask:
    command = [str(stepctl), "segment", str(cloud), "--height", str(height)]
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split()
    return np.array([line == "1" for line in lines])


def patchwork(points: NDArray[np.float32], height: float) -> Mask:
    parameters = pypatchworkpp.Parameters()
    parameters.sensor_height = height
    segmenter = pypatchworkpp.patchworkpp(parameters)
    segmenter.estimateGround(points)
    is_ground = np.zeros(len(points), dtype=np.bool_)
    is_ground[segmenter.getGroundIndices()] = True
    return is_ground


def scores(stepctl: Path, cloud: Path, height: float) -> list[float]:
    """The stack's F1 on one cloud, and Patchwork++'s."""
    points = np.fromfile(cloud, dtype="<f4").reshape(-1, 4)
    classes = np.fromfile(cloud.with_suffix(".label"), dtype="<u4") & 0xFFFF
    ranges = np.hypot(points[:, 0], points[:, 1])
    scored = (classes != 0) & (ranges > 0) & (ranges <= SCORED_RANGE)
    truth = np.isin(classes, GROUND_CLASSES)[scored]
    answers = [ours(stepctl, cloud, height)[scored], patchwork(points, height)[scored]]
    return [float(2 * (said & truth).sum() / (said.sum() + truth.sum())) for said in answers]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="holds stepctl and examples/labelled_scans")
    parser.add_argument("--labelled", type=Path, help="a folder of RELLIS-3D .bin and .label files")
    args = parser.parse_args()
    stepctl = args.build / "stepctl"

    by_terrain: dict[str, list[list[float]]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        command = [str(args.build / "examples" / "labelled_scans"), folder]
        listing = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        for line in listing.splitlines():
            height, name = line.split(" ", 1)
            cloud = Path(name)
            by_terrain[cloud.stem.split("_")[0]].append(scores(stepctl, cloud, float(height)))
    for cloud in sorted(args.labelled.glob("*.bin")) if args.labelled else []:
        by_terrain["RELLIS-3D"].append(scores(stepctl, cloud, RELLIS_SENSOR_HEIGHT))

    print(f"{'terrain':<12}{'scans':>6}{'STEP':>8}{'Patchwork++':>13}")
    is_ahead = True
    for terrain, rows in by_terrain.items():
        step, peer = np.mean(rows, axis=0)
        print(f"{terrain:<12}{len(rows):>6}{step:>8.3f}{peer:>13.3f}")
        is_ahead = is_ahead and step > peer
    return 0 if is_ahead else 1


if __name__ == "__main__":
    sys.exit(main())
