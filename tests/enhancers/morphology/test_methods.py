"""What holds for all of the morphological methods."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np
import pytest

from tests.enhancers.morphology.images import DTYPES, TEXTURES, assert_same, enhance, textured

NAMES = ["tophat", "mmce", "gr-mmce", "toggle", "mssto"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("scene", ["aerial", "street", "wide16"])
def test_equals_the_expected_output(name, scene, real_data):
    image, expected = (
        cv2.imread(str(real_data / "expected" / f"{scene}.{kind}.png"), cv2.IMREAD_UNCHANGED)
        for kind in ("input", name)
    )
    assert_same(enhance(image, name), expected)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(1, 1), (30, 70)])
def test_a_constant_image_has_no_detail(name, dtype, shape):
    params = {"base": 1} if name in ("toggle", "mssto") else {}
    for level in (0, 77, np.iinfo(dtype).max):
        image = np.full(shape, level, dtype)
        assert_same(enhance(image, name, **params), image)


@pytest.mark.parametrize("name", NAMES)
def test_any_view_reads_like_its_copy(name):
    image = textured("blobs", (60, 90), np.uint16)
    image.flags.writeable = False
    for view in (image, image.T, image[::-2, 3::2]):
        assert_same(enhance(view, name), enhance(view.copy(), name))


@pytest.mark.parametrize("name", NAMES)
def test_a_result_outlives_the_next_call(name):
    first = enhance(textured("blobs", (1, 64), np.uint8), name)
    kept = first.copy()
    enhance(textured("noise", (1, 64), np.uint8), name)
    assert_same(first, kept)


def test_threads_at_once_get_the_same_bytes():
    jobs = [
        (textured(texture, shape, dtype), name)
        for shape in ((256, 324), (61, 700))
        for dtype in DTYPES
        for name in NAMES
        for texture in TEXTURES
    ]
    alone = [enhance(*job) for job in jobs]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda job: enhance(*job), jobs * 3))
    for actual, expected in zip(together, alone * 3, strict=True):
        assert_same(actual, expected)


@pytest.mark.slow
def test_a_generic_cpu_gets_the_same_bytes(tmp_path):
    """There, vectors have another width and are split over the oldest instructions."""
    check = """
from tests.enhancers.morphology import reference
from tests.enhancers.morphology.images import DTYPES, assert_same, enhance, textured
for dtype in DTYPES:
    image = textured("spikes", (45, 731), dtype)
    assert_same(enhance(image, "tophat", outer=3, scales=17), reference.tophat(image, 17, outer=3))
    assert_same(enhance(image, "gr-mmce", scales=2), reference.gr_mmce(image, 2))
    assert_same(enhance(image, "mssto", scales=2), reference.mssto(image, scales=2))
"""
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    root = Path(__file__).parents[3]
    subprocess.run([sys.executable, "-c", check], env=environment, cwd=root, check=True)
