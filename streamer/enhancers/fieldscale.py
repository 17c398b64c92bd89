"""Fieldscale (Gil, Jeon and Kim, IEEE Robotics and Automation Letters, 2024).

Black and white are not two counts but two smooth fields, made from a grid of minima and maxima.
"""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import cv2
import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from streamer.enhancers.context import FrameContext
from streamer.enhancers.curves import Smooth
from streamer.enhancers.method import Method, Params
from streamer.frame import Image

GRID = 8  # cells across and down
NEIGHBOURHOOD = 5  # cells; an extreme is held near the mean of the others among these
CLAHE_CLIP, CLAHE_TILES = 2.0, (8, 8)

Grid = NDArray[np.float64]


class FieldscaleParams(Params, frozen=True, kw_only=True):
    """The parameters of `fieldscale`."""

    threshold: Annotated[
        float, Meta(ge=0, le=65535, description="Counts by which a cell's maximum may stand out")
    ] = 400.0
    iterations: Annotated[int, Meta(ge=0, le=50, description="More make it less local")] = 7
    gamma: Annotated[float, Meta(ge=0.1, le=10, description="Above 1 darkens")] = 1.5
    clahe: Annotated[bool, Meta(description="End with CLAHE")] = True
    smooth: Smooth = 0.0


@dataclass(frozen=True, slots=True)
class _Fields:
    """The counts that are black and white in each cell."""

    lows: Grid
    highs: Grid
    params: FieldscaleParams

    def apply(self, image: Image) -> Image:
        low, span = (
            cv2.resize(grid.astype(np.float32), image.shape[::-1])
            for grid in (self.lows, self.highs - self.lows)
        )
        share = np.clip((image - low) / np.maximum(span, np.float32(1e-3)), 0, 1)
        powers = (255 * np.linspace(0, 1, 256) ** self.params.gamma).astype(np.uint8)
        picture = cv2.LUT((255 * share).astype(np.uint8), powers)
        if self.params.clahe:
            return cv2.createCLAHE(CLAHE_CLIP, CLAHE_TILES).apply(picture)
        return picture

    def tone(self, values: NDArray[Any]) -> NDArray[Any]:
        """In an average cell, and before CLAHE."""
        low, high = self.lows.mean(), self.highs.mean()
        return 255 * np.clip((values - low) / max(high - low, 1e-3), 0, 1) ** self.params.gamma


def _fit_fields(image: Image, params: FieldscaleParams) -> _Fields:
    lows, highs = _pooled(image, np.minimum), _suppressed(_pooled(image, np.maximum), params)
    for _ in range(params.iterations):  # each extreme spreads to the cells beside it
        lows = np.minimum(lows, _sums(lows, 3) / _sums(np.ones_like(lows), 3))
        highs = np.maximum(highs, _sums(highs, 3) / _sums(np.ones_like(highs), 3))
    return _Fields(np.minimum(lows, highs), highs, params)


def _pooled(image: Image, extreme: np.ufunc) -> Grid:
    down, across = (min(side, GRID) for side in image.shape)
    height, width = image.shape
    rows = [extreme.reduce(band) for band in np.split(image, np.arange(1, down) * height // down)]
    return extreme.reduceat(rows, np.arange(across) * width // across, axis=1).astype(np.float64)


def _suppressed(highs: Grid, params: FieldscaleParams) -> Grid:
    """Without local extremes, so that one hot thing does not darken all round it."""
    others = np.maximum(_sums(np.ones_like(highs), NEIGHBOURHOOD) - 1, 1)
    mean = (_sums(highs, NEIGHBOURHOOD) - highs) / others
    window = np.ones((NEIGHBOURHOOD, NEIGHBOURHOOD), np.uint8)
    extreme = (highs == cv2.dilate(highs, window)) | (highs == cv2.erode(highs, window))
    held = np.clip(highs, mean - params.threshold, mean + params.threshold)
    return np.where(extreme & (highs.size > 1), held, highs)


def _sums(grid: Grid, side: int) -> Grid:
    sums = cv2.boxFilter(grid, -1, (side, side), normalize=False, borderType=cv2.BORDER_CONSTANT)
    return np.asarray(sums, np.float64)


class _FieldSmoother:
    def __init__(self) -> None:
        self._fields: _Fields | None = None

    def update(self, image: Image, params: FieldscaleParams, context: FrameContext) -> _Fields:
        old, new = self._fields, _fit_fields(image, params)
        if context.locked:
            lows, highs = (np.full_like(new.lows, end) for end in context.locked)
            new = _Fields(lows, highs, params)
        elif old is not None and params.smooth > 0:
            weight = context.weight(params.smooth)
            lows = old.lows + weight * (new.lows - old.lows)
            new = _Fields(lows, old.highs + weight * (new.highs - old.highs), params)
        self._fields = new
        return new

    def rescale(self, factor: float, shift: float) -> None:
        if old := self._fields:
            lows, highs = old.lows * factor + shift, old.highs * factor + shift
            self._fields = replace(old, lows=lows, highs=highs)


def _fieldscale(image: Image, params: FieldscaleParams) -> Image:
    if np.ptp(image) == 0:
        return image.copy()
    picture = _fit_fields(image, params).apply(image)
    return picture if image.itemsize == 1 else picture * np.uint16(257)


FIELDSCALE = Method(
    summary="Stretches each part of the frame between its own coldest and hottest",
    params=FieldscaleParams,
    apply=_fieldscale,
    smoother=_FieldSmoother,
    full_depth=True,
)
