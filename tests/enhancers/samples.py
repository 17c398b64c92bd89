"""Images for the tests of methods and metrics."""

import cv2
import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

TYPES = (np.uint8, np.uint16)


def images(types=TYPES, max_side=24):
    return arrays(st.sampled_from(types), array_shapes(min_dims=2, max_dims=2, max_side=max_side))


def scene(dtype=np.uint8, shape=(96, 128), seed=0):
    """A dull slope with a warm disc, a cold bar and noise; in uint16, as a sensor's counts."""
    y, x = np.ogrid[0 : 1 : shape[0] * 1j, 0 : 1 : shape[1] * 1j]
    heat = 70 + 30 * y + 8 * np.sin(9 * x) + 60 * (np.hypot(y - 0.4, x - 0.6) < 0.15)
    heat += np.random.default_rng(seed).normal(0, 1.5, shape) - 25 * (abs(x - 0.2) < 0.04)
    return np.rint(heat if dtype == np.uint8 else 7000 + 20 * heat).astype(dtype)


def read_grey(path):
    return cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
