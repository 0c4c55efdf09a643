"""Times the stack beside its peers, on the same inputs and in one run. `run` sets this up.

The two sides take turns, and each keeps its best time for each input, so that a busy machine
favours neither.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pypatchworkpp
import velodyne_decoder

import qp_peers

STREET = "vlp16/street_moving_gps_truncated.pcap"
STREET_POSES = "vlp16/street_poses.tum"
STREET_HEIGHT = 1.63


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
    binaries: Path
    repeats: int
    worker: subprocess.Popen[str]

    def ask(self, request: str) -> Any:
        assert self.worker.stdin and self.worker.stdout
        print(request, file=self.worker.stdin, flush=True)
        answer = self.worker.stdout.readline()
        if not answer:
            raise SystemExit(f"the worker failed on: {request}")
        return json.loads(answer)

    def stepctl(self, *arguments: object) -> Any:
        command = [str(part) for part in (self.binaries / "stepctl", *arguments, "--json")]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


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
        ratio = np.median(best(name) / best("ours"))
        remark = f"median ratio {ratio:.1f}; ours {quality('ours')}; theirs {quality(name)}"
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


class Patchwork:
    """Patchwork++ at its defaults, on the whole turns of the street capture."""

    def __init__(self, data: Path) -> None:
        scans = [scan.points for scan in velodyne_decoder.read_pcap(str(data / STREET))][:-1]
        # Column by column, as it would otherwise spend time on converting them.
        self.scans = [np.asfortranarray(scan[:, :4]) for scan in scans]
        parameters = pypatchworkpp.Parameters()
        parameters.sensor_height = STREET_HEIGHT
        self.segmenter = pypatchworkpp.patchworkpp(parameters)

    def seconds_per_scan(self) -> float:
        return float(np.mean([cpu_seconds(self.segmenter.estimateGround, scan) for scan in self.scans]))


def compare_stack(bench: Bench) -> Iterator[Line]:
    patchwork, ours, theirs = Patchwork(bench.data), [], []
    options = "--height", STREET_HEIGHT, "--poses", bench.data / STREET_POSES, "--goal", "8,0"
    with tempfile.TemporaryDirectory() as out:
        for _ in range(4 * bench.repeats):
            report = bench.stepctl("replay", bench.data / STREET, *options, "--out", out)
            ours.append(report["cpu_ms_per_scan"] * 1e-3)
            theirs.append(patchwork.seconds_per_scan())
    yield Line("The whole stack, a street scan", "Patchwork++, segmenting only", min(ours), min(theirs))


def compare_worst_step(bench: Bench) -> Iterator[Line]:
    patchwork, passes, theirs = Patchwork(bench.data), [], []
    for _ in range(bench.repeats):
        passes.append(bench.stepctl("bench", "--seconds", 4)["cases"])
        theirs += [patchwork.seconds_per_scan() for _ in range(4)]
    for case in zip(*passes, strict=True):
        if "cycle" not in case[0]["stages_ms"]:
            continue  # the solver alone
        longest = min(each["stages_ms"]["cycle"]["max"] for each in case) * 1e-3
        load = f"{100 * min(each['core_share'] for each in case):.1f} % of one core"
        yield Line(f"Longest planning step, {case[0]['name']}", "Patchwork++", longest, min(theirs), load)


COMPARISONS = {
    "stack": compare_stack,
    "worst": compare_worst_step,
    "qp": compare_qp,
    "decode": compare_decoding,
    "astar": compare_astar,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/peers/run", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds vlp16/ and movingai/")
    parser.add_argument("--only", choices=COMPARISONS, nargs="+", default=list(COMPARISONS))
    parser.add_argument("--repeats", type=int, choices=range(1, 101), metavar="N", default=5)
    parser.add_argument("--binaries", type=Path, required=True, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if not (args.data / STREET).is_file():
        parser.error(f"{args.data / STREET} is missing")

    command = [args.binaries / "examples/worker"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as worker:
        bench = Bench(args.data, args.binaries, args.repeats, worker)
        lines = [line for name in args.only for line in COMPARISONS[name](bench)]
    print("| Task | Peer | Ours (µs) | Theirs (µs) | Times faster | |\n|---|---|---|---|---|---|")
    for line in lines:
        times = f"{line.ours * 1e6:.1f} | {line.theirs * 1e6:.1f} | {line.theirs / line.ours:.2f}"
        print(f"| {line.task} | {line.peer} | {times} | {line.remark} |")


if __name__ == "__main__":
    main()
