import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from streamer.enhancers.mabhe import mabhe_curve
from streamer.enhancers.spec import apply_chain, parse_spec
from streamer.metrics import measure
from tools.bench.trials import film, landscape


def mabhe(image):
    return apply_chain(image, parse_spec("mabhe"))


def plain_curve(h):
    size, total = len(h), h.sum()
    m = min(1 + np.argmin(np.abs(np.cumsum(h) / total - 0.618)), size - 2)
    exposure = np.arange(size) @ h / total / size
    alpha = min(exposure, 1 - exposure)
    u = (h - h.min()) / np.ptp(h) if np.ptp(h) else np.ones(size)
    curve = np.arange(size, dtype=float)
    for lo, hi, s in ((0, m, m / size), (m + 1, size - 1, (size - m) / size)):
        part = u[lo : hi + 1]
        g = (part > 0) * sum(part ** (alpha * k) for k in (1 - s, 1, 1 + s))
        if g.sum():
            q = g / g.sum()
            curve[lo : hi + 1] = lo + (hi - lo) * (np.cumsum(q) - q / 2)
    return curve


@given(arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=40)), st.booleans())
def test_equals_the_definition(image, transposed):
    image = image.T if transposed else image
    counts = np.bincount(image.ravel(), minlength=256)
    # An exact half rounds up, also where floating point lands just short of it.
    expected = np.floor(plain_curve(counts) + 0.5 + 1e-9)[image] if np.ptp(image) else image
    assert np.array_equal(mabhe(image), expected)


@pytest.mark.parametrize("counts", [np.full(256, 7), np.arange(1024) % 13, np.arange(256) + 5])
def test_curve_for_flat_long_and_full_histograms(counts):
    assert mabhe_curve(counts) == pytest.approx(plain_curve(counts), abs=1e-9)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(1, 1), (5, 7)])
def test_a_constant_image_maps_to_itself(dtype, shape):
    for value in (0, 77, np.iinfo(dtype).max):
        image = np.full(shape, value, dtype)
        assert np.array_equal(mabhe(image), image)


def test_16_bits_agree_with_8():
    image = film([landscape()], depth=8)[0]
    assert np.abs(mabhe(image.astype(np.uint16) * 257) / 257 - mabhe(image)).max() <= 0.51


def test_16_bits_keep_their_order_and_fine_steps():
    image = film([landscape(contrast=400)])[0]
    image[0, 0] = 65535
    result = mabhe(image)
    assert np.all(np.diff(result.ravel()[np.argsort(image, axis=None)].astype(int)) >= 0)
    assert np.unique(result).size > 0.95 * np.unique(image).size
    assert result.std() > 5 * image.std()


@pytest.mark.parametrize("name", ["aerial", "street"])
def test_equals_the_expected_pictures(real_data, name):
    image, expected = (
        cv2.imread(str(real_data / "expected" / f"{name}.{kind}.png"), cv2.IMREAD_UNCHANGED)
        for kind in ("input", "mabhe")
    )
    assert np.array_equal(mabhe(image), expected)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("134", (20.3399, 0.8997, 6.0213, 6.9340)),
        ("44", (20.9097, 4.0071, 6.4925, 7.3872)),
        ("26", (24.8429, 2.3998, 5.8665, 4.7513)),
    ],
)
def test_gives_the_papers_table(real_data, name, published):
    image = cv2.imread(str(real_data / "infrared100" / f"{name}.png"), cv2.IMREAD_GRAYSCALE)
    figures = measure(image, mabhe(image), ["psnr", "ambe", "entropy", "mean_gradient"])
    assert tuple(figures.values()) == pytest.approx(published, abs=5.1e-5)
