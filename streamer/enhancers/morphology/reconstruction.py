"""Reconstruction by dilation, 8-connected, of several markers under one mask.

Each pixel becomes a small vector with a lane for each marker. Sweeps run forwards and backwards in
turn, and visit only the runs of pixels that lie downstream of a change.
"""

from typing import Any

import numpy as np

from streamer.enhancers.morphology.planes import Planes
from streamer.enhancers.morphology.scratch import scratch
from streamer.enhancers.morphology.vectors import Code, Pointer, Value, Variable, vector_code
from streamer.frame import Image
from streamer.jit import kernel

_MARKERS = 8  # rebuilt at once
_RUN = 8  # pixels that share a flag
_FORWARDS, _BACKWARDS = 1, 2


def reconstruct(planes: Planes, mask: int, markers: int, count: int) -> None:
    """Grow the `count` planes from `markers` on, in place, as far as the plane `mask` allows."""
    rows = planes.height + 2
    layout = ("reconstruction", planes.height, planes.width)
    stacks = scratch(layout, (rows * planes.stride + 2) * _MARKERS, planes.memory.dtype)
    flags = scratch((layout, "flags"), rows * (planes.stride // _RUN + 1) + 2, np.uint8)
    for done in range(0, count, _MARKERS):
        _reconstruct(
            planes.memory, stacks, flags[rows:], flags[:rows], mask, markers + done * planes.pitch,
            min(count - done, _MARKERS), planes.pitch, planes.height, planes.width, planes.stride,
        )  # fmt: skip


@kernel
def _reconstruct(
    memory: Image, stacks: Image, flags: Any, row_flags: Any, mask: int, markers: int, count: int,
    pitch: int, height: int, width: int, stride: int,
) -> None:  # fmt: skip
    # Stacks and flags have a spare row above the image and below, and a spare item at each end.
    first = (stride + 1) * _MARKERS
    runs, flag_stride = (width + _RUN - 1) // _RUN, stride // _RUN
    _stack(memory, markers, count, pitch, height * stride, stacks, first)
    for at in range(len(flags)):
        flags[at] = _FORWARDS | _BACKWARDS
    for at in range(len(row_flags)):
        row_flags[at] = _FORWARDS | _BACKWARDS
    changed = 1
    while changed:
        changed = _sweep(memory, mask, stacks, flags, row_flags, height, runs, flag_stride)
    _unstack(memory, markers, count, pitch, height * stride, stacks, first)


def _sweep_run(code: Code, mask: Pointer, stacks: Pointer, stride: Value, way: int) -> Value:
    """Raise a run's pixels to their neighbours upstream, and say whether any rose."""
    pixels = range(_RUN)[::way]
    behind = stacks + stride * (-way * _MARKERS)
    passed = {x: behind.vector(x * _MARKERS, _MARKERS) for x in range(-1, _RUN + 1)}
    old = {x: stacks.vector(x * _MARKERS, _MARKERS) for x in pixels}
    limits = mask.vector(0, _RUN)
    level = stacks.vector((pixels[0] - way) * _MARKERS, _MARKERS)
    risen = level.like(0)
    for x in pixels:
        around = passed[x - 1].max(passed[x]).max(passed[x + 1]).max(old[x])
        level = level.max(around).min(limits.picked([x] * _MARKERS))
        stacks[x * _MARKERS] = level
        risen |= level ^ old[x]
    return risen.any()


@vector_code
def _sweep(
    code: Code,
    memory: Pointer,
    mask: Value,
    stacks: Pointer,
    flags: Pointer,
    row_flags: Pointer,
    height: Value,
    runs: Value,
    flag_stride: Value,
) -> Value:
    """Sweep both ways. Nothing is left to do once the way back changes nothing."""
    stride = flag_stride * _RUN
    for way, own, other in ((1, _FORWARDS, _BACKWARDS), (-1, _BACKWARDS, _FORWARDS)):
        changed = Variable(code.index(0))
        with code.loop(0, height) as row:
            y = row if way > 0 else height - 1 - row
            with code.when((row_flags.item(y + 1) & own).equals(own)):
                row_changed = Variable(code.index(0))
                with code.loop(0, runs) as column:
                    run = y * flag_stride + (column if way > 0 else runs - 1 - column)
                    flag = flags + (run + flag_stride + 1)
                    with code.when((flag.item(0) & own).equals(own)):
                        stack = stacks + (run * _RUN + stride + 1) * _MARKERS
                        rose = _sweep_run(code, memory + (mask + run * _RUN), stack, stride, way)
                        row_changed.set(row_changed.get() | rose)
                        flag.set_item(0, flag.item(0) & other | rose * other)
                        for side, bit in ((way, own), (-way, other)):
                            ahead = flag_stride * side
                            for near in (side, ahead - 1, ahead, ahead + 1):
                                flag.set_item(near, flag.item(near) | rose * bit)
                rose = row_changed.get()
                changed.set(changed.get() | rose)
                row_flags.set_item(y + 1, row_flags.item(y + 1) & other | rose * other)
                for near, bit in ((y + 1 + way, own), (y + 1 - way, other)):
                    row_flags.set_item(near, row_flags.item(near) | rose * bit)
    return changed.get()


def _transposed(rows: list[Value], times: int) -> list[Value]:
    """Each perfect shuffle of the lanes of all `rows` rotates the bits of a lane's index by one."""
    half = len(rows) // 2
    for _ in range(times):
        rows = [part for a, b in zip(rows[:half], rows[half:], strict=True) for part in a.zipped(b)]
    return rows


def _marker_planes(markers: Pointer, count: Value, pitch: Value) -> list[Pointer]:
    """Spare lanes repeat the last marker."""
    return [markers + (count - 1).min(lane) * pitch for lane in range(_MARKERS)]


@vector_code
def _stack(
    code: Code, memory: Pointer, markers: Value, count: Value, pitch: Value, size: Value,
    stacks: Pointer, first: Value,
) -> None:  # fmt: skip
    planes, lanes = _marker_planes(memory + markers, count, pitch), 128 // code.bits
    with code.loop(0, size, lanes) as at:
        rows = [plane.vector(at, lanes) for plane in planes]
        for part, stacked in enumerate(_transposed(rows, _MARKERS.bit_length() - 1)):
            stacks[first + at * _MARKERS + part * lanes] = stacked


@vector_code
def _unstack(
    code: Code, memory: Pointer, markers: Value, count: Value, pitch: Value, size: Value,
    stacks: Pointer, first: Value,
) -> None:  # fmt: skip
    planes, lanes = _marker_planes(memory + markers, count, pitch), 128 // code.bits
    with code.loop(0, size, lanes) as at:
        rows = [stacks.vector(first + at * _MARKERS + n * lanes, lanes) for n in range(_MARKERS)]
        for plane, pixels in zip(planes, _transposed(rows, lanes.bit_length() - 1), strict=True):
            plane[at] = pixels
