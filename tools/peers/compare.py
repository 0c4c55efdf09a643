"""Times the stack beside its peers, on the same inputs and in one run. `run` sets this up.

The two sides take turns, and each keeps its best time for each input, so that a busy machine
favours neither.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pypatchworkpp
import velodyne_decoder
from numpy.typing import NDArray

import qp_peers

STREET = "vlp16/street_moving_gps_truncated.pcap"
STREET_HEIGHT = 1.63

Scan = NDArray[np.float32]


@dataclass
class Line:
    """One comparison, in seconds."""

    task: str
    peer: str
    ours: float
    theirs: float
    remark: str = ""


@dataclass
class Bench:
    data: Path
    repeats: int
    seconds: int
    worker: subprocess.Popen[str]

    def ask(self, request: str) -> Any:
        assert self.worker.stdin and self.worker.stdout
        print(request, file=self.worker.stdin, flush=True)
        answer = self.worker.stdout.readline()
        if not answer:
            raise SystemExit(f"the worker failed on: {request}")
        return json.loads(answer)


def cpu_seconds(work: Callable[[Any], object], argument: object) -> float:
    start = time.process_time()
    work(argument)
    return time.process_time() - start


def compare_qp(bench: Bench) -> Iterator[Line]:
    runs = [[qp_peers.Problem.from_json(qp) for qp in run] for run in bench.ask("qp-problems")]
    reference = [answer.controls for run in runs for answer in qp_peers.REFERENCE(run)]
    passes: dict[str, list[list[qp_peers.Answer]]] = {name: [] for name in ("ours", *qp_peers.PEERS)}
    for _ in range(bench.repeats):
        passes["ours"].append([qp_peers.Answer(**answer) for answer in bench.ask("qp")])
        for name, solver in qp_peers.PEERS.items():
            passes[name].append([answer for run in runs for answer in solver(run)])

    def best(name: str) -> qp_peers.Vector:
        return np.array([min(answer.seconds for answer in each) for each in zip(*passes[name], strict=True)])

    def quality(name: str) -> str:
        answers = passes[name][0]
        error = max(np.abs(a.controls - right).max() for a, right in zip(answers, reference, strict=True))
        return f"{np.median([answer.iterations for answer in answers]):.0f} iterations, error {error:.0e}"

    for name in qp_peers.PEERS:
        remark = f"ours {quality('ours')}; theirs {quality(name)}"
        yield Line(f"QP, mean of {len(reference)}", name, best("ours").mean(), best(name).mean(), remark)


def compare_decoding(bench: Bench) -> Iterator[Line]:
    ours, theirs = [], []
    decoder = velodyne_decoder.ScanDecoder(velodyne_decoder.Config())
    for _ in range(bench.repeats):
        answer = bench.ask(f"decode {bench.data / STREET}")
        packets = [velodyne_decoder.VelodynePacket(ns * 1e-9, data) for ns, data in answer["packets"]]
        # It decodes a scan at a time, so that Python is entered once for many packets.
        scans = [velodyne_decoder.PacketVector(packets[i : i + 75]) for i in range(0, len(packets), 75)]
        if sum(len(decoder.decode(scan)[1]) for scan in scans) != answer["points"]:
            raise SystemExit("the decoders give different numbers of points")
        ours.append(answer["seconds"] / len(packets))
        theirs.append(sum(cpu_seconds(decoder.decode, scan) for scan in scans * 10) / (10 * len(packets)))
    yield Line("Decoding a packet", "velodyne-decoder", min(ours), min(theirs))


def compare_astar(bench: Bench) -> Iterator[Line]:
    passes = [bench.ask(f"astar {bench.data / 'movingai'}") for _ in range(bench.repeats)]
    for times in zip(*passes, strict=True):
        ours, theirs = (min(each[side] for each in times) for side in ("ours", "peer"))
        yield Line(f"A* on {times[0]['name']}", "pathfinding", ours, theirs)


@contextmanager
def silenced() -> Iterator[None]:
    """Drops what native code prints."""
    saved = os.dup(1)
    try:
        with open(os.devnull, "wb") as null:
            os.dup2(null.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def segmenting_seconds(scans: list[Scan], height: float) -> float:
    """Patchwork++'s mean time for a scan, at its defaults."""
    parameters = pypatchworkpp.Parameters()
    parameters.sensor_height = height
    with silenced():
        segmenter = pypatchworkpp.patchworkpp(parameters)
    # Column by column, as it would otherwise spend time on converting them.
    columns = [np.asfortranarray(scan) for scan in scans]
    segmenter.estimateGround(columns[0])
    return float(np.mean([cpu_seconds(segmenter.estimateGround, scan) for scan in columns]))


