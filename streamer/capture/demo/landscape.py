"""Sky, hills, ground and plants on a cool evening, in °C."""

import math

import cv2
import numpy as np
from numpy.random import Generator

from streamer.capture.demo.drawing import (
    EYE,
    FOCAL,
    HEIGHT,
    HORIZON,
    WIDTH,
    Field,
    Sketch,
    Sprite,
    edge,
    project,
    texture,
)

ROAD = (21.5, 29.0)  # its near and far side
SKY_ROWS = HORIZON - 20
AIR = 7.5


def clear_sky() -> Field:
    """Coldest overhead, where the camera looks through the least air."""
    elevation = np.clip(1 - np.arange(HEIGHT, dtype=np.float32) / HORIZON, 0, 1)
    return np.repeat((-5.5 + 9.5 * np.exp(-2.0 * elevation))[:, None], WIDTH, axis=1)


def clouds(rng: Generator) -> Field:
    """How much warmer than the clear sky, in a strip whose ends join."""
    rows = np.arange(SKY_ROWS, dtype=np.float32)[:, None]
    flat = texture(rng, (SKY_ROWS * 2, WIDTH + 400), 4, 9, 22, 55, stretch=2.4)
    # Towards the horizon a layer of cloud is seen ever more from its edge.
    field = flat[(rows[:, 0] * (0.7 + 1.29 * (rows[:, 0] / SKY_ROWS) ** 2)).astype(int)]
    join = np.linspace(0, math.pi / 2, 120, dtype=np.float32)
    field[:, :120] = field[:, :120] * np.sin(join) + field[:, -120:] * np.cos(join)
    depth = np.maximum(field[:, :-120] + 0.05, 0)
    return (1 - np.exp(-1.1 * depth**1.5)) * (3.2 - clear_sky()[:SKY_ROWS, :1]) * 0.95


def hills(rng: Generator) -> list[Sprite]:
    """Far to near. Haze takes the contrast from the far ones."""
    top, shape = HORIZON - 100, (116, WIDTH)
    rows = np.arange(top, top + shape[0], dtype=np.float32)[:, None]
    sprites = []
    for rise, sway, celsius, contrast in ((58, 13, 3.6, 0.3), (30, 9, 4.6, 0.6), (2, 4, 5.2, 0.9)):
        outline = texture(rng, (1, WIDTH), 12, 45, 170)[0] * sway
        ridge = cv2.blur(outline[None], (15, 1)) + HORIZON - rise
        wooded = edge(3 * texture(rng, shape, 3, 9, 20, stretch=4) + 0.4)
        crowns = texture(rng, shape, 1.5, 3)
        cover = edge(rows - ridge + crowns * wooded * contrast * 2.2)
        slopes = texture(rng, shape, 5, 16, stretch=3)
        heat = celsius + contrast * (wooded * (1.3 + 0.55 * crowns) + 0.45 * slopes)
        sprites.append(Sprite(0, top, heat * cover, 1 - cover))
    return sprites


def ground(rng: Generator) -> Sprite:
    """Fields, a road with pavements, and a lane that leads to the hills."""
    top = HORIZON + 12
    rows = np.arange(top, HEIGHT, dtype=np.float32)[:, None]
    z = FOCAL * EYE / (rows - HORIZON)
    x = (np.arange(WIDTH, dtype=np.float32) - WIDTH / 2) * z / FOCAL
    row_depth, pixel = z / (rows - HORIZON), z / FOCAL  # metres
    pattern = texture(rng, (256, 256), 2, 5, 13, 34)

    def mapped(per_metre: float, stretch: float = 1) -> Field:
        across, away = x * (per_metre / stretch), np.repeat(z * per_metre, WIDTH, axis=1)
        return cv2.remap(pattern, across, away, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)

    def band(near: float, far: float) -> Field:
        return edge((z - near) / row_depth) * edge((far - z) / row_depth)

    def lay(cover: Field, surface: Field | float) -> None:
        heat[:] += cover * (surface - heat)

    nearness = np.minimum(14 / z, 1)
    patches, grit = mapped(14), texture(rng, x.shape, 1.3, 2.5)
    blades = texture(rng, x.shape, 3.5, 7, stretch=0.35)
    heat = 4.9 + 0.4 * mapped(1.6) + nearness * (0.7 * patches + 0.55 * blades + 0.25 * grit)

    near, far = ROAD
    lane = np.abs(x - 1.0 - 3.2 * np.sin((z - far) / 22))
    ruts = np.exp(-(((lane - 0.8) / 0.35) ** 2))
    lay(edge((1.7 + 0.1 * patches - lane) / pixel / 2) * (z > far), 7.7 + ruts + 0.25 * patches)
    path = np.abs(x + 2.6 - 0.45 * (z - 12) - 0.7 * np.sin(z / 1.9))
    trodden = edge((0.55 + 0.07 * patches + 0.05 * blades - path) / 0.12) * (z < near)
    lay(trodden, 7.6 + 0.3 * patches + 0.4 * grit)

    joints = np.maximum(edge(0.6 - np.abs(x % 1.2 - 0.6) / pixel), band(near - 1.2, near - 1.14))
    lay(band(near - 2.2, far + 2.2), 8.4 + 0.3 * patches + 0.15 * grit - 1.3 * joints)
    tracks = np.cos((z - near) * (8 * math.pi / (far - near)))
    asphalt = 10.2 - 0.35 * tracks + 0.3 * mapped(16, 12) + 0.2 * patches + 0.14 * grit
    cracks = edge(0.4 - np.abs(mapped(3.1) - 0.8) * 14)
    lay(band(near, far), asphalt - 0.6 * cracks)
    middle = (near + far) / 2
    lay(band(middle - 0.13, middle + 0.13) * edge((1 - np.abs(x % 4.5 - 2)) / pixel), 7.2)
    lay(band(near - 0.16, near) + band(far, far + 0.6), 12.0 + 0.3 * patches)
    drain = np.hypot(x + 7.4, z - near - 1.5)
    lay(edge((0.5 - drain) / 0.15), 15.5 + 0.5 * grit)

    cover = edge((rows - top - 2) / 4).repeat(WIDTH, axis=1)
    return Sprite(0, top, heat * cover, 1 - cover)


