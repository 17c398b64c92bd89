"""Whole streams, from capture to a subscriber in another process, beside the peer's."""

import itertools
import json
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import streamer
from tools.bench.common import argument_parser, load_frames, print_table
from tools.bench.processes import free_port, running
from tools.environment import ROOT
from tools.hosts import TwoHosts
from tools.release import release_folder

ROUNDS = 5
SIDES = ("ours", "release")


def _end(role: str, *arguments: object) -> list[str]:
    return [sys.executable, "-m", "tools.bench.stream_ends", role, json.dumps(arguments)]


def trial(
    who: str,
    data: Path | None,
    *,
    fps: float,
    seconds: float,
    enhancer: str = "tophat",
    busy: float = 0,
) -> dict[str, Any]:
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    who, folder = ("ours", release_folder()) if who == "release" else (who, ROOT)
    footage = str(data.resolve()) if data else ""
    with running(_end("send", who, endpoint, footage, fps, enhancer), cwd=folder):
        mode = "latest" if fps else "all"
        return json.loads(
            subprocess.check_output(_end("receive", who, endpoint, mode, seconds, busy), cwd=folder)
        )


def against_the_peer(data: Path | None) -> None:
    sides = (("ours", "auto"), ("ours", "tophat"), ("peer", "tophat"))
    figures: dict[tuple[str, tuple[str, str]], list[float]] = {}
    for _, side in itertools.product(range(ROUNDS), sides):
        run = partial(trial, side[0], data, enhancer=side[1])
        ages = run(fps=60, seconds=8)["ages"]
        for measure, value in (
            ("Capture to subscriber at 60 Hz, median ms", float(np.median(ages))),
            ("Capture to subscriber at 60 Hz, p99 ms", float(np.percentile(ages, 99))),
            ("Frames a second to a subscriber", run(fps=0, seconds=4)["fps"]),
        ):
            figures.setdefault((measure, side), []).append(value)
    for side in sides:
        ages = trial(side[0], data, fps=60, seconds=9, enhancer=side[1], busy=0.1)["ages"]
        figures["Oldest frame in 10 s at a subscriber that takes 100 ms, ms", side] = [max(ages)]
    rows = []
    for measure in dict.fromkeys(measure for measure, _ in figures):
        auto, tophat, peer = (statistics.median(figures[measure, side]) for side in sides)
        rows.append((measure, auto, tophat, peer, auto / peer, tophat / peer))
    header = ("auto", "tophat", "Peer, without metrics", "auto / peer", "tophat / peer")
    print_table(("16-bit in", *header), rows)


def against_the_release(data: Path | None) -> None:
    rows = []
    for enhancer, (measure, fps) in itertools.product(
        ("tophat", "auto"), (("median ms to a subscriber at 60 Hz", 60), ("frames a second", 0))
    ):
        pairs = []
        for _ in range(ROUNDS):
            both = [trial(who, data, fps=fps, seconds=2, enhancer=enhancer) for who in SIDES]
            pairs.append([float(np.median(r["ages"])) if fps else r["fps"] for r in both])
        ratio = statistics.median(ours / release for ours, release in pairs)
        rows.append((f"{enhancer}: {measure}", *np.median(pairs, axis=0).tolist(), ratio))
    print_table(("16-bit in", "Ours", "The release", "Ours / release"), rows)


def methods(data: Path | None) -> None:
    rows = []
    for name in ("auto", "mabhe", "mmce", "gr-mmce", "toggle", "mssto", "retinex"):
        rate = trial("ours", data, fps=0, seconds=4, enhancer=name)["fps"]
        ages = trial("ours", data, fps=30, seconds=4, enhancer=name)["ages"]
        rows.append((name, rate, float(np.median(ages))))
    print_table(("Enhancer", "Frames a second to a subscriber", "Median ms at 30 Hz"), rows)


def workers(data: Path | None) -> None:
    frames = load_frames(data, 60)

    def rate(enhancer: str, count: int) -> float:
        with streamer.Pipeline(enhancer, publish=None, live=False, workers=count) as pipeline:
            pipeline.push(frames[-1])
            started = time.perf_counter()
            for raw in frames * 10:
                pipeline.push(raw, copy=False)
        return 10 * len(frames) / (time.perf_counter() - started)

    rows = []
    for enhancer in ("tophat", "auto", "mmce"):
        pairs = [(rate(enhancer, 1), rate(enhancer, 2)) for _ in range(11)]
        one, two = (statistics.median(rates) for rates in zip(*pairs, strict=True))
        rows.append((enhancer, one, two, statistics.median(b / a for a, b in pairs)))
    print_table(("Frames a second, in memory", "One worker", "Two workers", "Ratio"), rows)


def thin_link(data: Path | None) -> None:
    """Needs root."""
    endpoint = f"tcp://{TwoHosts.DRONE_ADDRESS}:5555"
    run = ["-m", "streamer", "run", str(data or "demo"), "--loop", "--fps", "30", "--insecure"]
    with (
        TwoHosts() as hosts,
        running([*hosts.on_drone, sys.executable, *run, "--publish", endpoint]),
    ):
        hosts.limit(5)
        receive = _end("receive", "ours", endpoint, "jpeg", 60, 0)
        result = json.loads(subprocess.check_output([*hosts.on_ground, *receive]))
    ages = result["ages"]
    header = ("JPEG over 5 Mbit/s", "Frames a second", "Median age, ms", "Oldest, ms")
    print_table(
        header, [("auto, 30 Hz, one minute", result["fps"], float(np.median(ages)), max(ages))]
    )


PARTS = {
    "peer": against_the_peer,
    "release": against_the_release,
    "methods": methods,
    "workers": workers,
    "link": thin_link,
}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="link needs root")
    arguments = parser.parse_args()
    for name in arguments.only or ("peer", "methods", "workers"):
        PARTS[name](arguments.data)


if __name__ == "__main__":
    main()