def beside_patchwork(bench: Bench, task: str, request: str) -> Line:
    """Has the worker drive a mission, and Patchwork++ segment the first sensor's scans of it."""
    answers, theirs = [], []
    with tempfile.NamedTemporaryFile() as file:
        for _ in range(bench.repeats):
            answers.append(answer := bench.ask(f"{request} {file.name}"))
            points = np.fromfile(file.name, dtype="<f4").reshape(-1, 4)
            scans = np.split(points, np.cumsum(answer["scan_sizes"])[:-1])
            theirs.append(segmenting_seconds(scans, answer["height"]))
    best = min(answers, key=lambda answer: answer["seconds_per_scan"])
    remark = f"{np.mean(best['scan_sizes']):.0f} points a scan, {best['metres']:.0f} m driven"
    if "megabytes" in best:
        remark += f", {max(answer['megabytes'] for answer in answers):.1f} MB resident"
        remark += f", {best['late_plans']} late plans"
    return Line(task, "Patchwork++", best["seconds_per_scan"], min(theirs), remark)


def compare_host(bench: Bench, clock: str = "link") -> Iterator[Line]:
    pace = "lockstep" if clock == "link" else "real time"
    for scene, sensors in ("yard", "one LiDAR"), ("cave", "three LiDARs"):
        task = f"`step-host`, {sensors} in the {scene}, {pace}"
        yield beside_patchwork(bench, task, f"host {scene} {clock} {bench.seconds}")


def compare_cloud(bench: Bench) -> Iterator[Line]:
    yield beside_patchwork(bench, "The core, a 128-beam cloud", f"cloud {bench.seconds / 4}")


def compare_worst_step(bench: Bench) -> Iterator[Line]:
    street = [scan.points[:, :4] for scan in velodyne_decoder.read_pcap(str(bench.data / STREET))][:-1]
    passes, theirs = [], []
    for _ in range(bench.repeats):
        passes.append(bench.ask(f"steps {bench.seconds / 5}"))
        theirs += [segmenting_seconds(street, STREET_HEIGHT) for _ in range(4)]
    for case in zip(*passes, strict=True):
        # Every pass takes the same steps, so each step keeps its best time.
        longest = np.min([each["seconds"] for each in case], axis=0).max()
        yield Line(f"Longest planning step, `{case[0]['name']}`", "Patchwork++", longest, min(theirs))


COMPARISONS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    "stack": compare_host,
    "real-time": lambda bench: compare_host(bench, clock="system"),
    "cloud": compare_cloud,
    "worst": compare_worst_step,
    "qp": compare_qp,
    "decode": compare_decoding,
    "astar": compare_astar,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/peers/run", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds vlp16/ and movingai/")
    parser.add_argument("--only", choices=COMPARISONS, nargs="+", default=list(COMPARISONS))
    parser.add_argument("--repeats", type=int, choices=range(1, 101), metavar="N", default=3)
    parser.add_argument(
        "--seconds", type=int, choices=range(4, 601), metavar="S", default=20, help="of each mission"
    )
    parser.add_argument("--binaries", type=Path, required=True, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if not (args.data / STREET).is_file():
        parser.error(f"{args.data / STREET} is missing")

    command = [args.binaries / "examples/worker"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as worker:
        bench = Bench(args.data, args.repeats, args.seconds, worker)
        lines = [line for name in args.only for line in COMPARISONS[name](bench)]
    print("| Task | Peer | Ours (ms) | Theirs (ms) | Ratio | |\n|---|---|--:|--:|--:|---|")
    for line in lines:
        times = f"{line.ours * 1e3:.3g} | {line.theirs * 1e3:.3g} | {line.ours / line.theirs:.3g}"
        print(f"| {line.task} | {line.peer} | {times} | {line.remark} |")


if __name__ == "__main__":
    main()
