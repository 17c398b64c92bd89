"""What `streamer run` costs: time to start, memory, and CPU as streams and subscribers grow."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import zmq

import streamer
from streamer.wire.messages import FrameHeader, decode
from tools.bench.common import argument_parser, load_frames, print_table
from tools.bench.processes import free_port, running

STREAMER = [sys.executable, "-m", "streamer"]


def _seconds_of(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def _seconds_to_first_frame(flags: list[str], env: dict[str, str] | None = None) -> float:
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with streamer.subscribe(endpoint, timeout=300) as frames:
        started = time.perf_counter()
        with running([*STREAMER, "run", "demo", "--publish", endpoint, *flags], env=env):
            next(frames)
            return time.perf_counter() - started


def start_up(data: Path | None) -> None:
    peer = [sys.executable, "-c", "import cv2, imagezmq"]
    rows = [
        ("`--help`", statistics.median(_seconds_of([*STREAMER, "--help"]) for _ in range(9))),
        ("The peer's imports alone", statistics.median(_seconds_of(peer) for _ in range(5))),
    ]
    for name in ("auto", "tophat"):
        flags = ["--enhancer", name]
        cached = statistics.median(_seconds_to_first_frame(flags) for _ in range(5))
        with tempfile.TemporaryDirectory() as empty:
            first = _seconds_to_first_frame(flags, {**os.environ, "NUMBA_CACHE_DIR": empty})
        rows += [
            (f"To the first frame, `{name}`", cached),
            (f"The same, compiling `{name}`", first),
        ]
    print_table(("Start", "Seconds"), rows)


def _load(
    clip: Path, enhancer: str, fps: int, streams: int, subscribers: int
) -> tuple[object, ...]:
    """Subscribers are plain sockets in this process, so that their own cost stays small."""
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    pipeline = clip.with_name("load.toml")
    tables = "".join(f'[streams.s{number}]\nsource = "{clip.name}"\n' for number in range(streams))
    pipeline.write_text(f'loop = true\nreplay = 1\nfps = {fps}\nenhancer = "{enhancer}"\n{tables}')
    with (
        running([*STREAMER, "run", str(pipeline), "--publish", endpoint]) as process,
        zmq.Context() as context,
        contextlib.ExitStack() as sockets,
    ):
        poller = zmq.Poller()
        for _ in range(subscribers):
            sock = sockets.enter_context(context.socket(zmq.SUB))
            sock.subscribe("picture/")
            sock.connect(endpoint)
            poller.register(sock, zmq.POLLIN)
        poller.poll(120_000)
        _listen(poller, 3)
        publisher, seconds = psutil.Process(process.pid), 8
        publisher.cpu_percent()
        ages = _listen(poller, seconds)
        cores, megabytes = publisher.cpu_percent() / 100, publisher.memory_info().rss / 2**20
    rate = len(ages) / seconds / streams / subscribers
    return enhancer, streams, subscribers, rate, float(np.median(ages)), cores, megabytes


def _listen(poller: zmq.Poller, seconds: float) -> list[float]:
    ages, deadline = [], time.monotonic() + seconds
    while time.monotonic() < deadline:
        for sock, _ in poller.poll(100):
            header = decode(sock.recv(copy=False).buffer).header
            assert isinstance(header, FrameHeader)
            ages.append((time.time_ns() - header.time_ns) / 1e6)
    return ages


def load(data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        clip = Path(folder, "clip.npy")
        np.save(clip, load_frames(data, 60))
        cases = [(name, 30, streams, 1) for name in ("tophat", "auto") for streams in (1, 4, 8)]
        rows = [_load(clip, *case) for case in (*cases, ("tophat", 30, 1, 20))]
    header = ("At 30 Hz", "Streams", "Subscribers", "Hz received", "Median ms", "Cores", "MB")
    print_table(header, rows)


PARTS = {"start": start_up, "load": load}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    arguments = parser.parse_args()
    for name in arguments.only or PARTS:
        PARTS[name](arguments.data)


if __name__ == "__main__":
    main()
