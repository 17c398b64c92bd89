"""How many labelled targets are found and how many are false, and what finding them costs.

`--stills` and `--clips` are folders with a `labels.csv` of file, frame, x, y, width and height.
In the order of their names, the files go by turns to the tuning half and to the held-out half.
"""

import csv
import itertools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import cv2
import numpy as np

import streamer
from streamer.engine.settings import PictureSettings
from streamer.engine.stages.targets import search_of
from streamer.frame import Image
from streamer.targets.sighting import sight
from streamer.targets.tracker import Tracker
from tools.bench.common import argument_parser, as_uint8, load_frames, paired_medians, print_table

HIT_PIXELS = 3  # on a still, from the centroid of a mask
HALVES = {"tuning": 0, "held out": 1}

Point: TypeAlias = tuple[float, float]  # a pixel's column and row
Label: TypeAlias = Callable[[Point], bool]  # whether a point hits it


def ring_top_hat(image: Image) -> list[Point]:
    """The peer: how far a pixel exceeds a square ring, beside the frame's spread and maximum."""
    smooth = cv2.GaussianBlur(image.astype(np.float32), (0, 0), 0.7)
    excess = np.zeros_like(smooth)
    for radius in (3, 5, 8):
        ring = np.pad(np.zeros((2 * radius - 1,) * 2, np.uint8), 1, constant_values=1)
        np.maximum(excess, smooth - cv2.dilate(smooth, ring), out=excess)
    limit = max(excess.mean() + 20 * excess.std(), 0.6 * excess.max())
    centroids = cv2.connectedComponentsWithStats((excess > limit).view(np.uint8))[3]
    return [(x, y) for x, y in centroids[1:].tolist()]


def centres(targets: Iterable[dict[str, Any]]) -> list[Point]:
    return [(t["x"] + (t["width"] - 1) / 2, t["y"] + (t["height"] - 1) / 2) for t in targets]


def followed(frames: Iterable[Image], **settings: Any) -> list[list[dict[str, Any]]]:
    found: list[list[dict[str, Any]]] = []
    with streamer.Pipeline(
        publish=None,
        live=False,
        workers=1,
        targets=True,
        on_frame=lambda frame: found.append(frame.meta["targets"]),
        **settings,
    ) as pipeline:
        for frame in frames:
            pipeline.push(frame)
    return found


def tally(points: Sequence[Point], labels: Sequence[Label]) -> tuple[int, int, int, int]:
    """Hits, labels, false points, and 1 for the frame. A second point on a label is false."""
    left = list(points)
    for label in labels:
        if hit := next(filter(label, left), None):
            left.remove(hit)
    return len(points) - len(left), len(labels), len(left), 1


def rates(tallies: Iterable[Sequence[int]]) -> tuple[float, float]:
    hits, labels, false, frames = np.sum(list(tallies), axis=0).tolist()
    return 100 * hits / max(labels, 1), false / frames


def mask_labels(path: Path) -> list[Label]:
    def near(centroid: Point) -> Label:
        return lambda point: math.dist(point, centroid) <= HIT_PIXELS

    centroids = cv2.connectedComponentsWithStats((_grey(path) > 0).view(np.uint8))[3]
    return [near(centroid) for centroid in centroids[1:].tolist()]


def box_labels(folder: Path) -> dict[str, dict[int, list[Label]]]:
    def inside(x: float, y: float, width: float, height: float) -> Label:
        return lambda point: 0 <= point[0] - x <= width and 0 <= point[1] - y <= height

    labels: dict[str, dict[int, list[Label]]] = defaultdict(lambda: defaultdict(list))
    with (folder / "labels.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            box = (float(row[key]) for key in ("x", "y", "width", "height"))
            labels[row["file"]][int(row["frame"])].append(inside(*box))
    return labels


def frames_of(path: Path) -> list[Image]:
    with streamer.open_source(path) as source:
        return [frame.raw for frame in source if frame.raw is not None]


def _grey(path: Path) -> Image:
    image = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
    if image is None:
        raise SystemExit(f"cannot read {path}")
    return image


def score_stills(folder: Path) -> None:
    """Each `images/NAME` has its mask in `masks/`, under a name that starts the same."""
    finders: dict[str, Callable[[Image], list[Point]]] = {
        "`find_targets`": lambda image: centres(streamer.find_targets(image)),
        "Ring top-hat": ring_top_hat,
    }
    rows = []
    for half, start in HALVES.items():
        stills = [
            (_grey(path), mask_labels(next((folder / "masks").glob(f"{path.stem}[._]*"))))
            for path in sorted((folder / "images").iterdir())[start::2]
        ]
        for name, find in finders.items():
            rows.append((name, half, *rates(tally(find(i), labels) for i, labels in stills)))
    print_table(("Stills", "Half", "Found, %", "False, an image"), rows)


def score_clips(folder: Path) -> None:
    finders: dict[str, Callable[[list[Image]], Iterable[list[Point]]]] = {
        "`--targets`": lambda frames: map(centres, followed(frames)),
        "`--target-moving`": lambda frames: map(centres, followed(frames, target_moving=True)),
        "Ring top-hat": lambda frames: map(ring_top_hat, frames),
    }
    labels, rows = box_labels(folder), []
    for half, start in HALVES.items():
        tallies = defaultdict(list)
        for clip in sorted(labels)[start::2]:
            frames = frames_of(folder / clip)
            for name, find in finders.items():
                tallies[name] += [tally(p, labels[clip][i]) for i, p in enumerate(find(frames))]
        rows += [(name, half, *rates(each)) for name, each in tallies.items()]
    print_table(("Video", "Half", "Found, %", "False, a frame"), rows)


def count_unlabelled(clips: Iterable[Path]) -> None:
    rows = []
    for clip in clips:
        found = followed(frames_of(clip))
        ids = {target["id"] for targets in found for target in targets}
        rows.append((clip.name, len(found), sum(map(bool, found)), len(ids)))
    print_table(("Clip", "Frames", "With a target", "Ids"), rows)


def time_frames(frames: list[Image]) -> None:
    search, tracker, indices = search_of(PictureSettings()), Tracker(), itertools.count()
    contenders: dict[str, Callable[[Image], object]] = {
        "Finding and following": lambda f: tracker.follow(sight(f, f, search), next(indices)),
        "Ring top-hat in OpenCV": ring_top_hat,
    }
    cv2.setNumThreads(1)
    deep, shallow = (
        paired_medians(contenders, each, clock=time.thread_time)
        for each in (frames, [as_uint8(frame) for frame in frames])
    )
    rows = [(name, deep[name], shallow[name]) for name in contenders]
    print_table(("CPU ms a frame, 640×512", "As stored", "8 bits"), rows)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--stills", type=Path, metavar="FOLDER", help="SIRST's images and masks")
    parser.add_argument("--clips", type=Path, metavar="FOLDER", help="labelled videos")
    parser.add_argument("--unlabelled", type=Path, nargs="+", metavar="CLIP", help="only counted")
    arguments = parser.parse_args()
    if arguments.stills:
        score_stills(arguments.stills)
    if arguments.clips:
        score_clips(arguments.clips)
    if arguments.unlabelled:
        count_unlabelled(arguments.unlabelled)
    time_frames(load_frames(arguments.data, 60))


if __name__ == "__main__":
    main()
