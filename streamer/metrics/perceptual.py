"""PIQE and BRISQUE, from optional libraries. Both judge the enhanced picture alone, in 8 bits."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from streamer.frame import Image

SMALLEST_SIDE = 16


def piqe(before: Image, after: Image) -> float:
    import pypiqe  # type: ignore[import-untyped, import-not-found, unused-ignore]

    if min(after.shape) < SMALLEST_SIDE:
        return math.nan
    with np.errstate(all="ignore"):  # it divides by the deviations of flat blocks
        return float(pypiqe.piqe(_eight_bits(after))[0])


def brisque(before: Image, after: Image) -> float:
    picture = _eight_bits(after)
    if min(picture.shape) < SMALLEST_SIDE or picture.min() == picture.max():
        return math.nan
    with np.errstate(all="ignore"):
        return float(_brisque_model().score(np.dstack([picture] * 3)))


def _eight_bits(image: Image) -> Image:
    return image if image.itemsize == 1 else np.rint(image / 257).astype(np.uint8)


@functools.cache
def _brisque_model() -> Any:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        from brisque import BRISQUE  # type: ignore[import-untyped, import-not-found, unused-ignore]

    class Model(BRISQUE):
        """The library's model, made to work with a newer NumPy."""

        def scale_features(self, features: Any) -> Any:
            # Some are arrays of one number, which NumPy from 2.4 will not take for a float.
            return super().scale_features(np.hstack(list(features)))

    return Model(url=False)
