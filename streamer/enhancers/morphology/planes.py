"""Images with a margin of zeros, which a dilation can read as if nothing were there."""

import numpy as np

from streamer.enhancers.morphology.scratch import scratch
from streamer.enhancers.morphology.vectors import WIDEST_VECTOR
from streamer.frame import Image


class Planes:
    """`count` planes of one shape, end to end in this thread's scratch memory.

    Kernels name a plane by the index of its first pixel in `memory`, as `planes[n]` gives it. They
    may write the `size` items from there, but must leave zeros between the rows.
    """

    def __init__(self, like: Image, count: int, margin: int) -> None:
        self.height, self.width = like.shape
        lanes = WIDEST_VECTOR // like.itemsize
        # An odd number of cache lines spreads a column over all of the cache's sets.
        self.stride = (-(-(self.width + margin) // lanes) | 1) * lanes
        self.size = self.height * self.stride
        self._gap = (margin + 1) * self.stride
        self.pitch = self.size + self._gap
        self.memory = scratch((like.shape, margin), self[count], like.dtype)

    def __getitem__(self, plane: int) -> int:
        return self._gap + plane * self.pitch

    def pixels(self, start: int) -> Image:
        return self.memory[start : start + self.size].reshape(self.height, -1)[:, : self.width]

    def load(self, image: Image, start: int, inverse: int) -> None:
        self.pixels(start)[:] = image
        np.invert(image, out=self.pixels(inverse))
