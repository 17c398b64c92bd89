"""A calibrated frame's temperatures, whole and by region. They come from the raw counts alone."""

import math
from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from streamer import meta
from streamer.engine.settings import Region
from streamer.engine.stages.stage import Job, Stage, Work
from streamer.frame import Image
from streamer.radiometry import Calibration, Linear, celsius_table


class TemperatureStage(Stage):
    """The stage that measures a calibrated frame and its regions."""

    metrics = (
        *("min_c", "max_c", "mean_c", "centre_c", "hot_x", "hot_y", "cold_x", "cold_y"),
        *("*.min_c", "*.max_c", "*.mean_c"),
    )
    meta = (meta.REGIONS,)

    def prepare(self, work: Work) -> Job | None:
        raw, calibration = work.raw, work.frame.calibration
        boxes = self._place_regions(work) if self.settings.regions else {}
        if calibration is None:
            return None
        return lambda: (
            frame_temperatures(raw, calibration) | region_temperatures(raw, calibration, boxes)
        )

    def _place_regions(self, work: Work) -> dict[str, list[int]]:
        boxes = region_boxes(self.settings.regions, work.raw.shape)
        meta.REGIONS.set(work.frame, boxes)
        if work.frame.calibration is None:
            self.report_mismatch(
                work,
                "regions need temperatures, and the source has no calibration; "
                "give --scale and --offset",
            )
        for name in self.settings.regions.keys() - boxes.keys():
            height, width = work.raw.shape
            self.report_mismatch(
                work, f"the region {name!r} lies outside the {width}×{height} frame"
            )
        return boxes


def frame_temperatures(raw: Image, calibration: Calibration) -> dict[str, float]:
    coldest, hottest, mean, cold_spot, hot_spot = _statistics(raw, calibration)
    centre = raw[raw.shape[0] // 2, raw.shape[1] // 2]
    return {
        "min_c": coldest,
        "max_c": hottest,
        "mean_c": mean,
        "centre_c": _celsius(int(centre), calibration),
        "hot_x": hot_spot[0],
        "hot_y": hot_spot[1],
        "cold_x": cold_spot[0],
        "cold_y": cold_spot[1],
    }


def region_boxes(regions: Mapping[str, Region], shape: tuple[int, ...]) -> dict[str, list[int]]:
    """x, y, width and height of the part of each region that lies in the frame, if any does."""
    boxes = {}
    for name, region in regions.items():
        width, height = shape[1] - region.x, shape[0] - region.y
        if width > 0 and height > 0:
            width, height = min(region.width or width, width), min(region.height or height, height)
            boxes[name] = [region.x, region.y, width, height]
    return boxes


def region_temperatures(
    raw: Image, calibration: Calibration, boxes: Mapping[str, list[int]]
) -> dict[str, float]:
    found: dict[str, float] = {}
    for name, (x, y, width, height) in boxes.items():
        coldest, hottest, mean, _, _ = _statistics(raw[y : y + height, x : x + width], calibration)
        found |= {f"{name}.min_c": coldest, f"{name}.max_c": hottest, f"{name}.mean_c": mean}
    return found


def _statistics(
    counts: Image, calibration: Calibration
) -> tuple[float, float, float, Sequence[int], Sequence[int]]:
    low, high, cold_spot, hot_spot = cv2.minMaxLoc(counts)
    coldest, hottest = _celsius(int(low), calibration), _celsius(int(high), calibration)
    if isinstance(calibration, Linear):
        return coldest, hottest, _celsius(cv2.mean(counts)[0], calibration), cold_spot, hot_spot
    celsius = celsius_table(calibration).take(counts)
    valid = None
    if math.isnan(coldest + hottest):  # some counts are beyond the curve
        valid = np.isfinite(celsius).view(np.uint8)
        if not valid.any():
            return math.nan, math.nan, math.nan, cold_spot, hot_spot
        coldest, hottest, cold_spot, hot_spot = cv2.minMaxLoc(celsius, valid)
    return coldest, hottest, cv2.mean(celsius, valid)[0], cold_spot, hot_spot


def _celsius(counts: float, calibration: Calibration) -> float:
    if isinstance(calibration, Linear):
        return round(counts * calibration.scale + calibration.offset, 6)
    return float(celsius_table(calibration)[int(counts)])
