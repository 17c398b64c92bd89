"""Images on which a wrong pixel in a morphological kernel shows."""

import cv2
import numpy as np
from hypothesis import strategies as st

from streamer.enhancers.table import find_method

DTYPES = (np.uint8, np.uint16)
TEXTURES = ("noise", "spikes", "blobs", "terraces", "extremes")


def enhance(image, name, **params):
    method = find_method(name)
    return method.apply(image, method.params(**params))


def textured(texture, shape, dtype, seed=0):
    random, top = np.random.default_rng(seed), np.iinfo(dtype).max
    noise = random.random(shape)
    if texture == "spikes":  # faint enough that sums of top-hats do not saturate
        noise = 0.5 + (noise - 0.5) * np.where(random.random(shape) < 0.03, 0.2, 0.01)
    elif texture == "extremes":
        noise = cv2.blur(noise, (3, 3)).round()
    elif texture != "noise":
        smooth = cv2.normalize(cv2.GaussianBlur(noise, (0, 0), 4), None, 0, 1, cv2.NORM_MINMAX)
        noise = (smooth * 6).round() / 6 if texture == "terraces" else 0.9 * smooth + 0.1 * noise
    return (noise.clip(0, 1) * top).round().astype(dtype)


def images(height=40, width=150):
    """Tiny ones, and widths on both sides of a vector's."""
    widths = st.integers(1, 9) | st.integers(1, width) | st.sampled_from([31, 32, 33, 63, 64, 65])
    return st.builds(
        textured,
        st.sampled_from(TEXTURES),
        st.tuples(st.integers(1, height), widths),
        st.sampled_from(DTYPES),
        st.integers(0, 1000),
    )


def weights(most):
    return st.sampled_from([0, 0.001, most]) | st.integers(0, most * 1000).map(lambda w: w / 1000)


def assert_same(actual, expected):
    np.testing.assert_array_equal(actual, expected, strict=True)
