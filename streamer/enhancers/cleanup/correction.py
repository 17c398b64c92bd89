"""One pass over a frame that subtracts stripes and averages what stands still."""

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.cleanup.stripes import StripePattern
from streamer.enhancers.survey import LEAST_NOISE
from streamer.frame import Image
from streamer.jit import kernel

STILL_WEIGHT = 0.25  # a new frame's share where nothing moves
# Between these changes, in deviations of the noise, the share rises to all.
PIXEL_STILL, PIXEL_MOVING = 3.0, 4.5
PATCH_STILL, PATCH_MOVING = 0.7, 1.4  # for the mean of 3×3 pixels, which finds fainter targets
# Where a whole area moves, those two would pass some pixels and hold others, which is speckle.
# So each block has a least share, from the variance that its last changes had beyond the noise's.
BLOCK = 16
BLOCK_STILL, BLOCK_MOVING = 0.3, 1.2
BLOCK_FOLLOWING = 0.5  # of its way, in each frame
# In a pan, faint texture moves too, unseen. Between these means of the blocks' shares, all rise.
VIEW_STILL, VIEW_MOVING = 0.08, 0.2
PAN_WEIGHT = 0.7
DITHER_ROWS = 1021

f32 = np.float32


class Corrector:
    """The pass that takes stripes and temporal noise out of a frame."""

    def __init__(self) -> None:
        self._average: NDArray[f32] | None = None
        self._least: NDArray[f32]  # each block's least share, for each of its columns
        self._rounding: NDArray[f32]
        self._motion = 0.0  # the mean of those

    def correct(
        self, raw: Image, stripes: StripePattern | None, noise: float | None, restart: bool
    ) -> Image:
        """With `noise` None, nothing is averaged."""
        if stripes is None and noise is None:
            self._average = None
            return raw
        height, width = raw.shape
        if self._average is None:
            self._average, restart = np.zeros(raw.shape, f32), True
            self._least = np.zeros((-(-height // BLOCK), width + -width % BLOCK), f32)
            # Plain rounding would leave each column up to half a count off: a stripe again.
            golden = np.arange(width + DITHER_ROWS) ** 2 * 0.6180339887 % 1
            self._rounding = (0.02 + 0.96 * golden).astype(f32)
        restart = restart or noise is None
        panning = min(max((self._motion - VIEW_STILL) / (VIEW_MOVING - VIEW_STILL), 0), 1)
        cleaned = np.empty_like(raw)
        self._motion = _correct(
            raw,
            *(stripes or StripePattern.blank(raw.shape)),
            self._average,
            self._least,
            f32(1 if restart else STILL_WEIGHT + panning * (PAN_WEIGHT - STILL_WEIGHT)),
            f32(1 / max(noise or 0, LEAST_NOISE)),
            self._rounding,
            f32(256**raw.itemsize - 1),
            np.zeros((5, width + BLOCK), f32),
            cleaned,
        )
        if restart:
            self._least[:] = self._motion = 0
        return cleaned


@kernel
def _correct(
    raw: Image, rows: NDArray[f32], columns: NDArray[f32], gains: NDArray[f32], middle: f32,
    per_count: f32, average: NDArray[f32], least: NDArray[f32], everywhere: f32,
    per_noise: f32, rounding: NDArray[f32], top: f32, changes: NDArray[f32], cleaned: Image,
) -> float:  # fmt: skip
    """Returns the mean of the blocks' least shares."""
    height, width = raw.shape
    sums, power, motion = changes[3], changes[4], 0.0
    # `changes` holds three rows in turn, and row y - 1 is finished once row y is among them.
    for y in range(height + 1):
        entering = changes[y % 3]
        if y < height:
            source, known, row = raw[y], average[y], rows[y]
            for x in range(width):
                value = f32(source[x])
                clipped = (value == f32(0)) | (value == top)  # and so without its stripe
                warmth = (value - middle) * per_count
                warmth = warmth if warmth > f32(-1) else f32(-1)
                stripe = row + columns[x] + gains[x] * (warmth if warmth < f32(1) else f32(1))
                entering[x + 1] = (value if clipped else value - stripe) - known[x]
        else:
            for x in range(width):
                entering[x + 1] = 0
        if y == 0:
            continue
        for x in range(width + 2):
            sums[x] = changes[0, x] + changes[1, x] + changes[2, x]

        change, known, target = changes[(y - 1) % 3], average[y - 1], cleaned[y - 1]
        nudge, floor = rounding[y * 389 % DITHER_ROWS :], least[(y - 1) // BLOCK]
        for x in range(width):
            patch = abs(sums[x] + sums[x + 1] + sums[x + 2]) * per_noise * f32(1 / 9)
            patch = (patch - f32(PATCH_STILL)) * f32(1 / (PATCH_MOVING - PATCH_STILL))
            pixel = abs(change[x + 1]) * per_noise
            pixel = pixel if pixel < f32(PIXEL_MOVING) else f32(PIXEL_MOVING)
            power[x] += pixel * pixel
            pixel = (pixel - f32(PIXEL_STILL)) * f32(1 / (PIXEL_MOVING - PIXEL_STILL))
            weight = patch if patch > pixel else pixel
            weight = weight if weight > floor[x] else floor[x]
            weight = weight if weight > everywhere else everywhere
            known[x] += change[x + 1] * (weight if weight < f32(1) else f32(1))
        for x in range(width):
            value = known[x] + nudge[x]
            value = value if value > f32(0) else f32(0)
            target[x] = np.int32(value if value < top else top)

        if y % BLOCK == 0 or y == height:
            for left in range(np.uint64(0), np.uint64(width), np.uint64(BLOCK)):
                total = f32(0)
                for x in range(np.uint64(BLOCK)):
                    total += power[left + x]
                    power[left + x] = 0
                pixels = min(width - np.int64(left), BLOCK) * ((y - 1) % BLOCK + 1)
                # A change holds the new frame's noise, and what is left of it in the average.
                share = floor[left]
                excess = total / f32(pixels) - f32(2) / (f32(2) - max(share, everywhere))
                wanted = (excess - f32(BLOCK_STILL)) * f32(1 / (BLOCK_MOVING - BLOCK_STILL))
                share += f32(BLOCK_FOLLOWING) * (min(max(wanted, f32(0)), f32(1)) - share)
                motion += share
                for x in range(np.uint64(BLOCK)):
                    floor[left + x] = share
    return motion * BLOCK / least.size
