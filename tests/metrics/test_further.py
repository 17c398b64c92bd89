import importlib.util
import math
import sys

import numpy as np
import pytest
from hypothesis import given
from skimage.metrics import structural_similarity

import streamer
from streamer.errors import UsageError
from streamer.metrics import check_names
from tests.enhancers.samples import TYPES, images, read_grey, scene
from tests.metrics import reference
from tests.support import missing

LIBRARIES = {"piqe": "pypiqe", "brisque": "brisque"}


def metric(name, before, after):
    return streamer.measure(before, after, [name])[name]


def pair(dtype, shape):
    return scene(dtype, shape), streamer.enhance(scene(dtype, shape, seed=1), "bbhe")


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("shape", [(11, 11), (58, 40), (59, 40), (131, 77)])
def test_ssim_is_scikit_images(dtype, shape):
    before, after = pair(dtype, shape)
    as_wang = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
    expected = structural_similarity(before, after, data_range=np.iinfo(dtype).max, **as_wang)
    assert metric("ssim", before, after) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("name", "published"), [("134", 0.8253), ("44", 0.8319), ("26", 0.8938)])
def test_ssim_agrees_with_the_mabhe_paper(real_data, name, published):
    image = read_grey(real_data / "infrared100" / f"{name}.png")
    result = streamer.enhance(image, "mabhe")
    assert metric("ssim", image, result) == pytest.approx(published, abs=0.001)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(("shape", "scales"), [((176, 203), 5), ((175, 203), 4), ((30, 21), 1)])
def test_ms_ssim_equals_the_reference(dtype, shape, scales):
    before, after = pair(dtype, shape)
    top, weights = np.iinfo(dtype).max, (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)[:scales]
    expected = reference.ms_ssim(before / top, after / top, weights)
    assert metric("ms_ssim", before, after) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["ssim", "ms_ssim"])
@given(image=images())
def test_similarity_is_one_only_for_equal_images_of_any_size(name, image):
    assert metric(name, image, image) == pytest.approx(1)
    assert -1 <= metric(name, image, ~image) < 1


@given(images())
def test_bdim_equals_the_reference(image):
    expected = reference.bdim_tiles(image >> 8 * (image.itemsize - 1)).mean()
    assert metric("bdim", image, image) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("dtype", TYPES)
def test_pl_takes_fuzziness_against_the_brightest_pixel(dtype):
    before, after = scene(dtype), scene(dtype, seed=1)
    r = np.sin(np.pi / 2 * (1 - after / after.max()))
    expected = metric("psnr", before, after) / (2 * np.minimum(r, 1 - r).mean())
    assert metric("pl", before, after) == pytest.approx(expected)
    assert metric("pl", before, before) == metric("pl", before, before * 0) == math.inf


@pytest.mark.parametrize("name", LIBRARIES)
def test_a_missing_library_is_reported_with_the_names(name, monkeypatch):
    monkeypatch.setitem(sys.modules, LIBRARIES[name], None)
    with pytest.raises(UsageError, match=f"{name} needs a library; run: pip install"):
        check_names(f"ssim,{name}")


@pytest.mark.parametrize("name", LIBRARIES)
def test_perceptual_metrics_see_noise_in_both_types(name):
    if not importlib.util.find_spec(LIBRARIES[name]):
        missing(f"the library {LIBRARIES[name]}")
    image = scene()
    noisy = np.clip(image + np.random.default_rng(0).normal(0, 30, image.shape), 0, 255)
    noisy = noisy.astype(np.uint8)
    deep = noisy.astype(np.uint16) * 257
    assert metric(name, image, image) < metric(name, image, noisy)
    assert metric(name, deep, deep) == pytest.approx(metric(name, image, noisy))
    assert math.isnan(metric(name, image[:3], image[:3]))
    flat = metric(name, image * 0, image * 0)
    assert flat == 100 if name == "piqe" else math.isnan(flat)
