"""Dilation by disks. An erosion is the inverted dilation of the inverse."""

import functools
import math
from collections.abc import Callable

from streamer.enhancers.morphology.planes import Planes
from streamer.enhancers.morphology.vectors import Code, Pointer, Value, Variable, vector_code
from streamer.frame import Image
from streamer.jit import kernel

_BAND = 256  # rows; a taller column would leave the cache before its neighbour reads it


def dilate(planes: Planes, source: int, target: int, radius: int) -> None:
    _run(planes, source, target, radius, 0)


def erode(planes: Planes, inverse: int, target: int, radius: int) -> None:
    """Erode the image whose inverse is the plane `inverse`."""
    _run(planes, inverse, target, radius, -1)


def _run(planes: Planes, source: int, target: int, radius: int, flip: int) -> None:
    _dilation(radius)(
        planes.memory, source, target, planes.height, planes.width, planes.stride, flip
    )


@functools.cache
def _dilation(radius: int) -> Callable[..., None]:
    """Each radius has a kernel of its own, so that its rows can wait in registers."""

    def dilation(
        memory: Image, source: int, target: int, height: int, width: int, stride: int, flip: int
    ) -> None:
        _dilate(memory, source, target, height, width, stride, flip, radius)

    # Numba names cache files and symbols after the function.
    dilation.__qualname__ = f"dilation_{radius}"
    return kernel(dilation)


@vector_code
def _dilate(
    code: Code,
    memory: Pointer,
    source: Value,
    target: Value,
    height: Value,
    width: Value,
    stride: Value,
    flip: Value,
    radius: Value,
) -> None:
    """Walk down columns. Each row's chords are found once, for all the disks that cross it."""
    reach = radius.constant
    half_chords = [math.isqrt(reach**2 + 1 - dy**2) for dy in range(-reach, reach + 1)]
    zeros = code.pixels(0)
    with code.loop(0, height, _BAND) as top, code.loop(0, width, code.lanes) as x:
        inside = code.lane_numbers().where_below(
            zeros.like((width - x).min(code.lanes)), ~zeros, zeros
        )
        waiting = [Variable(zeros) for _ in range(2 * reach)]
        with code.loop((top - reach).clip(0, top), (top + _BAND).min(height) + reach) as y:
            row = memory + (source + y * stride + x)
            chords = [row[0]]
            for dx in range(1, reach + 1):
                chords.append(chords[-1].max(row[-dx].max(row[dx])))
            grown = [
                so_far.max(chords[half])
                for so_far, half in zip(
                    [*(w.get() for w in waiting), zeros], half_chords, strict=True
                )
            ]
            for disk, so_far in zip(waiting, grown[1:], strict=True):
                disk.set(so_far)
            with code.when(y.max(top + reach).equals(y)):
                memory[target + (y - reach) * stride + x] = (grown[0] ^ flip) & inside
