"""What the benchmarks share: real frames, paired timing and Markdown tables."""

import argparse
import itertools
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from streamer.frame import Image


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    """A parser with `--data`, to which a benchmark adds its own options."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--data", type=Path, metavar="FOLDER", help="a folder of thermal images (default: demo)"
    )
    return parser


def load_frames(
    folder: Path | None, count: int = 30, size: tuple[int, int] = (640, 512)
) -> list[Image]:
    """Up to `count` frames of `size` (width, height), from `folder` or else from `demo`."""
    frames = _folder_frames(folder) if folder else _demo_frames()
    chosen = [fit(frame, size) for frame in itertools.islice(frames, count)]
    if not chosen:
        raise SystemExit(f"no images in {folder}; give --data a folder of thermal images")
    return chosen


def _folder_frames(folder: Path) -> Iterable[Any]:
    files = (path for path in sorted(folder.glob("*")) if path.is_file())
    images = (cv2.imread(str(path), cv2.IMREAD_ANYDEPTH) for path in files)
    return (image for image in images if image is not None)


def _demo_frames() -> Iterable[Any]:
    import streamer

    with streamer.open_source("demo") as frames:
        for frame in frames:
            yield frame.raw


def fit(frame: Image, size: tuple[int, int]) -> Image:
    """Crop or mirror `frame` to (width, height), which keeps its texture as scaling would not."""
    width, height = size
    cropped = frame[:height, :width]
    missing = ((0, height - cropped.shape[0]), (0, width - cropped.shape[1]))
    return np.pad(cropped, missing, mode="symmetric")


def as_uint8(frame: Image) -> Image:
    """A 16-bit frame stretched between its 1st and 99th percentiles; an 8-bit one as it is."""
    if frame.dtype == np.uint8:
        return frame
    low, high = np.percentile(frame, (1, 99))
    return np.clip((frame - low) * (255 / max(high - low, 1)), 0, 255).astype(np.uint8)


def as_uint16(frame: Image) -> Image:
    return frame if frame.dtype == np.uint16 else frame.astype(np.uint16) * np.uint16(257)


def paired_medians(
    contenders: Mapping[str, Callable[[Any], object]],
    frames: Sequence[Any],
    rounds: int = 5,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Each contender's median milliseconds a frame.

    They take turns at the whole run of frames, so that a change in the machine's load falls on
    all alike. A first call, which may compile, is not timed.
    """
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for work in contenders.values():
        work(frames[-1])
    for _ in range(rounds):
        for name, work in contenders.items():
            for frame in frames:
                start = clock()
                work(frame)
                times[name].append(clock() - start)
    return {name: 1000 * statistics.median(taken) for name, taken in times.items()}


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Print a Markdown table, with floats to about three figures."""
    if title:
        print(f"### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(_cell, row)) + " |")
    print(flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)
