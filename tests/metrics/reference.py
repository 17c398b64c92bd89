"""The further metrics, written the obvious way."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def bdim_tiles(levels):
    scores = np.empty(np.ceil(np.divide(levels.shape, 8)).astype(int))
    for row, column in np.ndindex(scores.shape):
        tile = levels[8 * row : 8 * row + 8, 8 * column : 8 * column + 8].astype(int)
        counts = np.unique(tile, return_counts=True)[1]
        p = counts.min() / (counts.min() + counts.max())
        v = tile.min() / (tile.min() + tile.max()) if tile.max() else 0.5
        scores[row, column] = 1 / (p * v**2 + 0.01)
    return scores


def similarity_terms(x, y):
    """Luminance, and contrast with structure, for each window of two images from 0 to 1."""
    bell = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    window = np.outer(bell, bell) / bell.sum() ** 2

    def mean(values):
        return np.einsum("ijkl,kl", sliding_window_view(values, (11, 11)), window)

    mx, my = mean(x), mean(y)
    vx, vy, cov = mean(x * x) - mx**2, mean(y * y) - my**2, mean(x * y) - mx * my
    return (2 * mx * my + 1e-4) / (mx**2 + my**2 + 1e-4), (2 * cov + 9e-4) / (vx + vy + 9e-4)


def ms_ssim(x, y, weights):
    result = 1
    for scale, weight in enumerate(weights, 1):
        luminance, structure = similarity_terms(x, y)
        term = luminance * structure if scale == len(weights) else structure
        result *= term.mean() ** (weight / sum(weights))
        x, y = (sliding_window_view(each, (2, 2))[::2, ::2].mean(axis=(2, 3)) for each in (x, y))
    return result
