"""The targets of a single image, from an array of any kind."""

from collections.abc import Callable
from typing import Any

import numpy as np

from streamer.errors import UsageError
from streamer.frame import Image, as_image, size_problem
from streamer.targets.finder import Search, described, find_spots, is_dead_pixel
from streamer.targets.no_data import filled_from_nearest
from streamer.targets.pyramid import pyramid

_STRETCHED_TOP = 60_000  # below the top of the range, where a lone pixel is taken for dead
_NO_DATA_MARKS = (-9999, -32767, -32768)  # of maps, as is a float's lowest value


def targets_of(
    array: Any, search: Search, celsius: Callable[[float], float] | None
) -> list[dict[str, Any]]:
    image = _as_counts(array)
    spots = find_spots(image, pyramid(image), search)
    return [described(spot, image, celsius) for spot in spots if not is_dead_pixel(image, spot)]


def _as_counts(array: Any) -> Image:
    """Colour becomes the mean of its channels, since their order is not known."""
    values = np.asarray(array)
    is_colour = values.ndim == 3 and 1 <= values.shape[2] <= 4
    if values.dtype.kind not in "buif" or not (values.ndim == 2 or is_colour):
        return as_image(array)  # which says what is wrong
    if problem := size_problem(values.shape[1], values.shape[0]):
        raise UsageError(problem)
    no_data = np.ma.getmaskarray(array)
    is_counts = values.dtype.kind == "u" and values.itemsize <= 2
    if is_colour:
        grey = values[..., : 3 if values.shape[2] >= 3 else 1].mean(axis=2)
        values = grey.round().astype(values.dtype) if is_counts else grey
        no_data = np.asarray(no_data.any(axis=2))
    if is_counts:
        return filled_from_nearest(as_image(values), no_data)
    values = values.astype(np.float64)
    no_data = no_data | ~np.isfinite(values) | np.isin(values, _NO_DATA_MARKS) | (values < -1e30)
    if no_data.all():
        raise UsageError("the image holds no finite values")
    values = filled_from_nearest(values, no_data)
    low, high = values.min(), values.max()
    if low < 0 or high > 65535 or (values % 1).any() or high <= 1:
        values = (values - low) * (_STRETCHED_TOP / (high - low or 1))
    return as_image(values.round().astype(np.uint16))
