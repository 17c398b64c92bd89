"""The morphological methods written the obvious way, in 64-bit integers."""

import functools

import numpy as np
from skimage.morphology import reconstruction


def square(radius):
    return np.ones((2 * radius + 1,) * 2, bool)


def disk(radius):
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    return x * x + y * y <= radius * radius + 1


def dilate(image, element):
    if element.all() and min(element.shape) > 1:  # a square is a row and then a column
        return dilate(dilate(image, element[:1]), element[:, :1])
    height, width = image.shape
    padded = np.pad(
        image, [(side // 2,) * 2 for side in element.shape], constant_values=image.min()
    )
    shifted = (padded[y : y + height, x : x + width] for y, x in np.argwhere(element))
    return functools.reduce(np.maximum, shifted)


def erode(image, element):
    return -dilate(-image, element)


def monus(a, b):
    return np.maximum(a - b, 0)


def clipped(values, like):
    return np.clip(values, 0, np.iinfo(like.dtype).max).astype(like.dtype)


def top_hats(image, scales, inner, outer):
    """The bright top-hats of all scales, and the dark ones."""
    x = image.astype(np.int64)
    pairs = [(square(inner // 2 + i), square(outer // 2 + i)) for i in range(scales)]
    return (
        [monus(x, dilate(erode(x, small), large)) for small, large in pairs],
        [monus(erode(dilate(x, small), large), x) for small, large in pairs],
    )


def tophat(image, scales=8, weight=0.35, inner=3, outer=15):
    top = np.iinfo(image.dtype).max

    def detail(hats):
        steps = [hats[0]]
        for hat in hats[1:]:
            steps.append(monus(hat, steps[-1]))
        return np.minimum(sum(hats), top) + np.minimum(sum(steps[1:]), top)

    bright, dark = map(detail, top_hats(image, scales, inner, outer))
    return clipped(image + round(weight * 1000) * (bright - dark) // 1000, image)


def plain_opening(x, element):
    return dilate(erode(x, element), element)


def opening_by_reconstruction(x, element):
    return reconstruction(erode(x, element), x).astype(np.int64)


def mmce(image, scales=7, opening=plain_opening):
    def detail(x):
        hats = np.array([x - opening(x, disk(i)) for i in range(1, scales + 1)])
        return hats.max(axis=0) + monus(hats[1:], hats[:-1]).max(axis=0, initial=0)

    x = image.astype(np.int64)
    return clipped(x + detail(x) - detail(-x), image)


def gr_mmce(image, scales=7):
    return mmce(image, scales, opening_by_reconstruction)


def toggle(image, scales=5, base=0.6, bright=1.5, dark=1.5, outer_step=4):
    x = image.astype(np.int64)
    lost, gained = [], []
    for i in range(1, scales + 1):
        inner, outer = disk(i), disk(outer_step * i)
        opened, closed = dilate(erode(x, inner), outer), erode(dilate(x, inner), outer)
        below, above = monus(x, opened), monus(closed, x)
        toggled = np.select([above < below, above > below], [opened, closed], x)
        lost.append(monus(x, toggled))
        gained.append(monus(toggled, x))
        x = toggled
    thousandths = (
        round(base * 1000) * image.astype(np.int64)
        + round(bright * 1000) * (sum(lost) + np.max(lost, axis=0))
        - round(dark * 1000) * (sum(gained) + np.max(gained, axis=0))
    )
    return clipped(thousandths // 1000, image)


def mssto(image, **params):
    return toggle(image, **params, outer_step=1)
