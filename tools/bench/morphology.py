"""The morphological methods against OpenCV and scikit-image, on one thread."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import cv2
import numpy as np

from streamer.enhancers.table import find_method
from streamer.frame import Image
from tools.bench import morphology_peers as peers
from tools.bench.common import (
    argument_parser,
    as_uint8,
    as_uint16,
    load_frames,
    paired_medians,
    print_table,
)

Enhance = Callable[[Image], Image]
Rows = Iterator[list[object]]

# The peer, its library, and how many frames and rounds there is time for.
PEERS: dict[str, tuple[Callable[[Image], Enhance], str, int, int]] = {
    "tophat": (peers.Tophat, "OpenCV", 30, 10),
    "mmce": (peers.Mmce, "OpenCV", 10, 3),
    "toggle": (peers.Toggle, "OpenCV", 10, 2),
    "mssto": (functools.partial(peers.Toggle, outer_step=1), "OpenCV", 10, 3),
    "gr-mmce": (peers.GrMmce, "scikit-image", 3, 1),
}
SIZES = [(160, 120), (320, 256), (640, 512), (1280, 1024), (2560, 2048)]
SCALES = [1, 2, 4, 8, 16]
CONVERSIONS = {"uint8": as_uint8, "uint16": as_uint16}
AVX2_ALONE = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
    "OPENCV_CPU_DISABLE": "AVX512F,AVX512-SKX,AVX512-CLX",
    "OPENCV_IPP": "avx2",
}


def ours(name: str, **params: int) -> Enhance:
    method = find_method(name)
    chosen = method.params(**params)
    return lambda image: method.apply(image, chosen)


def ratios(data: Path | None, names: list[str]) -> Rows:
    loaded = load_frames(data)
    for name in names:
        make_peer, library, count, rounds = PEERS[name]
        for kind, convert in CONVERSIONS.items():
            frames = [convert(frame) for frame in loaded[:count]]
            contenders = {"ours": ours(name), "peer": make_peer(frames[0])}
            if not np.array_equal(*(work(frames[0]) for work in contenders.values())):
                raise SystemExit(f"{name} and its peer give different {kind} pictures")
            mine, theirs = paired_medians(contenders, frames, rounds).values()
            yield [name, kind, mine, library, theirs, theirs / mine]


def _on_own_frames(work: Enhance, frames: list[Image], index: int) -> Image:
    return work(frames[index % len(frames)])


def growth_with_size(data: Path | None, names: list[str]) -> Rows:
    for kind, convert in CONVERSIONS.items():
        sized = [[convert(frame) for frame in load_frames(data, 4, size)] for size in SIZES]
        for name in names:
            contenders = {
                str(size): functools.partial(_on_own_frames, ours(name), frames)
                for size, frames in zip(SIZES, sized, strict=True)
            }
            times = paired_medians(contenders, range(4), rounds=3).values()
            yield [
                name,
                kind,
                *(1e6 * ms / (w * h) for ms, (w, h) in zip(times, SIZES, strict=True)),
            ]


def growth_with_scales(data: Path | None) -> Rows:
    for kind, convert in CONVERSIONS.items():
        frames = [convert(frame) for frame in load_frames(data, 10)]
        contenders = {str(scales): ours("tophat", scales=scales) for scales in SCALES}
        yield [kind, *paired_medians(contenders, frames).values()]


def compile_seconds(name: str, kind: str) -> float:
    """The first call in a new process with an empty cache, imports aside."""
    script = f"""
import time, numpy
from streamer.enhancers.table import find_method
method, start = find_method({name!r}), time.perf_counter()
method.apply(numpy.zeros((8, 8), {kind!r}), method.params())
print(time.perf_counter() - start)
"""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        return float(subprocess.check_output([sys.executable, "-c", script], env=environment))


def main() -> None:
    parser = argument_parser(__doc__)
    tables = ["ratios", "sizes", "scales", "compile"]
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    parser.add_argument("--methods", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--avx2", action="store_true", help="keep both sides to AVX2 (x86 only)")
    options = parser.parse_args()
    if options.avx2 and not AVX2_ALONE.items() <= os.environ.items():
        # Both libraries choose their instructions as they load.
        again = subprocess.run([sys.executable, *sys.orig_argv[1:]], env=os.environ | AVX2_ALONE)
        raise SystemExit(again.returncode)

    cv2.setNumThreads(1)
    data, names, note = options.data, options.methods, ", AVX2 alone" if options.avx2 else ""
    if "ratios" in options.tables:
        header = ["Method", "Type", "ms", "Peer", "Peer's ms", "Times faster"]
        print_table(header, ratios(data, names), f"640×512, one thread{note}")
    if "sizes" in options.tables:
        header = ["Method", "Type", *(f"{width}×{height}" for width, height in SIZES)]
        print_table(header, growth_with_size(data, names), f"Nanoseconds a pixel{note}")
    if "scales" in options.tables:
        header = ["Type", *map(str, SCALES)]
        print_table(header, growth_with_scales(data), f"tophat, ms by scales{note}")
    if "compile" in options.tables:
        rows = ([name, *(compile_seconds(name, kind) for kind in CONVERSIONS)] for name in names)
        print_table(["Method", *CONVERSIONS], rows, f"Seconds to compile{note}")


if __name__ == "__main__":
    main()
