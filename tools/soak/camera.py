"""The soak's source: its frames prove their identity, and its enhancer has a bug."""

import itertools
import sys
import time

import numpy as np

import streamer
from streamer.frame import Image

_NOISE = np.random.default_rng(0).integers(0, 200, (48, 64), np.uint8)


def pixels(number: int) -> Image:
    image = _NOISE + np.uint8(number % 50)
    image[0, 0] = 255 * is_poisoned(number)
    return image


def is_poisoned(number: int) -> bool:
    return number % 500 == 250


def _enhance(image: Image) -> Image:
    if image[0, 0]:
        raise RuntimeError("a poisoned frame")
    return image


def main() -> None:
    endpoint, rate = sys.argv[1], float(sys.argv[2])
    life = time.time_ns()
    with streamer.Pipeline(_enhance, publish=endpoint, name="camera", workers=2) as pipeline:
        due = time.monotonic()
        for number in itertools.count():
            pipeline.push(pixels(number), meta={"life": life, "number": number})
            due = max(due + 1 / rate, time.monotonic() - 0.02)
            time.sleep(max(due - time.monotonic(), 0))


if __name__ == "__main__":
    main()
