"""The speed of MABHE, the live metrics, the gain and `auto`, beside OpenCV's equalizeHist.

Then the processor time of `auto` beside the last release's.
"""

import itertools
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2

from streamer.enhancers.spec import apply_chain, parse_spec
from streamer.enhancers.video import VideoEnhancer
from streamer.frame import Image
from streamer.metrics import live_metrics
from tools.bench.common import (
    argument_parser,
    as_uint8,
    as_uint16,
    load_frames,
    paired_medians,
    print_table,
)
from tools.environment import ROOT
from tools.release import release_folder

PEER = "`cv2.equalizeHist`"
# Runs in this tree and in the release's. For each line of input, it prints the mean ms a frame.
TIMER = """
import pathlib, sys, time
from tools.bench.common import load_frames
from tools.bench.tone import _video
frames = load_frames(pathlib.Path(sys.argv[1]) if sys.argv[1] else None, 60)
work, order = _video(frames, "auto"), [*range(len(frames)), *reversed(range(len(frames)))]
for _ in sys.stdin:
    started = time.thread_time()
    for index in order:
        work(index)
    print(1000 * (time.thread_time() - started) / len(order), flush=True)
"""


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is not idle")
    options = parser.parse_args()
    cv2.setNumThreads(1)
    deep = [as_uint16(frame) for frame in load_frames(options.data, 60)]
    plain = [as_uint8(frame) for frame in deep]
    mabhe = parse_spec("mabhe")
    enhanced = [apply_chain(frame, mabhe) for frame in plain]

    times = paired_medians(
        {
            PEER: lambda i: cv2.equalizeHist(plain[i]),
            "`mabhe`": lambda i: apply_chain(plain[i], mabhe),
            "The six live metrics": lambda i: live_metrics(plain[i], enhanced[i]),
            "Gain, 16 to 8 bits": _video(deep, "none"),
            "`auto`, 16 bits": _video(deep, "auto", clean=False),
            "`auto` with clean-up": _video(deep, "auto"),
            "`auto` with clean-up, ordered stage alone": _video(deep, "auto", finish=False),
        },
        # There and back, so that the video has no cut.
        [*range(len(deep)), *reversed(range(len(deep)))],
        rounds=3,
        clock=time.thread_time if options.cpu_time else time.perf_counter,
    )
    rows = [(name, taken, taken / times[PEER]) for name, taken in times.items()]
    print_table(("Work, 640×512, one thread", "ms", f"Over {PEER}"), rows)
    _against_the_release(options.data)


def _against_the_release(data: Path | None) -> None:
    command = [sys.executable, "-c", TIMER, str(data.resolve()) if data else ""]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

    def turn(timer: Any) -> float:
        print(file=timer.stdin, flush=True)
        return float(timer.stdout.readline())

    with (
        subprocess.Popen(command, cwd=ROOT, **pipes) as ours,
        subprocess.Popen(command, cwd=release_folder(), **pipes) as release,
    ):
        pairs = [(turn(ours), turn(release)) for _ in range(8)][1:]  # the first may compile
    ratio = statistics.median(new / old for new, old in pairs)
    row = ("`auto` with clean-up", *map(statistics.median, zip(*pairs, strict=True)), ratio)
    print_table(("Mean processor ms a frame", "Ours", "The release", "Ours / release"), [row])


def _video(
    frames: list[Image], spec: str, clean: bool | None = None, finish: bool = True
) -> Callable[[int], object]:
    enhancer = VideoEnhancer(parse_spec(spec), stripes=clean, dead_pixels=clean, denoise=clean)
    ticks = itertools.count()

    def work(index: int) -> object:
        job = enhancer.prepare(frames[index], seconds=next(ticks) / 60)
        return job.run() if finish else job

    return work


if __name__ == "__main__":
    main()
