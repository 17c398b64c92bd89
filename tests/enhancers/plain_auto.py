"""The rendering of `auto` in counts and float64, with OpenCV's filters."""

import cv2
import numpy as np

from streamer.enhancers.auto import patches, render
from streamer.enhancers.auto.patches import CELL, MARGIN

OCTAGON = np.uint8(np.abs(np.mgrid[-3:4, -3:4]).sum(axis=0) <= 4)
WIDE_OCTAGON = np.uint8(np.abs(np.mgrid[-6:7, -6:7]).sum(axis=0) <= 10)


def mean_of_nine(plane, apart=1):
    taps = np.zeros(2 * apart + 1)
    taps[::apart] = 1 / 3
    return cv2.sepFilter2D(plane, -1, taps, taps, borderType=cv2.BORDER_REPLICATE)


def plain_render(image, mapping):
    gains, reach = mapping.gains, render.REACH
    counts = image.clip(mapping.counts[0], mapping.counts[-1]).astype(float)
    mean = mean_of_nine(counts)
    variance = np.maximum(mean_of_nine(counts**2) - mean**2, 1e-9)
    calm = counts + (mean - counts) * np.minimum(render.GRAIN * gains.noise**2 / variance, 1)
    toned = mapping.tone(calm)

    padded, ridge = np.pad(calm, reach, "edge"), 0
    for axis in (0, 1):
        sides = [np.roll(padded, by, axis)[reach:-reach, reach:-reach] for by in (-reach, reach)]
        slack = render.RIDGE_SLACK * np.ptp(sides, axis=0)
        ridge += calm - calm.clip(np.min(sides, axis=0) - slack, np.max(sides, axis=0) + slack)
    ridge *= gains.ridge * abs(ridge) / (abs(ridge) + gains.noise)
    lift = ridge / (1 + abs(ridge) / render.RIDGE_LIMIT) + plain_patches(toned, mapping)

    level = toned + gains.grain * (counts - calm)
    room = np.maximum(render.ROOM * np.where(lift > 0, 254 - level, level - 1), 1e-3)
    return (level + lift * room / np.hypot(room, lift)).clip(0, 255)


def plain_patches(toned, mapping):
    gains, (height, width) = mapping.gains, toned.shape
    whole = np.pad(toned, ((0, -height % CELL), (0, -width % CELL)), "edge")
    means = whole.reshape(len(whole) // CELL, CELL, -1, CELL).mean(axis=(1, 3))
    means = np.pad(means, MARGIN, "edge")
    base = 0
    for first, second in ((cv2.MORPH_OPEN, cv2.MORPH_CLOSE), (cv2.MORPH_CLOSE, cv2.MORPH_OPEN)):
        base += cv2.morphologyEx(cv2.morphologyEx(means, first, OCTAGON), second, OCTAGON) / 2
    detail = np.pad((means - base)[MARGIN:-MARGIN, MARGIN:-MARGIN], MARGIN, "edge")

    slopes = np.diff(mapping.levels) / np.diff(mapping.counts)
    knots = np.searchsorted(mapping.levels, means // 1 + 1).clip(1, slopes.size)
    noise = gains.noise * mean_of_nine(slopes[knots - 1])  # at the top of each cell's grey level
    level, lift = mean_of_nine(means), mean_of_nine(detail)
    covariance = mean_of_nine(means * detail) - level * lift
    doubt = noise**2 + patches.LEAST_DOUBT
    slope = ((covariance + doubt) / (mean_of_nine(means**2) - level**2 + doubt)).clip(0, 1)

    size = np.sqrt(mean_of_nine(mean_of_nine(detail**2), 3))
    gain = np.minimum(
        gains.patch / (1 + size / gains.half_gain_at),
        np.maximum(gains.patch_noise / (noise + 1e-3) - 1, 0),
    )
    gain *= size**2 / (size**2 + (patches.CORING * (noise + 1e-3)) ** 2)
    gain /= 1 + (cv2.dilate(detail, WIDE_OCTAGON).clip(0) / gains.warm_body) ** 4

    def enlarged(plane):
        lines = mean_of_nine(gain, 2) * plane
        pixels = cv2.resize(lines, None, fx=CELL, fy=CELL)[CELL * MARGIN :, CELL * MARGIN :]
        return pixels[:height, :width]

    return enlarged(slope) * toned + enlarged(lift - slope * level)
