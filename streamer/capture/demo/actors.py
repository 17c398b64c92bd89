"""What moves. Each actor repeats a short cycle of poses, drawn when first needed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import cv2
import numpy as np
from numpy.random import Generator

from streamer.capture.demo.drawing import FOCAL, WIDTH, Point, Sketch, Sprite, project, texture
from streamer.frame import Image

_OFF_STAGE = 120  # pixels


@dataclass
class Actor:
    """Something that moves through the demo's scene."""

    pose: Callable[[float], Sprite]  # from the phase, 0 to 1
    frames: int = 1  # in one cycle
    advance: int = 0  # pixels in one cycle
    start: int = 0  # pixels from the middle
    lap: int = WIDTH + 2 * _OFF_STAGE  # pixels until it comes round again
    _poses: dict[int, Sprite] = field(default_factory=dict)

    def paint(self, picture: Image, index: int) -> None:
        cycles, step = divmod(index, self.frames)
        shift = (self.start + cycles * self.advance + self.lap // 2) % self.lap - self.lap // 2
        if step not in self._poses:
            self._poses[step] = self.pose(step / self.frames).through_lens()
        self._poses[step].paint(picture, shift)


def walker(z: float, start: int, facing: int, height: float, coat: float, frames: int) -> Actor:
    stride = round(0.8 * height * FOCAL / z)  # two steps, in pixels
    unit = height / 1.75

    def pose(phase: float) -> Sprite:
        # The way walked is part of the pose, so that motion is finer than whole pixels.
        sketch = Sketch(facing * phase * stride * z / FOCAL, z, 0.6, height + 0.1, facing)
        turn = 2 * math.pi * phase
        hip = np.array([0, (0.92 + 0.018 * math.cos(2 * turn)) * unit])
        shoulder = hip + np.array([0.03, 0.49]) * unit

        def along(joint: Point, angle: float, length: float) -> list[float]:
            return [
                joint[0] + math.sin(angle) * length * unit,
                joint[1] - math.cos(angle) * length * unit,
            ]

        def leg(turn: float, shade: float) -> None:
            swing = 0.1 + 0.36 * math.sin(turn)
            bend = 0.12 + 0.95 * max(0, math.cos(turn + 0.55)) ** 2
            knee = along(hip, swing, 0.44)
            ankle = along(knee, swing - bend, 0.43)
            sketch.line(coat + 2.5 + shade, 0.17 * unit, hip, knee)
            sketch.line(coat + 1.5 + shade, 0.105 * unit, knee, ankle)
            sketch.oval(coat + 4.5 + shade, knee, 0.045 * unit, 0.09 * unit)
            sketch.line(coat - 2 + shade, 0.075, ankle, along(ankle, swing - bend + 1.45, 0.16))

        def arm(turn: float, shade: float) -> None:
            swing = -0.05 - 0.4 * math.sin(turn)
            elbow = along(shoulder, swing, 0.3)
            hand = along(elbow, 1.3 * swing + 0.4, 0.28)
            sketch.line(coat + 2 + shade, 0.09 * unit, shoulder, elbow, hand)
            sketch.oval(27 + shade, hand, 0.042 * unit, 0.055 * unit)

        arm(turn + math.pi, -1.5)
        leg(turn + math.pi, -1.5)
        leg(turn, 0)
        sketch.line(
            coat - 1, 0.3 * unit, hip + np.array([0, 0.06]), shoulder - np.array([0.01, 0.09])
        )
        sketch.oval(coat + 2, shoulder - np.array([0.03, 0.08]), 0.08, 0.13)
        sketch.soften(0.035)
        arm(turn, 0)
        head = shoulder + np.array([0.025, 0.22]) * unit
        sketch.line(31, 0.085 * unit, shoulder + np.array([0, 0.07]), head)
        sketch.oval(23.5, head, 0.095 * unit, 0.11 * unit)
        sketch.oval(33, head + np.array([0.035, -0.025]), 0.062 * unit, 0.085 * unit)
        return sketch.sprite()

    return Actor(pose, frames, facing * stride, start)


def car(z: float, start: int, facing: int, speed: int, lap: int) -> Actor:
    """`speed` is in pixels a frame."""
    frames = 3  # until the next spoke takes the place of the last

    def pose(phase: float) -> Sprite:
        sketch = Sketch(facing * phase * frames * speed * z / FOCAL, z, 2.4, 1.9, facing)
        roof = [(-2.1, 0.95), (-1.62, 1.38), (-1.2, 1.46), (0.0, 1.46), (0.3, 1.4), (1.0, 0.98)]
        nose = [(1.75, 0.86), (2.08, 0.72), (2.16, 0.48), (2.1, 0.24)]
        # From above, the paint and the glass mirror the cold sky.
        for part, celsius in ((roof[:2], 6.0), (roof[1:5], 3.0), (roof[4:], 6.5)):
            sketch.shape(celsius, *part, *((x, y, 1.5) for x, y in reversed(part)))
        bonnet = [roof[-1], *nose[:2]]
        sketch.shape(16, *bonnet, *((x, y, 1.5) for x, y in reversed(bonnet)))
        sketch.shape(12, (-2.1, 0.26), (-2.18, 0.55), *roof, *nose)
        sketch.shape(15, (0.75, 0.3), (0.95, 0.92), *nose)
        sketch.oval(27, (1.7, 0.68), 0.36, 0.13)
        sketch.box(18, -1.9, 0.25, 2.8, 0.1)
        sketch.soften(0.13)
        sketch.shape(15.5, (-0.36, 0.98), (-0.36, 1.37), (0.2, 1.35), (0.8, 0.98))
        sketch.shape(14.8, (-1.25, 1.0), (-1.15, 1.37), (-0.46, 1.37), (-0.46, 0.98))
        sketch.shape(14, (-1.85, 1.02), (-1.52, 1.32), (-1.26, 1.36), (-1.36, 1.0))
        for seam in (-1.3, -0.41, 0.78):
            sketch.line(16, 0.02, (seam, 0.95), (seam + 0.03, 0.34))
        for handle in (-1.15, -0.27):
            sketch.box(9.5, handle, 0.83, 0.17, 0.03)
        sketch.oval(9, (0.68, 1.02), 0.09, 0.06)
        sketch.oval(38, (1.96, 0.7), 0.13, 0.05)
        sketch.line(52, 0.07, (2.12, 0.36), (2.13, 0.52))
        sketch.line(30, 0.03, (0.9, 0.2), (-1.7, 0.2))
        sketch.line(74, 0.08, (-1.8, 0.22), (-2.2, 0.23))
        for axle, brake in ((-1.32, 42), (1.35, 58)):
            sketch.oval(14, (axle, 0.38), 0.39)
            sketch.oval(29, (axle, 0.32), 0.32)
            sketch.oval(22, (axle, 0.32), 0.27)
            sketch.oval(11, (axle, 0.32), 0.22)
            sketch.oval(brake, (axle, 0.32), 0.11)
            for spoke in range(5):
                angle = 2 * math.pi * (spoke + phase) / 5
                tip = axle + 0.2 * math.sin(angle), 0.32 + 0.2 * math.cos(angle)
                sketch.line(15, 0.05, (axle, 0.32), tip)
        return sketch.sprite()

    return Actor(pose, frames, facing * speed * frames, start, lap)


def bird(y: float, z: float, start: int, frames: int, advance: int) -> Actor:
    """A few warm pixels that beat their wings, and rise and sink once in `frames`."""

    def pose(phase: float) -> Sprite:
        sketch = Sketch(phase * advance * z / FOCAL, z, 0.6, y + 1.5)
        up = y + 0.7 * math.sin(2 * math.pi * phase)
        beat = 0.25 * math.sin(2 * math.pi * phase * (frames // 10))
        sketch.line(9, 0.08, (-0.3, up + beat), (0, up), (0.25, up + beat))
        sketch.oval(21, (0, up), 0.2, 0.11)
        return sketch.sprite()

    return Actor(pose, frames, advance, start, lap=2 * WIDTH)


def smoke(rng: Generator, x: float, y: float, z: float) -> Actor:
    """A plume that leans with the wind and cools as it rises."""
    height, width, frames = 64, 72, 64
    column, row = project(x, y, z)
    rise = np.arange(height, 0, -1, dtype=np.float32)[:, None]
    aside = np.arange(width, dtype=np.float32) - 8 - 0.011 * rise**2
    plume = np.exp(-((aside / (1.6 + 0.2 * rise)) ** 2) - rise / 30) * (1 - rise / height) ** 0.5
    eddies = texture(rng, (frames, width), 3, 7)
    eddies = cv2.blur(np.vstack([eddies] * 3), (1, 3))

    def pose(phase: float) -> Sprite:
        top = 1 + round(phase * frames)
        cover = np.clip(plume * (0.6 + 0.3 * eddies[top : top + height]), 0, 1)
        return Sprite(round(column) - 8, round(row) - height, cover * (18 - 0.15 * rise), 1 - cover)

    return Actor(pose, frames)
