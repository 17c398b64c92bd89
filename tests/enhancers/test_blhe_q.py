import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import streamer
from tests.enhancers.samples import images, read_grey, scene


def score(pixels, gamma):
    shares = np.unique(pixels, return_counts=True)[1] / pixels.size
    x = -sum(share * math.log(share) for share in shares)
    return x**gamma * math.cos(math.log(math.log(x))) if x > 1 else 0


def reference(image, gamma, a):
    def merit(t):
        return round(score(image[image <= t], gamma) + score(image[image > t], gamma), 10)

    t = max(np.unique(image)[:-1].tolist(), key=merit)
    result = np.empty(image.shape)
    for level in np.unique(image):
        part, low, high = (image <= t, 0, t) if level <= t else (image > t, t + 1, 255)
        f = min(a * (math.exp((image[part] <= level).mean() * math.log(1 + 1 / a)) - 1), 1)
        q2 = 1 - (1 - f) ** (1 / gamma)
        q1 = f**gamma if level <= t else q2
        result[image == level] = low + (high - low) * (0.8 * q1 + 0.2 * q2)
    return result


@given(
    images([np.uint8]).filter(np.ptp) | st.builds(scene, seed=st.integers(0, 3)),
    st.sampled_from([0.1, 0.3, 1]),
    st.sampled_from([0.001, 0.01, 1]),
)
def test_equals_the_reference(image, gamma, offset):
    result = streamer.enhance(image, "blhe-q", gamma=gamma, offset=offset)
    assert np.abs(result - reference(image, gamma, offset)).max() <= 0.5 + 1e-6


def test_keeps_brightness_far_better_than_he(real_data):
    originals = [read_grey(path) for path in (real_data / "infrared100").glob("*.png")]

    def shift(name):
        return np.mean([abs(streamer.enhance(i, name).mean() - i.mean()) for i in originals])

    assert shift("blhe-q") < shift("he") / 2
