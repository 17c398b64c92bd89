"""Equalising layers: images of float32 from 0 to 1, which have no steps to draw contours.

A layer is counted in 256 bins, and its curves are straight between the bins' edges.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.curves import Counts, Curve
from streamer.frame import Image
from streamer.jit import helper, kernel
from streamer.metrics.histogram import histogram

Layer: TypeAlias = NDArray[np.float32]

BINS = 256
TAIL = 0.001  # the share of pixels at each end that is not the image's bulk


def to_layer(image: Image) -> Layer:
    """An image that is not constant, stretched from its darkest to its brightest pixel.

    What lies further from the bulk than the bulk is wide, such as a stuck pixel, is clipped.
    """
    running = np.cumsum(histogram(image))
    ranks = (1, TAIL * image.size, (1 - TAIL) * image.size, image.size)
    low, bulk_low, bulk_high, high = np.searchsorted(running, np.maximum(ranks, 1)).tolist()
    if width := bulk_high - bulk_low:
        low, high = max(low, bulk_low - width), min(high, bulk_high + width)
    layer = np.subtract(image, low, dtype=np.float32)
    layer /= high - low
    return np.clip(layer, 0, 1, out=layer)


def tile_counts(layer: Layer, tiles: int) -> Counts:
    """The histogram of each tile, by row and column. A tiny layer has fewer tiles."""
    rows, columns = (min(tiles, side) for side in layer.shape)
    counts = np.zeros((rows, columns, BINS), np.int64)
    _count(layer, counts)
    return counts


def equalise_tiles(layer: Layer, clip: float, tiles: int, counts: Counts | None = None) -> Layer:
    """CLAHE. Pass the layer's `tile_counts` if you have them."""
    if counts is None:
        counts = tile_counts(layer, tiles)
    shares = np.minimum(counts / counts.sum(axis=2, keepdims=True), clip / BINS)
    shares += (1 - shares.sum(axis=2, keepdims=True)) / BINS
    edges = np.zeros((*counts.shape[:2], BINS + 1), np.float32)
    edges[..., 1:] = np.cumsum(shares, axis=2)
    left, right, share = between_centres(layer.shape[1], counts.shape[1])
    result, row = np.empty_like(layer), np.empty(edges[0].size, np.float32)
    _through_tiles(
        layer,
        edges.reshape(len(edges), -1),
        between_centres(layer.shape[0], counts.shape[0]),
        (left * (BINS + 1), right * (BINS + 1), share),
        row,
        result,
    )
    return result


def through_curve(layer: Layer, curve: Curve) -> Layer:
    """`curve` gives the level, from 0 to 255, of each bin's upper edge."""
    edges = np.zeros(BINS + 1, np.float32)
    edges[1:] = curve / (BINS - 1)
    result = np.empty_like(layer)
    _through_edges(layer.reshape(-1), edges, result.reshape(-1))
    return result


Neighbours: TypeAlias = tuple[NDArray[np.uint32], NDArray[np.uint32], NDArray[np.float32]]


def between_centres(pixels: int, tiles: int) -> Neighbours:
    """For each pixel of a side: the tiles whose centres it lies between, and the later's share."""
    place = np.clip((np.arange(pixels) + 0.5) * (tiles / pixels) - 0.5, 0, tiles - 1)
    before = place.astype(np.uint32)
    return before, np.minimum(before + 1, tiles - 1), (place - before).astype(np.float32)


@helper
def _bin(value: np.float32) -> np.uint32:
    whole = np.int32(value * np.float32(BINS))
    return np.uint32(whole if whole < BINS else BINS - 1)


@kernel
def _count(layer: Layer, counts: Counts) -> None:
    height, width = layer.shape
    rows, columns = counts.shape[:2]
    for y in range(height):
        for column in range(columns):
            tile = counts[y * rows // height, column]
            values = layer[y, column * width // columns : (column + 1) * width // columns]
            for x in range(values.size):
                tile[_bin(values[x])] += 1


@kernel
def _through_edges(values: Layer, edges: Layer, result: Layer) -> None:
    for i in range(values.size):
        at = _bin(values[i])
        within = values[i] * np.float32(BINS) - np.float32(at)
        result[i] = edges[at] + within * (edges[at + np.uint32(1)] - edges[at])


@kernel
def _through_tiles(
    layer: Layer, edges: Layer, down: Neighbours, across: Neighbours, row: Layer, result: Layer
) -> None:
    left, right, right_share = across
    for y in range(layer.shape[0]):
        above, below, below_share = edges[down[0][y]], edges[down[1][y]], down[2][y]
        for i in range(row.size):
            row[i] = above[i] + below_share * (below[i] - above[i])
        values, out = layer[y], result[y]
        for x in range(values.size):
            at = _bin(values[x])
            within = values[x] * np.float32(BINS) - np.float32(at)
            a, b, one = left[x] + at, right[x] + at, np.uint32(1)
            first = row[a] + within * (row[a + one] - row[a])
            second = row[b] + within * (row[b + one] - row[b])
            out[x] = first + right_share[x] * (second - first)
