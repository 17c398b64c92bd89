"""A simulated radiometric camera, for trying things with no hardware."""

import itertools
from collections.abc import Iterator

import cv2
import numpy as np

from streamer.capture.options import SourceOptions
from streamer.capture.source import Source, SourceInfo
from streamer.frame import Frame
from streamer.radiometry import Linear

FPS = 30


class DemoSource(Source):
    def __init__(self, location: str, options: SourceOptions) -> None:
        super().__init__(location, options)
        self.info = SourceInfo(kind="demo", camera="simulated 640×512 sensor", fps=FPS)

    def read(self) -> Iterator[Frame]:
        rng = np.random.default_rng(self.options.seed)
        scene = np.repeat(np.linspace(26500, 29000, 512)[:, None], 640, 1).astype(np.uint16)
        scene[260:340, 80:220] = 29400
        noise = rng.integers(0, 12, (1024, 640), np.uint16)
        for index in itertools.count():
            top = rng.integers(512)
            raw = scene + noise[top : top + 512]
            cv2.circle(raw, (index * 3 % 640, 400), 14, (30700,), -1)
            yield Frame(
                raw=raw, meta={"media_time": index / FPS}, calibration=Linear(0.01, -273.15)
            )
