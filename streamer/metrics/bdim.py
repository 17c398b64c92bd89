"""Block distribution-based information measure (Trongtirakul and Agaian)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.jit import kernel

TILE = 8
EPSILON = 0.01  # so a tile scores 100 at most; a flat one scores 7.4


def bdim(before: Image, after: Image) -> float:
    return float(tile_scores(after, 256.0 ** (1 - after.itemsize)).mean(dtype=np.float64))


def tile_scores(values: NDArray[Any], to_level: float) -> NDArray[np.float32]:
    """Each tile's score. `to_level` scales the values to the 256 levels that are counted."""
    scores = np.empty([-(-side // TILE) for side in values.shape], np.float32)
    levels = np.empty((TILE, values.shape[1]), np.uint8)
    _score(values, np.float32(to_level), levels, np.zeros(256, np.uint8), scores)
    return scores


@kernel
def _score(
    values: NDArray[Any],
    to_level: np.float32,
    levels: Image,
    counts: Image,
    scores: NDArray[np.float32],
) -> None:
    height, width = values.shape
    for row in range(scores.shape[0]):
        top = row * TILE
        rows = TILE if top + TILE <= height else height - top
        for y in range(rows):
            line, out = values[top + y], levels[y]
            for x in range(width):
                out[x] = np.int32(np.float32(line[x]) * to_level)
        for column in range(scores.shape[1]):
            left = np.uint64(column * TILE)
            columns = TILE if (column + 1) * TILE <= width else width - column * TILE
            for y in range(rows):
                for x in range(columns):
                    counts[levels[y, left + np.uint64(x)]] += 1
            darkest, brightest, rarest, commonest = 255, 0, 255, 0
            for y in range(rows):
                for x in range(columns):
                    level = levels[y, left + np.uint64(x)]
                    darkest = level if level < darkest else darkest
                    brightest = level if level > brightest else brightest
            span = counts[darkest : brightest + 1]
            for i in range(span.size):
                count = span[i]
                rarest = count if 0 < count < rarest else rarest
                commonest = count if count > commonest else commonest
                span[i] = 0
            p = rarest / (rarest + commonest)
            v = darkest / (darkest + brightest) if brightest else 0.5
            scores[row, column] = 1 / (p * v * v + EPSILON)
