from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import streamer
from streamer.enhancers.baselines import bbhe_curve
from streamer.enhancers.blhe_q import BlheQParams, blhe_q_curve
from streamer.enhancers.layers import equalise_tiles, through_curve, to_layer
from streamer.enhancers.retinex.fusion import enhance_layer, sensitivity_filter
from tests.enhancers.samples import TYPES, images, read_grey, scene
from tests.metrics.reference import bdim_tiles

EDGES = np.linspace(0, 1, 257)
layers = images().filter(np.ptp).map(to_layer)


def enlarged(small, shape):
    return ndimage.zoom(
        small, np.divide(shape, small.shape), order=1, mode="nearest", grid_mode=True
    )


def plain_curve(layer, curve):
    return np.interp(layer, EDGES, [0, *curve / 255])


def plain_clahe(layer, clip, tiles):
    height, width = layer.shape
    rows, columns = min(tiles, height), min(tiles, width)
    result = np.zeros(layer.shape)
    for row, column in np.ndindex(rows, columns):
        across = slice(column * width // columns, (column + 1) * width // columns)
        tile = layer[np.arange(height) * rows // height == row, across]
        shares = np.minimum(np.histogram(tile, EDGES)[0] / tile.size, clip / 256)
        curve = 255 * np.cumsum(shares + (1 - shares.sum()) / 256)
        alone = np.zeros((rows, columns))
        alone[row, column] = 1
        result += enlarged(alone, layer.shape) * plain_curve(layer, curve)
    return result


def plain_fusion(layer):
    counts = np.histogram(layer, EDGES)[0]
    kept = np.minimum(counts, int(np.ceil(2 * counts.mean())))
    counts = kept + (counts - kept).sum() // 256 + 1
    results = [
        plain_curve(layer, bbhe_curve(counts)),
        plain_clahe(layer, 2, 8),
        plain_curve(layer, blhe_q_curve(counts, BlheQParams())),
    ]
    scores = [bdim_tiles((result[::2, ::2] * 255.99).astype(int)) for result in results]
    seen = [ndimage.convolve(each, sensitivity_filter(), mode="mirror") for each in scores]
    weights = np.maximum(seen, 1) / np.maximum(seen, 1).sum(axis=0)
    return sum(enlarged(w, layer.shape) * r for w, r in zip(weights, results, strict=True))


def plain_gamma(fused, gamma):
    excess = np.minimum(fused - 0.12, 0), np.maximum(fused - 0.7, 0)
    rolled = np.clip(fused, 0.12, 0.7)
    rolled += excess[0] / np.hypot(1, excess[0] / 0.12) + excess[1] / np.hypot(1, excess[1] / 0.3)
    black, value, white = (f ** (gamma / f) for f in (0.14, 0.14 + 0.42 * rolled, 0.56))
    return 0.3 * rolled + 0.7 * (value - black) / (white - black)


def plain_retinex(image, radius, power):
    def mean(values):
        return ndimage.uniform_filter(values, 2 * radius + 1, mode="mirror")

    layer = to_layer(image).astype(float)
    variance = mean(layer**2) - mean(layer) ** 2
    keep = variance / (variance + 0.12**2)
    light = mean(keep) * layer + mean((1 - keep) * mean(layer))
    reflectance = np.log(layer + 0.5) - np.log(light + 0.5)
    span = 5 * reflectance.std()
    within = np.clip(reflectance / span + 0.5, 0, 1)
    reflectance += span * (plain_fusion(within) - within)
    light = 0.8 * plain_fusion(light)
    wanted = 0.4 * light.mean() + 0.6 * 0.45
    gamma = min(
        np.arange(0.1, 0.9, 0.0005), key=lambda g: abs(plain_gamma(light.mean(), g) - wanted)
    )
    return plain_gamma((light + 0.5) * np.exp(reflectance) ** power - 0.5, gamma)


@given(layers)
def test_a_curve_is_straight_between_bin_edges(layer):
    curve = 255 * np.sqrt(EDGES[1:])
    assert np.allclose(through_curve(layer, curve), plain_curve(layer, curve), atol=1e-5)


@given(layers, st.sampled_from([1, 2, 40]), st.integers(1, 5))
def test_tiles_equal_the_reference(layer, clip, tiles):
    assert np.allclose(
        equalise_tiles(layer, clip, tiles), plain_clahe(layer, clip, tiles), atol=1e-5
    )


def test_fusion_equals_the_reference():
    layer = to_layer(scene(np.uint16, (150, 201)))
    assert np.allclose(enhance_layer(layer), plain_fusion(layer), atol=2e-4)


@pytest.mark.parametrize(("dtype", "radius", "power"), [(np.uint8, 12, 2), (np.uint16, 3, 0.5)])
def test_equals_the_reference_to_a_grey_level(dtype, radius, power):
    image = scene(dtype, (150, 201))
    result = streamer.enhance(image, "retinex", radius=radius, power=power) / np.iinfo(dtype).max
    assert np.abs(result - plain_retinex(image, radius, power)).max() < 1 / 255


def test_the_filter_follows_mannos_and_sakrison_above_their_peak():
    response = np.abs(np.fft.fft2(sensitivity_filter()))[0, :21]
    f = 0.114 * np.arange(21) * 128 / 41
    published = 2.6 * (0.0192 + f) * np.exp(-(f**1.1))
    assert np.allclose(response[:3], 1, atol=1e-5)
    assert np.allclose(response[3:], published[3:] / 0.981, atol=1e-3)


def test_a_gentle_slope_gets_no_contour_bands():
    slope = np.linspace(80, 100, 256) + np.random.default_rng(0).normal(0, 0.7, (256, 256))
    profile = streamer.enhance(np.rint(slope).astype(np.uint8), "retinex").mean(axis=0)
    steps = np.diff(profile.reshape(-1, 4).mean(axis=1))[4:-4]
    assert steps.max() < 3 * steps.mean()


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("settings", ["power=0,radius=1", "power=4,radius=64"])
def test_extreme_settings_keep_hot_above_cold(dtype, settings):
    image = np.zeros((40, 40), dtype)
    image[::7, ::7] = np.iinfo(dtype).max
    result = streamer.enhance(image, f"retinex:{settings}")
    assert result[image > 0].min() > result[image == 0].max()


def test_threads_give_the_same_bytes():
    frames = [scene(seed=seed) for seed in range(16)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda frame: streamer.enhance(frame, "retinex"), frames))
    assert np.array_equal(together, [streamer.enhance(frame, "retinex") for frame in frames])


@pytest.mark.parametrize("folder", ["iecgan/input", "infrared100", "asl-tid"])
def test_real_pictures_gain_detail_without_clipping_or_wash_out(real_data, folder):
    gains = []
    for path in (real_data / folder).glob("*.png"):
        image = read_grey(path)
        result = streamer.enhance(image, "retinex")
        before, after = streamer.measure(image, image), streamer.measure(image, result)
        gains.append([after[name] - before[name] for name in ("entropy", "mean_gradient")])
        assert np.isin(result, (0, 255)).mean() < 0.02
        assert 50 < result.mean() < 170
    assert (np.mean(gains, axis=0) > 1).all()
