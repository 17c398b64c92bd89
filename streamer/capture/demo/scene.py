"""Where everything stands, and the picture of it at any frame."""

import cv2
import numpy as np
from numpy.random import Generator

from streamer.capture.demo import actors, landscape, village
from streamer.capture.demo.actors import Actor
from streamer.capture.demo.drawing import BLUR, CALIBRATION, WIDTH, Sprite
from streamer.frame import Image

_FRAMES_PER_CLOUD_STEP = 8
_LEFT_HOUSE, _RIGHT_HOUSE = (-10.2, 42, 4, 2), (11.4, 39, 3, 1)  # x, z, bays, storeys


class Scene:
    """A village street, in counts, as a flawless sensor behind a real lens would see it."""

    def __init__(self, rng: Generator) -> None:
        celsius = landscape.clear_sky()
        open_sky = np.ones_like(celsius)
        for sprite in _scenery(rng):
            sprite.paint(celsius)
            Sprite(sprite.left, sprite.top, np.zeros_like(sprite.keep), sprite.keep).paint(open_sky)
        counts = (cv2.GaussianBlur(celsius, (5, 5), BLUR) - CALIBRATION.offset) / CALIBRATION.scale
        self._backdrop = counts.astype(np.uint16)
        self._cloudless = counts[: landscape.SKY_ROWS]
        self._open_sky = cv2.GaussianBlur(open_sky[: landscape.SKY_ROWS], (5, 5), BLUR)
        clouds = landscape.clouds(rng) / CALIBRATION.scale
        self._clouds = np.hstack([clouds, clouds[:, :WIDTH]])
        self._drift: int | None = None
        self._actors = _actors(rng)

    def picture(self, index: int) -> Image:
        drift = -(index // _FRAMES_PER_CLOUD_STEP) % (self._clouds.shape[1] - WIDTH)
        if drift != self._drift:
            self._drift = drift
            clouds = self._clouds[:, drift : drift + WIDTH] * self._open_sky
            self._backdrop[: landscape.SKY_ROWS] = self._cloudless + clouds
        picture = self._backdrop.copy()
        for actor in self._actors:
            actor.paint(picture, index)
        return picture


def _scenery(rng: Generator) -> list[Sprite]:
    """Far to near."""

    def tree(x: float, z: float, height: float) -> list[Sprite]:
        crown = landscape.foliage(rng, x, z, 0.36 * height, 0.26 * height, height)
        return [landscape.branches(rng, x, z, height, 2), crown]

    def bush(x: float, z: float, radius: float) -> Sprite:
        return landscape.foliage(rng, x, z, radius, -0.1, 1.3 * radius)

    return [
        *landscape.hills(rng),
        landscape.ground(rng),
        *tree(-3, 150, 10),
        *tree(24, 135, 11),
        village.house(rng, 11.5, 118, 4, 1, 9.4),
        *tree(-4.5, 88, 9),
        landscape.fir(rng, 13.5, 74, 12.5),
        landscape.fir(rng, 17.5, 66, 14),
        *tree(22, 54, 13.5),
        *tree(-23, 54, 13),
        village.house(rng, *_LEFT_HOUSE, 10.6),
        village.house(rng, *_RIGHT_HOUSE, 9.8),
        landscape.branches(rng, 5.6, 36, 10.5, 7),
        bush(-14.3, 37, 1.3),
        bush(-4.4, 38, 1.1),
        bush(14.2, 35, 1.1),
        village.fence(rng, -15.5, -1.8, 32.4),
        village.fence(rng, 4.2, 15.5, 32.4),
        bush(5.0, 12.9, 0.85),
        bush(-5.6, 13.4, 0.7),
    ]


def _actors(rng: Generator) -> list[Actor]:
    """Far to near."""
    plumes = []
    for x, z, bays, storeys in (_LEFT_HOUSE, _RIGHT_HOUSE):
        across, up, back = village.chimney(bays, storeys)
        plumes.append(actors.smoke(rng, x + across, up, z + back))
    near, far = landscape.ROAD
    lamp = village.street_lamp(-0.1, near - 0.4)
    return [
        actors.bird(25, 80, -540, 90, 120),  # the first comes into view after five seconds
        actors.bird(26, 105, 600, 110, -110),
        *plumes,
        actors.walker(far + 1.4, -170, 1, 1.72, 16.5, 35),
        actors.car(far - 2.9, 150, -1, 5, 1250),
        Actor(lambda phase: lamp),
        actors.walker(near - 0.9, 232, -1, 1.68, 17, 31),
        actors.walker(near - 1.6, 262, -1, 1.28, 18, 22),
        actors.walker(15.6, -130, 1, 1.82, 16.5, 36),
    ]
