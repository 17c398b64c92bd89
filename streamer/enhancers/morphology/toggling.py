"""The arithmetic of `toggle` and `mssto`: what each scale's toggle takes from a pixel, or gives."""

from streamer.enhancers.morphology.disks import dilate, erode
from streamer.enhancers.morphology.planes import Planes
from streamer.enhancers.morphology.vectors import Code, Pointer, Value, Variable, vector_code
from streamer.frame import Image
from streamer.jit import kernel

# Within these, a result in thousandths fits 32 bits.
MAX_SCALES = 10
MAX_WEIGHT = 4


def toggle_enhance(image: Image, scales: int, outer_step: int, weights: tuple[int, ...]) -> Image:
    """The `toggle` method. `weights` are thousandths of the image, bright detail and dark."""
    planes = Planes(image, 5 + scales, margin=outer_step * scales)
    spare, opened, inverse_opened, inverse, first = (planes[n] for n in range(5))
    planes.load(image, first, inverse)
    for scale in range(1, scales + 1):
        now = first + (scale - 1) * planes.pitch
        for other_side, target in ((inverse, opened), (now, inverse_opened)):
            erode(planes, other_side, spare, scale)
            dilate(planes, spare, target, outer_step * scale)
        _toggle(planes.memory, now, inverse, opened, inverse_opened, planes.pitch, planes.size)
    _combine(planes.memory, spare, first, scales, planes.pitch, planes.size, *weights)
    return planes.pixels(spare).copy()


@kernel
def _toggle(
    memory: Image, now: int, inverse: int, opened: int, inverse_opened: int, pitch: int, size: int
) -> None:
    _toggle_code(memory, now, inverse, opened, inverse_opened, pitch, size)


@vector_code
def _toggle_code(
    code: Code,
    memory: Pointer,
    now: Value,
    inverse: Value,
    opened: Value,
    inverse_opened: Value,
    pitch: Value,
    size: Value,
) -> None:
    """Write the toggled image to the plane after `now`, and keep `inverse` its inverse."""
    zeros = code.pixels(0)
    with code.loop(0, size, code.lanes) as at:
        bright = memory[now + at].minus(memory[opened + at])
        dark = memory[inverse + at].minus(memory[inverse_opened + at])
        change = bright.where_below(dark, dark, zeros) - dark.where_below(bright, bright, zeros)
        memory[now + pitch + at] = memory[now + at] + change
        memory[inverse + at] = memory[inverse + at] - change


@kernel
def _combine(
    memory: Image, result: int, first: int, scales: int, pitch: int, size: int,
    base: int, bright: int, dark: int,
) -> None:  # fmt: skip
    _combine_code(memory, result, first, scales, pitch, size, base, bright, dark)


@vector_code
def _combine_code(
    code: Code, memory: Pointer, result: Value, first: Value, scales: Value, pitch: Value,
    size: Value, base: Value, bright: Value, dark: Value,
) -> None:  # fmt: skip
    zeros, wide = code.pixels(0), 2 * code.bits
    with code.loop(0, size, code.lanes) as at:
        stages = memory + (first + at)
        sums = [Variable(zeros.resized(wide)) for _ in range(2)]
        peaks = [Variable(zeros) for _ in range(2)]
        with code.loop(0, scales) as scale:
            before, after = stages[scale * pitch], stages[(scale + 1) * pitch]
            changes = (before.minus(after), after.minus(before))
            for total, peak, change in zip(sums, peaks, changes, strict=True):
                total.set(total.get() + change.resized(wide))
                peak.set(peak.get().max(change))
        lost, gained = (
            (total.get() + peak.get().resized(wide)).resized(32)
            for total, peak in zip(sums, peaks, strict=True)
        )
        thousandths = stages[0].resized(32) * base + lost * bright - gained * dark
        memory[result + at] = code.rounded_down(thousandths)
