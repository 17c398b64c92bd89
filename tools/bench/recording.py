"""Recording 640×512 with raw counts: each form beside the release, then live beside a publisher."""

import itertools
import json
import pickle
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

import streamer
from streamer.capture.recording import RecordingSource
from streamer.frame import Image
from streamer.recording.names import stream_path
from tools.bench.common import argument_parser, as_uint16, load_frames, print_table
from tools.bench.processes import free_port
from tools.release import release_environment

STREAMER = [sys.executable, "-m", "streamer"]
HELD_LAG_SECONDS = 1.0
FORMS = {
    "The release": None,
    "Default": {},
    "--compact": {"compact": True},
    "--tolerance 9counts": {"tolerance": "9counts"},
    "--raw-every 1s": {"raw_every": "1s"},
}

# A program of its own, so that the release can run it. It counts the CPU of all threads.
WRITE = """
import json, pickle, sys, time
from pathlib import Path
from streamer.frame import Frame
from streamer.recording.options import RecordOptions
from streamer.recording.recorder import Recorder
folder = Path(sys.argv[1])
frames = [Frame(**fields) for fields in pickle.loads((folder / "frames").read_bytes())]
path, cpu = folder / "alone.mkv", time.process_time()
with Recorder(path, RecordOptions(**json.loads(sys.argv[2])), overwrite=True) as recorder:
    for frame in frames:
        recorder.write(frame)
print(1000 * (time.process_time() - cpu) / len(frames), path.stat().st_size / len(frames) / 1000)
"""


def save_enhanced(counts: list[Image], enhancer: str, path: Path) -> None:
    """The frames as a recorder gets them at 30 Hz, with their metrics and meta."""
    done: list[streamer.Frame] = []
    with streamer.Pipeline(enhancer, publish=None, on_frame=done.append, live=False) as pipeline:
        for number, raw in enumerate(counts):
            pipeline.push(streamer.Frame(index=number, raw=raw, meta={"media_time": number / 30}))
    for frame in done:
        frame.meta["stream_time"] = frame.index / 30
    names = ("index", "time_ns", "raw", "image", "metrics", "meta")
    path.write_bytes(pickle.dumps([{name: getattr(f, name) for name in names} for f in done]))


def writer_rows(folder: Path, rounds: int) -> Iterator[list[object]]:
    runs: dict[str, list[list[float]]] = {name: [] for name in FORMS}
    for _, (name, options) in itertools.product(range(rounds), FORMS.items()):
        command = [sys.executable, "-c", WRITE, str(folder), json.dumps(options or {})]
        env = release_environment() if options is None else None
        runs[name].append([*map(float, subprocess.check_output(command, env=env).split())])
    medians = {name: np.median(figures, axis=0).tolist() for name, figures in runs.items()}
    old_cpu, old_size = medians["The release"]
    for name, (cpu, size) in medians.items():
        yield [name, cpu, cpu / old_cpu, size, size / old_size, size / medians["Default"][1]]


def newest_capture_ns(path: Path) -> int | None:
    """When the last frame that has reached the file was captured."""
    if not path.exists():
        return None
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 2**20, 0))
        found = re.findall(rb'"time_ns":(\d+),', file.read(2**20))
    return int(found[-1]) if found else None


def live_row(
    folder: Path, enhancer: str, rate: float, streams: int, seconds: float, old: bool
) -> list[object]:
    """One publisher and one recorder. With `old`, the recorder is the release's."""
    endpoint, total = f"tcp://127.0.0.1:{free_port()}", round(rate * seconds)
    pipeline, output, log = folder / "live.toml", folder / "live.mkv", folder / "record.log"
    names = [f"s{number}" for number in range(streams)]
    paths = [stream_path(output, name) for name in names] if streams > 1 else [output]
    pipeline.write_text("source = 'source.npy'\n" + "".join(f"[streams.{n}]\n" for n in names))
    play = ["--loop", "--fps", str(rate), "--frames", str(total), "--enhancer", enhancer]
    with log.open("wb") as messages:
        recorder = psutil.Popen(
            [*STREAMER, "record", endpoint, "-o", output],
            stderr=messages,
            env=release_environment() if old else None,
        )
    while recorder.poll() is None and not log.stat().st_size:  # until it says that it is waiting
        time.sleep(0.05)
    publisher = psutil.Popen(
        [*STREAMER, "run", pipeline, "--publish", endpoint, *play], stderr=subprocess.DEVNULL
    )
    lags, memory, clocks = [], [], []
    try:
        while recorder.poll() is None and publisher.poll() is None:
            if all(captured := [newest_capture_ns(path) or 0 for path in paths]):
                lags.append((time.time_ns() - min(captured)) / 1e9)
                if resident := recorder.memory_info().rss:  # none while it exits
                    memory.append(resident / 1e6)
                    cpu = [sum(process.cpu_times()[:2]) for process in (recorder, publisher)]
                    clocks.append([time.monotonic(), *cpu])
            time.sleep(0.5)
        recorder.wait(60)
    finally:
        for process in (recorder, publisher):
            if process.poll() is None:
                process.kill()
    recorded = sum(RecordingSource(path).info.frame_count or 0 for path in paths)
    gaps = {line.partition("; ")[2] for line in log.read_text().splitlines()[-streams:]}
    size = sum(path.stat().st_size for path in paths)
    for path in paths:
        path.unlink()
    wall, *used = np.subtract(clocks[-2], clocks[2])  # without starting and ending
    held = recorded == total * streams and max(lags) < HELD_LAG_SECONDS
    return [
        f"{streams} × {rate:g}" + (", the release" if old else ""),
        "yes" if held else "no",
        f"{recorded} of {total * streams}",
        "; ".join(sorted(gaps)),
        f"{1000 * statistics.median(lags):.0f} / {1000 * max(lags):.0f}",
        f"{memory[len(memory) // 4]:.0f} → {memory[-1]:.0f}",
        " / ".join(f"{100 * cpu_seconds / wall:.1f}" for cpu_seconds in used),
        size / seconds * 3600 / 1e9,
    ]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="of the writer alone; 0 skips it")
    parser.add_argument("--duration", type=float, default=10, help="seconds at each rate")
    parser.add_argument("--rates", type=float, nargs="*", default=[30], metavar="HZ")
    parser.add_argument("--streams", type=int, default=1)
    parser.add_argument("--release", action="store_true", help="also its recorder, at each rate")
    parser.add_argument("--enhancer", default="auto")
    parser.add_argument("--folder", type=Path, help="where to record (default: a temporary one)")
    arguments = parser.parse_args()
    counts = [as_uint16(frame) for frame in load_frames(arguments.data, 60)]
    enhancer, seconds = arguments.enhancer, arguments.duration
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder = Path(name)
        if arguments.rounds:
            save_enhanced(counts, enhancer, folder / "frames")
            header = ["Form", "CPU ms a frame", "of the release's", "kB a frame"]
            header += ["of the release's", "of the default's"]
            print_table(header, writer_rows(folder, arguments.rounds), "The writer alone")
        np.save(folder / "source.npy", np.stack(counts))
        header = ["Streams × Hz", "Held", "Frames", "Gaps", "Capture to file, ms (median / worst)"]
        header += ["Recorder MB (early → end)", "CPU % (recorder / publisher)", "GB an hour"]
        rows = [
            live_row(folder, enhancer, rate, arguments.streams, seconds, old)
            for rate in arguments.rates
            for old in ([True, False] if arguments.release else [False])
        ]
        print_table(header, rows, f"streamer record beside streamer run, {seconds:g} s each")


if __name__ == "__main__":
    main()
