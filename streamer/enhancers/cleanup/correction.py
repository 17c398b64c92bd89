"""One pass over a frame that subtracts column offsets and averages what stands still."""

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.survey import LEAST_NOISE
from streamer.frame import Image
from streamer.jit import kernel

STILL_WEIGHT = 0.25  # a new frame's share where nothing moves
# Between these changes, in deviations of the noise, the share rises to all.
PIXEL_STILL, PIXEL_MOVING = 2.5, 4.0
PATCH_STILL, PATCH_MOVING = 0.6, 1.3  # for the mean of 3×3 pixels, which finds fainter targets
DITHER_ROWS = 1021

f32 = np.float32


class Corrector:
    """The pass that takes stripes, dead pixels and noise out of a frame."""

    def __init__(self) -> None:
        self._average: NDArray[f32] | None = None
        self._rounding: NDArray[f32] | None = None

    def correct(
        self, raw: Image, offsets: NDArray[f32] | None, noise: float | None, restart: bool
    ) -> Image:
        """With `noise` None, nothing is averaged."""
        if offsets is None and noise is None:
            self._average = None
            return raw
        width = raw.shape[1]
        if self._average is None:
            self._average, restart = np.zeros(raw.shape, f32), True
        if self._rounding is None:
            # Plain rounding would leave each column up to half a count off: a stripe again.
            golden = np.arange(width + DITHER_ROWS) ** 2 * 0.6180339887 % 1
            self._rounding = (0.02 + 0.96 * golden).astype(f32)
        cleaned = np.empty_like(raw)
        _correct(
            raw,
            np.zeros(width, f32) if offsets is None else offsets,
            self._average,
            f32(1 if restart or noise is None else STILL_WEIGHT),
            f32(1 / max(noise or 0, LEAST_NOISE)),
            self._rounding,
            f32(np.iinfo(raw.dtype).max),
            np.zeros((4, width + 2), f32),
            cleaned,
        )
        return cleaned


@kernel
def _correct(
    raw: Image,
    offsets: NDArray[f32],
    average: NDArray[f32],
    still_weight: f32,
    per_noise: f32,
    rounding: NDArray[f32],
    top: f32,
    changes: NDArray[f32],
    cleaned: Image,
) -> None:
    height, width = raw.shape
    sums = changes[3]
    # `changes` holds three rows in turn, and row y - 1 is finished once row y is among them.
    for y in range(height + 1):
        entering = changes[y % 3]
        if y < height:
            source, known = raw[y], average[y]
            for x in range(width):
                value = f32(source[x])
                clipped = (value == f32(0)) | (value == top)  # and so without its stripe
                entering[x + 1] = (value if clipped else value - offsets[x]) - known[x]
        else:
            for x in range(width):
                entering[x + 1] = 0
        if y == 0:
            continue
        for x in range(width + 2):
            sums[x] = changes[0, x] + changes[1, x] + changes[2, x]

        change, known, target = changes[(y - 1) % 3], average[y - 1], cleaned[y - 1]
        nudge = rounding[y * 389 % DITHER_ROWS :]
        for x in range(width):
            patch = abs(sums[x] + sums[x + 1] + sums[x + 2]) * per_noise * f32(1 / 9)
            patch = (patch - f32(PATCH_STILL)) * f32(1 / (PATCH_MOVING - PATCH_STILL))
            pixel = abs(change[x + 1]) * per_noise
            pixel = (pixel - f32(PIXEL_STILL)) * f32(1 / (PIXEL_MOVING - PIXEL_STILL))
            weight = patch if patch > pixel else pixel
            weight = weight if weight > still_weight else still_weight
            known[x] += change[x + 1] * (weight if weight < f32(1) else f32(1))
        for x in range(width):
            value = known[x] + nudge[x]
            value = value if value > f32(0) else f32(0)
            target[x] = np.int32(value if value < top else top)
