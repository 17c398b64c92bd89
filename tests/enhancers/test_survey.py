import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.enhancers.gain import Stretch
from streamer.enhancers.ranking import workspace
from streamer.enhancers.scene import SceneWatch, _changes
from streamer.enhancers.survey import LEAST_NOISE, SAMPLES, survey
from streamer.enhancers.video import _mean_distance


@st.composite
def frames(draw):
    """Two of one shape, whose values may be spaced out as if scaled up from fewer bits."""
    shape = (2, draw(st.integers(1, 300)), draw(st.integers(1, 300)))
    dtype, levels, spacing = draw(
        st.sampled_from([("u1", 256, 1), ("u2", 65536, 1), ("u2", 3, 1), ("u2", 256, 257)])
    )
    values = np.random.default_rng(draw(st.integers(0, 99))).integers(0, levels, shape) * spacing
    return (np.sort(values, axis=2) if draw(st.booleans()) else values).astype(dtype)


def quiet_deviation(differences):
    sizes = np.sort(np.minimum(np.abs(differences), 65535), axis=None)
    return sizes[: math.ceil(0.6 * sizes.size)].mean() / 0.3965 if sizes.size else 0


@given(frames())
def test_the_survey_equals_its_plain_version(pair):
    image = pair[0].astype(float)
    step = max(1, round(math.sqrt(image.size / SAMPLES)))
    grid = image[min(step, image.shape[0]) // 2 :: step, min(step, image.shape[1]) // 2 :: step]
    twist = image[:-2, :-2] - image[:-2, 2:] - image[2:, :-2] + image[2:, 2:]
    gaps = np.diff(np.unique(grid))
    quantum = min(gaps.min(), 257) if gaps.size >= 32 and grid.size >= 1024 else 1
    noise = quiet_deviation(twist[:: 2 * step - 1, :: 2 * step - 1]) / 2

    seen = survey(pair[0])
    assert np.array_equal(seen.grid, grid) and np.array_equal(seen.ranked, np.sort(grid, None))
    assert seen.noise == pytest.approx(max(noise, LEAST_NOISE * quantum))


@given(frames())
def test_the_change_between_frames_equals_its_plain_version(pair):
    watch, (old, new) = SceneWatch(), map(survey, pair)
    watch.observe(old, 0, False, None)
    changes = np.sort(abs(new.grid - old.grid)[::3].astype(float), axis=None)
    widespread, _ = _changes(old.grid, new.grid, workspace(new.grid.size))
    assert widespread == changes[changes.size * 2 // 5]
    expected = quiet_deviation(changes) / math.sqrt(2)
    assert watch.observe(new, 1, False, None).change == pytest.approx(expected)


def test_the_flicker_kernels_equal_their_plain_versions():
    values = np.random.default_rng(0).uniform(0, 3000, 500).astype(np.float32)
    levels = Stretch(1000, 2000).tone(values)
    assert levels == pytest.approx(np.clip((values - 1000) * 0.255, 0, 255), abs=1e-3)
    assert _mean_distance(levels, values[:99]) == pytest.approx(abs(levels - values)[:99].mean())
