"""The arithmetic of `mmce` and `gr-mmce`: the largest top-hat, and the largest step between two."""

from streamer.enhancers.morphology.disks import dilate, erode
from streamer.enhancers.morphology.planes import Planes
from streamer.enhancers.morphology.reconstruction import reconstruct
from streamer.enhancers.morphology.vectors import Code, Pointer, Value, Variable, vector_code
from streamer.frame import Image
from streamer.jit import kernel


def contrast_enhance(image: Image, scales: int, by_reconstruction: bool) -> Image:
    """The `mmce` method, or `gr-mmce` with `by_reconstruction`."""
    planes = Planes(image, 3 + 2 * scales, margin=scales)
    # A side is the image or its inverse, followed by its openings.
    spare, bright, dark = planes[0], planes[1], planes[2 + scales]
    planes.load(image, bright, dark)
    for side, inverse in ((bright, dark), (dark, bright)):
        for radius in range(1, scales + 1):
            opened = side + radius * planes.pitch
            if by_reconstruction:
                erode(planes, inverse, opened, radius)
            else:
                erode(planes, inverse, spare, radius)
                dilate(planes, spare, opened, radius)
        if by_reconstruction:
            reconstruct(planes, side, side + planes.pitch, scales)
    _combine(planes.memory, spare, bright, dark, scales, planes.pitch, planes.size)
    return planes.pixels(spare).copy()


@kernel
def _combine(
    memory: Image, result: int, bright: int, dark: int, scales: int, pitch: int, size: int
) -> None:
    _combine_code(memory, result, bright, dark, scales, pitch, size)


def _detail(code: Code, side: Pointer, scales: Value, pitch: Value) -> Value:
    """One side's largest top-hat plus its largest step, in lanes twice as wide."""
    last, lowest, step = Variable(side[pitch]), Variable(side[pitch]), Variable(code.pixels(0))
    with code.loop(2, scales + 1) as scale:
        opened = side[scale * pitch]
        lowest.set(lowest.get().min(opened))
        step.set(step.get().max(last.get().minus(opened)))
        last.set(opened)
    return (side[0] - lowest.get()).resized(2 * code.bits) + step.get().resized(2 * code.bits)


@vector_code
def _combine_code(
    code: Code,
    memory: Pointer,
    result: Value,
    bright: Value,
    dark: Value,
    scales: Value,
    pitch: Value,
    size: Value,
) -> None:
    with code.loop(0, size, code.lanes) as at:
        lift, drop = (_detail(code, memory + (side + at), scales, pitch) for side in (bright, dark))
        enhanced = memory[bright + at].resized(2 * code.bits) + lift - drop
        memory[result + at] = enhanced.clip(0, code.top).resized(code.bits)
