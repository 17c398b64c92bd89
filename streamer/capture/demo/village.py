"""Buildings and street furniture, in °C."""

import numpy as np
from numpy.random import Generator

from streamer.capture.demo.drawing import Sketch, Sprite

_STOREY = 2.7


def house(rng: Generator, x: float, z: float, bays: int, storeys: int, wall: float) -> Sprite:
    """Its long side faces the road. A warmer `wall` is a worse insulated one."""
    half, eaves, depth = bays * 1.2, storeys * _STOREY + 0.3, 7.0
    ridge = eaves + 2.7
    sketch = Sketch(x, z, half + 0.6 + abs(x) * depth / z, ridge + 1.5)
    side = half if x < 0 else -half  # the gable that the camera sees
    gable = (side, eaves), (side, ridge, depth / 2), (side, eaves, depth)
    sketch.shape(wall - 1.1, (side, 0), *gable, (side, 0, depth))
    sketch.box(wall, -half, 0, 2 * half, eaves)

    # Heat leaks at the floors, under the eaves, and where radiators stand below the windows.
    for level in np.arange(storeys + 1) * _STOREY:
        sketch.line(wall + 1.9, 0.22, (-half, level + 0.15), (half, level + 0.15))
        sketch.line(wall + 0.4, 0.2, (side, level + 0.15), (side, level + 0.15, depth))
    rooms = [
        (2.4 * bay - half + 0.65, _STOREY * storey + 1.05, rng.choice([1.8, 3.5, 6.0, 8.0]))
        for bay in range(bays)
        for storey in range(storeys)
    ]
    for left, sill, warmth in rooms:
        sketch.box(wall + 0.5 * warmth, left + 0.1, sill - 0.65, 0.9, 0.5)
    sketch.soften(0.2)

    for number, (left, sill, warmth) in enumerate(rooms):
        if number == bays // 2 * storeys:
            sketch.box(wall + 8, left - 0.05, 0.1, 1.2, 2.2)
            sketch.box(wall + 2.5, left + 0.03, 0.2, 1.04, 2.0)
            sketch.box(wall + 5.5, left + 0.25, 1.3, 0.6, 0.65)
            continue
        sketch.box(wall + warmth + 2, left, sill, 1.1, 1.3)
        for pane in (0.08, 0.6):
            sketch.box(wall + warmth - 1.2, left + pane, sill + 0.08, 0.42, 0.72)
            sketch.box(wall + warmth - 0.2, left + pane, sill + 0.88, 0.42, 0.34)
        sketch.box(wall - 2.2, left - 0.1, sill - 0.1, 1.3, 0.08)
    for level in np.arange(storeys) * _STOREY + 1.1:
        corners = (0, 3), (0, 4.2), (1.2, 4.2), (1.2, 3)
        sketch.shape(wall + 3.5, *((side, level + up, back) for up, back in corners))
    sketch.line(wall - 3, 0.09, (0.15 - side, 0), (0.15 - side, eaves))

    # Tiles face the sky, so they are the coldest part; the loft warms them near the ridge.
    reach, courses = half + 0.3, 11
    for course in range(courses):
        low, high = (
            (eaves - 0.1 + 2.8 * share, depth / 2 * share - 0.3 * (1 - share))
            for share in (course / courses, (course + 1) / courses)
        )
        tiles = wall - 6.2 + 1.6 * (course / courses) ** 2
        sketch.shape(tiles, (-reach, *low), (reach, *low), (reach, *high), (-reach, *high))
        sketch.line(tiles + 1.1, 0.04, (-reach, *low), (reach, *low))
    sketch.line(wall - 0.5, 0.12, (-reach, ridge, depth / 2), (reach, ridge, depth / 2))
    sketch.line(wall - 4.5, 0.12, (-reach, eaves - 0.1, -0.3), (reach, eaves - 0.1, -0.3))

    flue, top, back = chimney(bays, storeys)
    sketch.line(wall + 17, 0.26, (flue, top - 0.4, back), (flue, top - 0.1, back))
    for across, celsius in ((0.38, wall + 2), (0.22, wall + 5)):
        stack = (-across, 1.8), (across, 1.8), (across, 0.35), (-across, 0.35)
        sketch.shape(celsius, *((flue + aside, top - down, back) for aside, down in stack))
    return sketch.sprite(rng, 0.2)


def chimney(bays: int, storeys: int) -> tuple[float, float, float]:
    """Where its mouth is, from the house's foot."""
    return bays * 0.55, storeys * _STOREY + 4.0, 2.6


def fence(rng: Generator, left: float, right: float, z: float) -> Sprite:
    half = (right - left) / 2
    sketch = Sketch(left + half, z, half, 1.2)
    for rail in (0.3, 0.75):
        sketch.line(7.2, 0.06, (-half, rail), (half, rail))
    for post in np.arange(-half, half, 0.26).tolist():
        sketch.box(rng.normal(8.2, 0.35), post, 0, 0.08, rng.normal(1, 0.02))
    return sketch.sprite()


def street_lamp(x: float, z: float) -> Sprite:
    sketch = Sketch(x, z, 1.5, 6.4)
    sketch.line(8.0, 0.16, (0, 0.05), (0, 1.1))
    sketch.line(8.8, 0.09, (0, 0), (0, 5.6), (-0.12, 5.95), (-0.4, 6.12), (-0.9, 6.15))
    sketch.oval(21, (-1.05, 6.14), 0.33, 0.09)
    sketch.oval(46, (-1.08, 6.07), 0.19, 0.06)
    return sketch.sprite()
