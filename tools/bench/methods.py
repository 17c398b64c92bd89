"""Our figures beside the published ones, and the checks and speed of retinex."""

import argparse
import math
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cv2
import numpy as np

import streamer
from streamer.errors import UsageError
from streamer.frame import Image
from tools.bench.common import as_uint8, load_frames, paired_medians, print_table

SETS = ("iecgan/input", "infrared100", "asl-tid")
TOPHAT_PSNR = {2: 40.4, 4: 29.3, 6: 23.5, 8: 19.7, 10: 17.0}
MABHE_METRICS = ("psnr", "ambe", "entropy", "mean_gradient", "ssim")
MABHE = {
    "134": (20.3399, 0.8997, 6.0213, 6.9340, 0.8253),
    "44": (20.9097, 4.0071, 6.4925, 7.3872, 0.8319),
    "26": (24.8429, 2.3998, 5.8665, 4.7513, 0.8938),
}
RETINEX_METRICS = ("piqe", "brisque", "bdim")
RETINEX = {
    "he": (41.10, 25.72, 0.473),
    "clahe": (28.98, 23.92, 0.360),
    "IE-CGAN": (24.64, 19.58, 0.422),
    "retinex": (43.46, 31.54, 0.663),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data",
        type=Path,
        metavar="FOLDER",
        help=f"holds {', '.join(SETS)} and iecgan/output (default: only the speed, on demo)",
    )
    data = parser.parse_args().data
    cv2.setNumThreads(1)
    if data:
        for table in (_mabhe, _tophat, _toggle, _retinex_paper, _retinex_checks):
            table(data)
    _speed()


def _read(folder: Path, pattern: str = "*.png") -> list[Image]:
    found = (cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in sorted(folder.glob(pattern)))
    if images := [image for image in found if image is not None]:
        return images
    raise SystemExit(f"no {pattern} in {folder}; see --help for what --data holds")


def _enhanced(images: Iterable[Image], spec: str) -> list[Image]:
    return [streamer.enhance(image, spec) for image in images]


def _means(before: list[Image], after: list[Image], names: Sequence[str]) -> list[float]:
    def mean(name: str) -> float:
        pairs = zip(before, after, strict=True)
        try:
            return float(np.mean([streamer.measure(*pair, [name])[name] for pair in pairs]))
        except UsageError:  # its library is not installed
            return math.nan

    return [mean(name) for name in names]


def _beside(ours: Iterable[float], published: Iterable[float], form: str) -> list[str]:
    return [f"{a:{form}} ({b:{form}})" for a, b in zip(ours, published, strict=True)]


def _mabhe(data: Path) -> None:
    rows = []
    for name, published in MABHE.items():
        images = _read(data / "infrared100", f"{name}.png")
        ours = _means(images, _enhanced(images, "mabhe"), MABHE_METRICS)
        rows.append([name, *_beside(ours, published, ".4f")])
    print_table(["image", *MABHE_METRICS], rows, "mabhe on infrared100: ours (published)")


def _tophat(data: Path) -> None:
    images = _read(data / "asl-tid")
    ours = [
        _means(images, _enhanced(images, f"tophat:scales={n}"), ["psnr"])[0] for n in TOPHAT_PSNR
    ]
    row = ["psnr", *_beside(ours, TOPHAT_PSNR.values(), ".1f")]
    print_table(["scales", *map(str, TOPHAT_PSNR)], [row], "tophat on asl-tid: ours (published)")


def _toggle(data: Path) -> None:
    images, names = _read(data / "asl-tid"), ("psnr", "entropy", "sd", "fuzziness")
    rows = [[spec, *_means(images, _enhanced(images, spec), names)] for spec in ("toggle", "mssto")]
    print_table(["method", *names], rows, "toggle and mssto on asl-tid")


def _retinex_paper(data: Path) -> None:
    images, rows = _read(data / "iecgan/input"), []
    for name, published in RETINEX.items():
        # These three metrics need no original.
        results = _read(data / "iecgan/output") if name == "IE-CGAN" else _enhanced(images, name)
        rows.append([name, *_beside(_means(results, results, RETINEX_METRICS), published, ".2f")])
    print_table(["method", *RETINEX_METRICS], rows, "The retinex paper's table: ours (published)")


def _retinex_checks(data: Path) -> None:
    names, rows = ("entropy", "mean_gradient", "ms_ssim"), []
    for folder in SETS:
        images = _read(data / folder)
        results = _enhanced(images, "retinex")
        before, after = _means(images, images, names), _means(images, results, names)
        clipped = max(float(np.isin(result, (0, 255)).mean()) for result in results)
        changes = [f"{a:.2f} → {b:.2f}" for a, b in zip(before[:2], after, strict=False)]
        rows.append([folder, *changes, after[2], f"{clipped:.2%}"])
    print_table(["set", *names, "at 0 or 255, worst image"], rows, "retinex")


def _speed() -> None:
    frames = [as_uint8(frame) for frame in load_frames(None)]
    specs = ("he", "bbhe", "plateau", "blhe-q", "clahe", "retinex")
    contenders = {spec: partial(streamer.enhance, enhancer=spec) for spec in specs}
    times = paired_medians({"OpenCV's equalizeHist": cv2.equalizeHist, **contenders}, frames, 3)
    print_table(["method", "ms"], times.items(), "One thread, 640×512, 8-bit")
    rows = []
    for threads in (1, 2):
        with ThreadPoolExecutor(threads) as pool:
            started = time.perf_counter()
            count = sum(1 for _ in pool.map(contenders["retinex"], frames * 5))
            rows.append([threads, count / (time.perf_counter() - started)])
    print_table(["threads", "frames a second"], rows, "retinex (30 Hz needed, 60 Hz wanted)")


if __name__ == "__main__":
    main()
