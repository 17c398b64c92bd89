"""Recording 640×512 with raw counts: the writer beside PyAV's own, then live beside a publisher."""

import itertools
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import av
import numpy as np
import psutil

import streamer
from streamer.capture.recording import RecordingSource
from streamer.frame import Frame
from streamer.recording.recorder import Recorder
from tools.bench.common import argument_parser, as_uint8, as_uint16, load_frames, print_table
from tools.bench.processes import free_port

STREAMER = [sys.executable, "-m", "streamer"]
HELD_LAG_SECONDS = 1.0


def write_ours(path: Path, frames: list[Frame]) -> None:
    with Recorder(path) as recorder:
        for frame in frames:
            recorder.write(frame)


def write_with_pyav(path: Path, frames: list[Frame]) -> None:
    """The same two tracks, as PyAV's manual would have them, at our x264 preset and quality."""
    with av.open(path, "w") as container:
        picture = container.add_stream("libx264", 30, {"preset": "superfast", "crf": "20"})
        counts = container.add_stream("ffv1", 30)
        for stream, pixels in ((picture, "yuv420p"), (counts, "gray16le")):
            stream.width, stream.height, stream.pix_fmt = 640, 512, pixels
        for frame in frames:
            container.mux(picture.encode(av.VideoFrame.from_ndarray(frame.image, "gray")))
            container.mux(counts.encode(av.VideoFrame.from_ndarray(frame.raw, "gray16le")))
        container.mux(picture.encode() + counts.encode())


def writer_rows(folder: Path, frames: list[Frame]) -> Iterator[list[object]]:
    writers: dict[str, Callable[[Path, list[Frame]], None]] = {
        "Recorder": write_ours,
        "PyAV's muxer, no per-frame data": write_with_pyav,
    }
    runs: dict[str, list[tuple[float, float, float]]] = {name: [] for name in writers}
    for _, (name, write) in itertools.product(range(3), writers.items()):
        path, wall, cpu = folder / "alone.mkv", time.perf_counter(), time.process_time()
        write(path, frames)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        count = len(frames)
        runs[name].append((count / wall, 1000 * cpu / count, path.stat().st_size / count / 1000))
        path.unlink()
    for name, figures in runs.items():
        yield [name, *map(statistics.median, zip(*figures, strict=True))]


def newest_capture_ns(path: Path) -> int | None:
    """When the last frame that has reached the file was captured."""
    if not path.exists():
        return None
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 2**20, 0))
        found = re.findall(rb'"time_ns":(\d+),', file.read(2**20))
    return int(found[-1]) if found else None


def live_row(
    folder: Path, source: Path, enhancer: str, rate: float, seconds: float
) -> list[object]:
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    path, total = folder / "live.mkv", round(rate * seconds)
    play = ["--loop", "--fps", str(rate), "--frames", str(total), "--enhancer", enhancer]
    log = folder / "record.log"
    with log.open("wb") as output:
        recorder = psutil.Popen([*STREAMER, "record", endpoint, "-o", path], stderr=output)
    while recorder.poll() is None and not log.stat().st_size:  # until it says that it is waiting
        time.sleep(0.05)
    publisher = psutil.Popen(
        [*STREAMER, "run", source, "--publish", endpoint, *play], stderr=subprocess.DEVNULL
    )
    lags, memory, loads = [], [], []
    try:
        while recorder.poll() is None and publisher.poll() is None:
            if captured := newest_capture_ns(path):
                lags.append((time.time_ns() - captured) / 1e9)
                if resident := recorder.memory_info().rss:  # none while it exits
                    memory.append(resident / 1e6)
                    loads.append((recorder.cpu_percent(), publisher.cpu_percent()))
            time.sleep(0.5)
        recorder.wait(60)
    finally:
        for process in (recorder, publisher):
            if process.poll() is None:
                process.kill()
    recorded = RecordingSource(path).info.frame_count or 0
    gaps = log.read_text().splitlines()[-1].partition("; ")[2]
    size = path.stat().st_size
    path.unlink()
    held = recorded == total and max(lags) < HELD_LAG_SECONDS
    return [
        f"{rate:g}",
        "yes" if held else "no",
        f"{recorded} of {total}",
        gaps,
        f"{1000 * statistics.median(lags):.0f} / {1000 * max(lags):.0f}",
        f"{memory[len(memory) // 4]:.0f} → {memory[-1]:.0f}",
        " / ".join(f"{statistics.median(load):.0f}" for load in zip(*loads, strict=True)),
        size / seconds * 3600 / 1e9,
    ]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--duration", type=float, default=10, help="seconds at each rate")
    parser.add_argument("--rates", type=float, nargs="+", default=[30, 60], metavar="HZ")
    parser.add_argument("--enhancer", default="auto")
    parser.add_argument("--folder", type=Path, help="where to record (default: a temporary one)")
    arguments = parser.parse_args()
    counts = [as_uint16(frame) for frame in load_frames(arguments.data, 60)]
    frames = [
        Frame(index=i, raw=raw, image=streamer.enhance(as_uint8(raw), "tophat"))
        for i, raw in enumerate(counts)
    ]
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder = Path(name)
        print_table(
            ["Writer", "Frames/s", "CPU ms a frame", "kB a frame"],
            writer_rows(folder, frames),
            "The writer alone",
        )
        source = folder / "source.npy"
        np.save(source, np.stack(counts))
        header = ["Hz", "Held", "Frames", "Gaps", "Capture to file, ms (median / worst)"]
        header += ["Recorder MB (early → end)", "CPU % (recorder / publisher)", "GB an hour"]
        print_table(
            header,
            [
                live_row(folder, source, arguments.enhancer, rate, arguments.duration)
                for rate in arguments.rates
            ],
            f"streamer record beside streamer run, {arguments.duration:g} s at each rate",
        )


if __name__ == "__main__":
    main()