def foliage(rng: Generator, x: float, z: float, radius: float, base: float, top: float) -> Sprite:
    """A crown or a bush, as clumps of leaves. Their tops face the sky, so are colder."""
    metre = FOCAL / z
    left, row = project(x - 1.35 * radius, top + 0.35 * radius, z)
    shape = int((top - base + 0.7 * radius) * metre), int(2.7 * radius * metre)
    clumps = np.zeros((*shape, 2), np.float32)
    for _ in range(70):
        angle, reach = rng.uniform(0, 2 * math.pi), math.sqrt(rng.random())
        column = shape[1] / 2 + math.cos(angle) * reach * radius * metre * 0.88
        line = shape[0] / 2 + math.sin(angle) * reach * (top - base) * metre * 0.42
        size = max(1, round(rng.uniform(0.13, 0.26) * radius * metre))
        warmth = rng.normal(0, 0.25) + 0.5 * (1 - reach)
        for lift, change in ((0, -0.75), (size // 2, 0.45)):
            centre = int(column), int(line) + lift
            cv2.circle(clumps, centre, size - lift // 2, (warmth + change, 1), -1)
    warmth_map, density = cv2.split(cv2.GaussianBlur(clumps, (0, 0), 0.055 * radius * metre + 0.3))
    leaves = texture(rng, shape, 1.4, 2.6)
    cover = edge((density - 0.6 + 0.26 * leaves) * 4) * edge(density * 12 - 1)
    heat = AIR + 1.9 * warmth_map + 0.42 * leaves
    return Sprite(int(left), int(row), heat * cover, 1 - cover)


def branches(rng: Generator, x: float, z: float, height: float, depth: int) -> Sprite:
    """A trunk and its limbs. Thick wood still holds the day's warmth."""
    sketch = Sketch(x, z, 0.5 * height, 1.1 * height)

    def grow(start: tuple[float, float], angle: float, length: float, level: int) -> None:
        thickness = height * 0.04 * 0.64**level
        end = start[0] + math.sin(angle) * length, start[1] + math.cos(angle) * length
        bend = [(a + b) / 2 + rng.normal(0, 0.04 * length) for a, b in zip(start, end, strict=True)]
        sketch.line(AIR + 3.8 * 0.72**level, thickness, start, bend, end)
        if level < depth:
            for side in (-1, 1, 0)[: 3 if level in (0, 2) else 2]:
                turn = side * rng.uniform(0.25, 0.62) + rng.normal(0, 0.1)
                grow(end, 0.88 * angle + turn, length * rng.uniform(0.62, 0.84), level + 1)

    grow((0, 0), 0, 0.27 * height, 0)
    return sketch.sprite(rng, 0.25)


def fir(rng: Generator, x: float, z: float, height: float) -> Sprite:
    sketch = Sketch(x, z, 0.28 * height, height)
    sketch.line(AIR + 2.5, 0.025 * height, (0, 0), (0, 0.6 * height))
    for share, spread, change in rng.random((170, 3)).tolist():
        y, reach = height * (1 - 0.82 * share), height * (0.01 + 0.24 * share) * (2 * spread - 1)
        tip = reach, y - 0.4 * abs(reach) - 0.03 * height
        sketch.shape(AIR - 1.4 + 2.4 * change, (0, y), tip, (0.3 * reach, y - 0.06 * height))
    return sketch.sprite(rng, 0.25)
