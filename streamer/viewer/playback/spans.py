"""A span of footage as a video, or as a table with its plot. Each yields after every frame."""

import codecs
import contextlib
import math
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import msgspec

from streamer import readout
from streamer.engine.metrics_rows import csv_header, csv_line, row_of
from streamer.engine.settings import PictureSettings
from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.recording.options import RecordOptions
from streamer.recording.video_file import VideoWriter
from streamer.regions import STATISTICS, Region, metric_name
from streamer.viewer.playback.messages import Make
from streamer.viewer.playback.reel import Reel
from streamer.viewer.playback.renderer import Renderer
from streamer.viewer.playback.shelf import printable

_PLOT_POINTS = 1000

# It yields the share that is done, and returns what the page is told beside the file.
Making = Generator[float, None, dict[str, Any]]


def make_video(reel: Reel, name: str, settings: PictureSettings, ask: Make, path: Path) -> Making:
    options = RecordOptions(palette=ask.palette, overlay=["all"] * (ask.format == "mp4"))
    with VideoWriter(path, options) as video:
        for frame, share in _rendered(reel, name, settings, ask):
            video.write(frame)
            yield share
    return {}


def make_table(reel: Reel, name: str, regions: dict[str, Region], ask: Make, path: Path) -> Making:
    """The regions and the spot in every frame. With neither, the whole frame."""
    if ask.spot:
        x, y = ask.spot
        regions = regions | {f"Spot {x} {y}": Region(x=x, y=y, width=1, height=1)}
    regions = regions or {"Whole frame": Region()}
    settings = PictureSettings(enhancer="none", regions=regions)
    plot, columns = _Plot(ask.start, ask.end), list[str]()
    with path.open("wb") as file:
        for frame, share in _rendered(reel, name, settings, ask):
            if not columns:
                plot.unit = "C" if frame.calibration else "counts"
                levels = [metric_name(r, what, plot.unit) for r in regions for what in STATISTICS]
                columns = ["file", "index", "seconds", "time", *levels, *readout.POSITION]
                # Without the mark, Excel reads names in its local code page.
                file.write(codecs.BOM_UTF8 + csv_header(columns))
            row = row_of(frame) | {"file": printable(reel.part_at(frame.footage_time).path.name)}
            file.write(csv_line(row, columns))
            plot.add(frame, regions)
            yield share
    return {"plot": plot.describe(regions)}


def _rendered(
    reel: Reel, name: str, settings: PictureSettings, ask: Make
) -> Iterator[tuple[Frame, float]]:
    renderer, is_empty = Renderer(name, settings), True
    for frame in reel.lead_in(ask.start):
        renderer.lead_in(frame)
    with contextlib.closing(reel.frames(ask.start, ask.end)) as frames:
        for frame in frames:
            is_empty = False
            yield (
                renderer.render(frame),
                (frame.footage_time - ask.start) / (ask.end - ask.start or 1),
            )
    if is_empty:
        raise UsageError(next(iter(reel.warnings), "there is no frame in that span"))


class _Level(msgspec.Struct):
    low: float = math.inf
    high: float = -math.inf
    total: float = 0.0
    count: int = 0


class _Plot:
    """Each region's extremes and mean in equal steps of time, so that no peak is lost."""

    unit: Any = "C"

    def __init__(self, start: float, end: float) -> None:
        self._start, self._step = start, (end - start) / _PLOT_POINTS or 1
        self._points: dict[int, tuple[float, dict[str, _Level]]] = {}

    def add(self, frame: Frame, regions: dict[str, Region]) -> None:
        number = int((frame.footage_time - self._start) / self._step)
        _, levels = self._points.setdefault(number, (frame.footage_time, {}))
        for name in regions:
            low, mean, high = (
                frame.metrics.get(metric_name(name, what, self.unit), math.nan)
                for what in STATISTICS
            )
            if math.isfinite(low + mean + high):
                level = levels.setdefault(name, _Level())
                level.low, level.high = min(level.low, low), max(level.high, high)
                level.total, level.count = level.total + mean, level.count + 1

    def describe(self, regions: dict[str, Region]) -> dict[str, Any]:
        series = []
        for name in regions:
            found = [levels.get(name) for _, levels in self._points.values()]
            series.append(
                {
                    "region": name,
                    "unit": self.unit,
                    "min": [each and round(each.low, 3) for each in found],
                    "mean": [each and round(each.total / each.count, 3) for each in found],
                    "max": [each and round(each.high, 3) for each in found],
                }
            )
        return {
            "times": [seconds for seconds, _ in self._points.values()],
            "series": series,
            "settings": {name: region.settings() for name, region in regions.items()},
        }
