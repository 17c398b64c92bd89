"""Regions laid over frames of one size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import msgspec
import numpy as np

from streamer.engine.region_settings import HOTTEST_CELSIUS
from streamer.engine.stages.levels import Thermometer
from streamer.frame import Image
from streamer.radiometry import Calibration
from streamer.regions import ALARM_FIGURES, SHAPE_KEYS, STATISTICS, Limit, Region, Unit, metric_name


@dataclass(frozen=True, slots=True)
class PlacedRegion:
    """A region with its unit decided, and its pixels: a box, and for a polygon a mask of that."""

    name: str
    region: Region
    limits: list[Limit]
    box: list[int]
    mask: Image | None
    units: frozenset[Unit]  # its own, and those of the regions that are compared with it

    def crop(self, pixels: Image) -> Image:
        x, y, width, height = self.box
        return pixels[y : y + height, x : x + width]

    def touches(self, box: Sequence[int]) -> bool:
        """Whether the box has a pixel of the region."""
        x, y = box[0] - self.box[0], box[1] - self.box[1]
        left, right = max(x, 0), min(x + box[2], self.box[2])
        top, bottom = max(y, 0), min(y + box[3], self.box[3])
        if left >= right or top >= bottom:
            return False
        return self.mask is None or bool(self.mask[top:bottom, left:right].any())

    def thermometer(self, calibration: Calibration | None) -> Thermometer:
        if calibration is None:
            return Thermometer(None)
        return Thermometer(calibration, self.region.emissivity, self.region.reflected)

    def measured(self, no_data: Image | None) -> Image | None:
        """Its mask, less the pixels that have no data."""
        if no_data is None:
            return self.mask
        known = (~self.crop(no_data)).view(np.uint8)
        return known if self.mask is None else known & self.mask

    def measure(
        self, counts: Image, calibration: Calibration | None, no_data: Image | None = None
    ) -> dict[str, float]:
        """In degrees if that can be done; in counts if not, or if they are asked for."""
        scales: dict[Unit, Calibration | None] = {"C": calibration} if calibration else {}
        if calibration is None or "counts" in self.units:
            scales["counts"] = None
        metrics, mask = {}, self.measured(no_data)
        is_empty = no_data is not None and mask is not None and not mask.any()
        for unit, scale in scales.items():
            found = self.thermometer(scale).statistics(self.crop(counts), mask)
            for statistic in ("min", "max", "mean"):
                level = np.nan if is_empty else getattr(found, statistic)
                metrics[metric_name(self.name, statistic, unit)] = level
        return metrics

    def metric_names(self) -> list[str]:
        levels = [f"{statistic}{unit}" for unit in ("_c", "") for statistic in STATISTICS]
        return [f"{self.name}.{what}" for what in (*levels, *ALARM_FIGURES)]

    def limit_settings(self) -> dict[str, Any]:
        return {k: v for k, v in self.region.settings().items() if k not in SHAPE_KEYS}


def place(
    regions: Mapping[str, Region], shape: tuple[int, ...], bare: Unit
) -> tuple[list[PlacedRegion], list[str]]:
    """Those that have pixels in the frame, and what is wrong. `bare` is the source's unit."""
    units = {name: {region.unit or bare} for name, region in regions.items()}
    for region in regions.values():
        units.get(region.versus or "", set()).add(region.unit or bare)
    placed, problems = [], []
    for name, given in regions.items():
        region = msgspec.structs.replace(given, unit=given.unit or bare)
        box, mask = _pixels_of(region, shape)
        size = box[2] * box[3] if mask is None else cv2.countNonZero(mask)
        if not size:
            problems.append(f"the region {name!r} lies outside the {shape[1]}×{shape[0]} frame")
            continue
        if region.area > size:
            problems.append(f"the region {name!r} has {size} pixels, fewer than its least area")
        if region.unit == "C" and max(region.above or 0, region.below or 0) > HOTTEST_CELSIUS:
            problems.append(
                f"the region {name!r} has a limit past {HOTTEST_CELSIUS} °C; "
                "if you mean counts, write them as 9000counts"
            )
        placed.append(
            PlacedRegion(name, region, region.limits(), box, mask, frozenset(units[name]))
        )
    return placed, problems


def _pixels_of(region: Region, shape: tuple[int, ...]) -> tuple[list[int], Image | None]:
    x, y, width, height = region.x, region.y, region.width or shape[1], region.height or shape[0]
    if region.polygon:
        corners = np.array(region.polygon, np.int32)
        x, y, width, height = cv2.boundingRect(corners)
    box = [x, y, max(min(width, shape[1] - x), 0), max(min(height, shape[0] - y), 0)]
    if not (region.polygon and box[2] and box[3]):
        return box, None
    return box, cv2.fillPoly(np.zeros((box[3], box[2]), np.uint8), [corners], 1, offset=(-x, -y))
