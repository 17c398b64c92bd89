"""A simulated radiometric camera, for trying things with no hardware."""

import itertools
from collections.abc import Iterator

import numpy as np

from streamer import meta
from streamer.capture.demo.drawing import CALIBRATION, HEIGHT, WIDTH
from streamer.capture.demo.scene import Scene
from streamer.capture.options import SourceOptions
from streamer.capture.source import Source, SourceInfo
from streamer.frame import Frame, Image

FPS = 30
_NOISE, _STRIPES, _SHADING = 4.5, 4.0, 25  # counts, of 0.01 °C
_DEAD_PIXELS = (26_300, 26_300, 26_300, 31_400, 31_400)  # the counts at which they are stuck


class DemoSource(Source):
    """A simulated radiometric camera."""

    def __init__(self, location: str, options: SourceOptions) -> None:
        super().__init__(location, options)
        self.info = SourceInfo(kind="demo", camera="simulated radiometric sensor", fps=FPS)

    def read(self) -> Iterator[Frame]:
        rng = np.random.default_rng(self.options.seed)
        scene, sensor = Scene(rng), _Sensor(rng)
        for index in itertools.count():
            raw = sensor.spoil(scene.picture(index))
            yield Frame(raw=raw, meta={meta.MEDIA_TIME.name: index / FPS}, calibration=CALIBRATION)


class _Sensor:
    """The flaws of an uncooled sensor."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        rows, columns = np.ogrid[-1 : 1 : HEIGHT * 1j, -1 : 1 : WIDTH * 1j]
        warm_corners = _SHADING * (rows**2 + columns**2) / 2
        self._pattern = np.rint(warm_corners + rng.normal(0, _STRIPES, WIDTH)).astype(np.int16)
        # Fresh noise would take several frame budgets, so frames take theirs from one pool.
        pool = rng.standard_normal(2 * HEIGHT * WIDTH, np.float32) * _NOISE
        self._noise = np.rint(pool).astype(np.int16)
        self._dead = rng.choice(HEIGHT * WIDTH, len(_DEAD_PIXELS), replace=False)

    def spoil(self, counts: Image) -> Image:
        start = self._rng.integers(HEIGHT * WIDTH)
        signed = counts.view(np.int16)  # the sums wrap round to the same bits
        signed += self._pattern
        signed += self._noise[start : start + counts.size].reshape(counts.shape)
        counts.put(self._dead, _DEAD_PIXELS)
        return counts
