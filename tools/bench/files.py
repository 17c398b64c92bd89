"""How fast files and the demo give frames, beside OpenCV doing the nearest job."""

import itertools
import tempfile
import time
from pathlib import Path

import cv2

from streamer.capture import make_source
from tools.bench.common import argument_parser, as_uint16, load_frames, paired_medians, print_table


def main() -> None:
    frames = [as_uint16(frame) for frame in load_frames(argument_parser(__doc__).parse_args().data)]
    cv2.setNumThreads(0)
    rows: list[tuple[str, float, object]] = []
    for name, suffix in (("16-bit PNG", ".png"), ("16-bit LZW TIFF", ".tif")):
        with tempfile.TemporaryDirectory() as folder:
            paths = [str(Path(folder, f"{number}{suffix}")) for number in range(len(frames))]
            for path, frame in zip(paths, frames, strict=True):
                cv2.imwrite(path, frame)
            rows.append((f"a folder of {name}", *_beside_opencv(folder, paths)))

    start = time.perf_counter()
    demo = iter(make_source("demo"))
    next(demo)
    rows.append(("demo, first frame", 1000 * (time.perf_counter() - start), "–"))
    start = time.perf_counter()
    count = sum(1 for _ in itertools.islice(demo, 900))
    rows.append(("demo, mean of the next 30 s", 1000 * (time.perf_counter() - start) / count, "–"))
    print_table(("Source, 640×512", "ms a frame", "cv2.imread, ms"), rows)


def _beside_opencv(folder: str, paths: list[str]) -> tuple[float, float]:
    frames = itertools.chain.from_iterable(itertools.repeat(make_source(folder)))
    times = paired_medians(
        {
            "ours": lambda _: next(frames),
            "peer": lambda path: cv2.imread(path, cv2.IMREAD_ANYDEPTH),
        },
        paths,
    )
    return times["ours"], times["peer"]


if __name__ == "__main__":
    main()
