"""What is marked on the picture itself: regions, targets, and the hot and cold spots."""

from typing import Any

import cv2
import numpy as np

from streamer import meta, readout
from streamer.frame import Frame, Image
from streamer.overlay import values
from streamer.overlay.canvas import ALARM, COLD, GROUND, HOT, TARGET, WHITE, Canvas, Point

_LABEL_SIZE, _STACKED_SIZE, _NAME_ROOM, _ARM, _GAP = 14, 12, 170, 12, 4  # in units
_MAX_LABELS = 40  # more would hide the picture
_MAX_TARGET_LABELS = 12


def draw_regions(canvas: Canvas, frame: Frame) -> None:
    alarms = meta.ALARMS.get(frame) or []
    regions = sorted(readout.regions(frame), key=lambda region: region["name"] not in alarms)
    shapes = [_corners(canvas, region) for region in regions]
    raised = sum(region["name"] in alarms for region in regions)
    canvas.outline([[*shape, shape[0]] for shape in shapes[raised:]], WHITE)
    canvas.outline([[*shape, shape[0]] for shape in shapes[:raised]], ALARM, 2, edge=WHITE)
    shown = sum(
        _label_region(canvas, frame, region, shape, region["name"] in alarms)
        for region, shape in zip(regions[:_MAX_LABELS], shapes, strict=False)
    )
    if shown < len(regions):
        stage = canvas.geometry.stage
        note = canvas.words(f"No room for {len(regions) - shown} of the labels", _LABEL_SIZE)
        corners = [(x, y) for y in (stage.bottom, stage.y) for x in (stage.x, stage.right)]
        canvas.label(note, corners)


def draw_targets(canvas: Canvas, frame: Frame) -> None:
    """Each box stands off from its target, so that it hides none of the few pixels there are."""
    targets = sorted(readout.targets(frame), key=lambda target: -target["score"])
    gap, shapes = canvas.units(_GAP + 1), []
    for x, y, width, height in map(readout.box_of, targets):
        (left, top), (right, bottom) = canvas.point(x, y), canvas.point(x + width, y + height)
        left, top, right, bottom = left - gap - 1, top - gap - 1, right + gap, bottom + gap
        shapes.append([(left, top), (right, top), (right, bottom), (left, bottom)])
    canvas.outline([[*shape, shape[0]] for shape in shapes], TARGET)
    for target, shape in zip(targets[:_MAX_TARGET_LABELS], shapes, strict=False):
        text = f"#{target['id']}"[:12]
        if "max_c" in target:
            text += f" · {values.value_text(frame, target['max_c'], is_celsius=True)}"
        mask = canvas.words(text, _STACKED_SIZE)
        (width, height), (left, top), (right, bottom) = canvas.label_size(mask), *shape[::2]
        rows = top - height - canvas.units(2), bottom + canvas.units(3)
        canvas.try_label(
            mask, [(x, y) for x in (left - 1, right + 2 - width) for y in rows], GROUND
        )


def draw_spots(canvas: Canvas, frame: Frame) -> None:
    arm, gap, picture = canvas.units(_ARM), canvas.units(_GAP), canvas.geometry.picture
    for name, spot in values.spots(frame, canvas.measured).items():
        x, y = canvas.point(spot.x + 0.5, spot.y + 0.5)
        colour = HOT if name == "hot" else COLD
        ways = (1, 0), (-1, 0), (0, 1), (0, -1)
        arms = [[(x + dx * far, y + dy * far) for far in (gap + 1, arm)] for dx, dy in ways]
        if max(min(x - picture.x, picture.right - x), min(y - picture.y, picture.bottom - y)) < arm:
            ring = cv2.ellipse2Poly((x, y), (arm, arm), 0, 0, 360, 15)  # a corner hides the cross
            arms.append([(a, b) for a, b in ring])
        canvas.outline(arms, colour, 2)
        mask = canvas.words(spot.text, _LABEL_SIZE)
        (width, height), away = canvas.label_size(mask), arm + gap
        sides = x + away, x - away - width
        corners = [(side, y - height // 2) for side in sides]
        corners += [(a, b) for a in (x - width // 2, *sides) for b in (y + away, y - away - height)]
        canvas.label(mask, corners, colour)


def _watched_text(frame: Frame, region: dict[str, Any]) -> str:
    what, value, unit = (region["watched"][key] for key in ("what", "value", "unit"))
    if value is None:
        return ""
    if what == "target":
        return f"{values.number_text(value, 0)} target{'s' * (value != 1)}"
    text = values.value_text(frame, value, is_celsius=unit == "C")
    return f"{what} {text}/min" if what == "rise" else f"{what} {text}"


def _corners(canvas: Canvas, region: dict[str, Any]) -> list[Point]:
    if region["polygon"]:
        return [canvas.point(x + 0.5, y + 0.5) for x, y in region["polygon"]]
    x, y, width, height = region["box"]
    points = (x, y), (x + width, y), (x + width, y + height), (x, y + height)
    return [canvas.point(*point) for point in points]


def _label_region(
    canvas: Canvas, frame: Frame, region: dict[str, Any], shape: list[Point], is_raised: bool
) -> bool:
    """In a crowd the label is stacked, so that it fits within its own region and crosses none."""
    name = canvas.name(region["name"], canvas.units(_NAME_ROOM), _LABEL_SIZE)
    value, plate = _watched_text(frame, region), ALARM if is_raised else GROUND
    rest = " · ".join(["", *filter(None, (value, "ALARM" * is_raised))])
    line = np.hstack([name, canvas.words(rest, _LABEL_SIZE)])
    if canvas.try_label(line, _places(canvas, line, shape), plate):
        return True
    name = canvas.name(region["name"], canvas.units(_NAME_ROOM), _STACKED_SIZE)
    stack = _stacked(name, canvas.words(value, _STACKED_SIZE)) if value else name
    places = _places(canvas, stack, shape)
    return canvas.try_label(stack, places, plate) or canvas.try_label(
        stack, places, plate, over_lines=True
    )


def _places(canvas: Canvas, mask: Image, shape: list[Point]) -> list[Point]:
    """For a label of the shape: above it, within it and below it."""
    (width, height), gap = canvas.label_size(mask), canvas.units(2)
    top, bottom = min(y for _, y in shape), max(y for _, y in shape)
    upper, lower = ([x for x, y in shape if y == edge] for edge in (top, bottom))
    above, below = top - height - gap + 1, bottom + gap
    middle = [sum(axis) // len(shape) for axis in zip(*shape, strict=True)]
    return [
        (min(upper) - 1, above),
        (min(upper) + gap, top + gap),
        (min(lower) - 1, below),
        (min(lower) + gap, bottom - gap - height + 1),
        (max(upper) + 2 - width, above),
        (max(lower) + 2 - width, below),
        (middle[0] - width // 2, middle[1] - height // 2),
    ]


def _stacked(upper: Image, lower: Image) -> Image:
    stack = np.zeros((len(upper) + len(lower), max(upper.shape[1], lower.shape[1])), np.uint8)
    stack[: len(upper), : upper.shape[1]], stack[len(upper) :, : lower.shape[1]] = upper, lower
    return stack
