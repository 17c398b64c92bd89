import math

import numpy as np
import pytest

from streamer.errors import UsageError
from streamer.metrics import LIVE, check_names, measure


def plain_metrics(before, after):
    top = np.iinfo(after.dtype).max
    i, j = before.astype(float), after.astype(float)
    p = np.unique(after, return_counts=True)[1] / after.size
    r = np.sin(np.pi / 2 * (1 - j / top))
    squares = np.diff(j, axis=0)[:, :-1] ** 2 + np.diff(j, axis=1)[:-1] ** 2
    return {
        "entropy": -(p * np.log2(p)).sum(),
        "sd": j.std(),
        "psnr": 10 * np.log10(top**2 / np.mean((i - j) ** 2)),
        "ambe": abs(i.mean() - j.mean()),
        "fuzziness": 2 * np.minimum(r, 1 - r).mean(),
        "mean_gradient": np.sqrt(squares / 2).mean() if squares.size else 0,
    }


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (128, 33), (515, 131)])
def test_equals_the_definitions(dtype, shape):
    before, after = np.random.default_rng(1).integers(
        0, np.iinfo(dtype).max + 1, (2, *shape), dtype
    )
    assert measure(before, after) == pytest.approx(plain_metrics(before, after), rel=1e-6)
    assert measure(before.T, after.T) == pytest.approx(plain_metrics(before.T, after.T), rel=1e-6)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_the_largest_differences_sum_exactly(dtype):
    black = np.zeros((1100, 40), dtype)
    figures = measure(black, ~black)
    assert (figures["psnr"], figures["ambe"]) == (0, np.iinfo(dtype).max)


def test_equal_flat_images():
    flat = np.zeros((4, 4), np.uint8)
    assert measure(flat, flat) == dict.fromkeys(LIVE, 0) | {"psnr": math.inf}


def test_names_keep_their_order_and_forgive_spelling():
    assert check_names(" SD, mean-gradient,sd") == ("sd", "mean_gradient")
    image = np.eye(3, dtype=np.uint8)
    assert list(measure(image, image, ["sd", "entropy"])) == ["sd", "entropy"]


@pytest.mark.parametrize(
    ("other", "names", "message"),
    [
        (np.zeros((3, 3), np.uint8), ["entropi"], "did you mean 'entropy'"),
        (np.zeros((3, 4), np.uint8), None, "one shape"),
        (np.zeros((3, 3), np.uint16), None, "one type"),
        (np.zeros((3, 3)), None, "the enhanced image must be uint8 or uint16"),
    ],
)
def test_wrong_input_is_explained(other, names, message):
    with pytest.raises(UsageError, match=message):
        measure(np.zeros((3, 3), np.uint8), other, names)
