"""Enhancing a layer three ways, and averaging the results by how much each shows."""

import functools
import math

import cv2
import numpy as np

from streamer.enhancers.baselines import bbhe_curve
from streamer.enhancers.blhe_q import BlheQParams, blhe_q_curve
from streamer.enhancers.curves import Counts
from streamer.enhancers.layers import (
    Layer,
    Neighbours,
    between_centres,
    equalise_tiles,
    through_curve,
    tile_counts,
)
from streamer.jit import kernel
from streamer.metrics.bdim import tile_scores

CLIP, TILES = 2.0, 8
CAP = 2.0  # on the counts for the two global curves, in mean counts
FILTER_SIDE = 41
SAMPLES_PER_DEGREE = 128  # of the tiles' scores; the filter then dies away well within its side
PEAK_CYCLES = 7.89  # a degree: where the eye is most sensitive
LEAST_WEIGHT = 1.0  # the filter rings a little; no unfiltered score is below 7


def enhance_layer(layer: Layer) -> Layer:
    by_tile = tile_counts(layer, TILES)
    counts = _capped(by_tile.sum(axis=(0, 1)))
    results = (
        through_curve(layer, bbhe_curve(counts)),
        equalise_tiles(layer, CLIP, TILES, by_tile),
        through_curve(layer, blhe_q_curve(counts, BlheQParams())),
    )
    weights = np.stack([_weights(result) for result in results])
    weights /= weights.sum(axis=0)
    height, width = layer.shape
    wide = np.stack([cv2.resize(each, (width, len(each))) for each in weights[1:]])
    _average(*results, wide, between_centres(height, wide.shape[1]))
    return results[0]


def _capped(counts: Counts) -> Counts:
    """Uncapped, a flat sky or wall becomes blotches, and a small hot thing loses its detail."""
    kept = np.minimum(counts, math.ceil(CAP * counts.mean()))
    return kept + (counts.sum() - kept.sum()) // counts.size + 1


def _weights(result: Layer) -> Layer:
    # Every second row and column: scoring all pixels would add a third to the method's time.
    scores = tile_scores(np.ascontiguousarray(result[::2, ::2]), 255.99)
    seen = cv2.filter2D(scores, -1, sensitivity_filter())
    return np.maximum(seen, LEAST_WEIGHT, dtype=np.float32)


@functools.cache
def sensitivity_filter() -> Layer:
    """Mannos and Sakrison's contrast sensitivity, held level below its peak.

    As a band-pass it would give weights that cross zero, and so blotches.
    """
    along = np.fft.fftfreq(FILTER_SIDE, 1 / SAMPLES_PER_DEGREE)
    f = 0.114 * np.maximum(np.hypot(along[:, None], along), PEAK_CYCLES)
    taps = np.fft.fftshift(np.fft.ifft2(2.6 * (0.0192 + f) * np.exp(-(f**1.1))).real)
    return (taps / taps.sum()).astype(np.float32)


@kernel
def _average(first: Layer, second: Layer, third: Layer, weights: Layer, down: Neighbours) -> None:
    """Into `first`. The weights of the other two are full width, with a row for each tile."""
    for y in range(first.shape[0]):
        above, below, share = down[0][y], down[1][y], down[2][y]
        b0, b1, c0, c1 = weights[0, above], weights[0, below], weights[1, above], weights[1, below]
        a, b, c = first[y], second[y], third[y]
        for x in range(a.size):
            of_b, of_c = b0[x] + share * (b1[x] - b0[x]), c0[x] + share * (c1[x] - c0[x])
            a[x] += of_b * (b[x] - a[x]) + of_c * (c[x] - a[x])
