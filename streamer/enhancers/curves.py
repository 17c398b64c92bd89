"""Methods that are one tone curve, made from the histogram.

Such a method is a function from L counts to L levels, and `curve_method` does the rest:
rounding, 16 bits and smoothing over time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.context import FrameContext
from streamer.enhancers.lookup import look_up
from streamer.enhancers.method import Method, Params
from streamer.frame import Image
from streamer.metrics.histogram import histogram

Counts: TypeAlias = NDArray[np.int64]
Curve: TypeAlias = NDArray[np.float64]
# Takes the L counts of a histogram and the parameters. Returns, for each of the L levels, its new
# level in 0..L-1, unrounded. L is 256 for uint8, and a power of two from 256 up for uint16.
# At least two of the counts are above zero: a constant image is left as it is.
CurveMaker: TypeAlias = Callable[[Counts, Any], Curve]

Smooth: TypeAlias = Annotated[
    float,
    msgspec.Meta(ge=0, le=10, description="Seconds over which video's tone curve is smoothed"),
]


class CurveParams(Params, frozen=True, kw_only=True):
    """The parameters that every tone-curve method has."""

    smooth: Smooth = 0.0


def curve_method(
    summary: str, make_curve: CurveMaker, params: type[CurveParams] = CurveParams
) -> Method:
    return Method(
        summary=summary,
        params=params,
        apply=partial(apply_curve, make_curve),
        smoother=partial(_CurveSmoother, make_curve),
    )


def apply_curve(make_curve: CurveMaker, image: Image, params: Any) -> Image:
    counts = histogram(image)
    curve = _curve if image.itemsize == 1 else _interpolated_curve
    return look_up(image, _rounded(curve(make_curve, counts, params), image.dtype))


def _curve(make_curve: CurveMaker, counts: Counts, params: Any) -> Curve:
    if np.count_nonzero(counts) < 2:
        return np.arange(counts.size, dtype=np.float64)
    return make_curve(counts, params)


def _interpolated_curve(make_curve: CurveMaker, counts: Counts, params: Any) -> Curve:
    """A curve for 65536 levels, from bins so wide that the image fills up to 256 of them."""
    levels = np.arange(counts.size, dtype=np.float64)
    used = np.flatnonzero(counts)
    if used.size < 2:
        return levels
    # The bulk sets the width, so that a stuck pixel does not coarsen the curve.
    total = np.cumsum(counts[used])
    low, high = used[np.searchsorted(total, (0.001 * total[-1], 0.999 * total[-1]))]
    width = 1 << (int(high - low) >> 8).bit_length()
    curve = _curve(make_curve, counts.reshape(-1, width).sum(axis=1), params)
    scale = levels[-1] / (curve.size - 1)
    return np.interp(levels, np.arange(curve.size) * scale, curve * scale)


def _rounded(curve: Curve, dtype: np.dtype[Any]) -> Image:
    """An exact half goes up, also where floating point has landed just short of it."""
    return np.minimum(np.maximum(curve + (0.5 + 1e-9), 0), curve.size - 1).astype(dtype)


@dataclass(frozen=True, slots=True)
class _CurveMapping:
    table: Image

    def apply(self, image: Image) -> Image:
        return look_up(image, self.table)

    def tone(self, values: NDArray[Any]) -> NDArray[Any]:
        return self.table.take((values + 0.5).astype(np.intp), mode="clip")


class _CurveSmoother:
    def __init__(self, make_curve: CurveMaker) -> None:
        self._make_curve = make_curve
        self._curve: Curve | None = None

    def update(self, image: Image, params: CurveParams, context: FrameContext) -> _CurveMapping:
        curve = _curve(self._make_curve, histogram(image), params)
        if self._curve is not None and params.smooth > 0:
            curve = self._curve + context.weight(params.smooth) * (curve - self._curve)
        self._curve = curve
        return _CurveMapping(_rounded(curve, image.dtype))

    def rescale(self, factor: float, shift: float) -> None:
        if self._curve is not None:
            levels = np.arange(self._curve.size)
            self._curve = np.interp((levels - shift) / factor, levels, self._curve)
