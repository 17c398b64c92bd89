"""The sending and receiving processes of `tools.bench.pipeline`: ours, and the peer's.

The peer is what a capable user writes today: a percentile stretch, the top-hat from OpenCV calls,
and imagezmq in PUB/SUB mode. It measures nothing. Both send the same 16-bit frames from memory.
"""

import itertools
import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import cv2
import numpy as np

from streamer.frame import Image
from tools.bench.common import load_frames

WARM_UP_SECONDS = 1.0


def send(who: str, endpoint: str, data: str, fps: float, enhancer: str) -> None:
    frames = load_frames(Path(data) if data else None, 60)
    push = _ours(endpoint, fps, enhancer) if who == "ours" else _peer(endpoint, frames[0])
    push(frames[-1], time.time_ns())
    due = time.monotonic()
    for raw in itertools.cycle(frames):
        if fps:
            due += 1 / fps
            time.sleep(max(due - time.monotonic(), 0))
        push(raw, time.time_ns())


def _ours(endpoint: str, fps: float, enhancer: str) -> Callable[[Image, int], None]:
    import streamer

    pipeline = streamer.Pipeline(enhancer, publish=endpoint, live=fps > 0)
    return lambda raw, time_ns: pipeline.push(raw, time_ns=time_ns, copy=False)


def _peer(endpoint: str, like: Image) -> Callable[[Image, int], None]:
    import imagezmq

    from tools.bench.morphology_peers import Tophat

    sender = imagezmq.ImageSender(endpoint, REQ_REP=False)
    tophat = Tophat(np.empty(like.shape, np.uint8))

    def push(raw: Image, time_ns: int) -> None:
        low, high = np.percentile(raw[::4, ::4], (0.5, 99.5))
        gain = 255 / max(high - low, 1)
        picture = cv2.addWeighted(raw, gain, raw, 0, -low * gain, dtype=cv2.CV_8U)
        sender.send_image(time_ns, tophat(picture))

    return push


def receive(who: str, endpoint: str, mode: str, seconds: float, busy: float) -> None:
    """Prints each frame's age in ms, and the rate, as JSON. `busy` is spent on each frame."""
    ages: list[float] = []
    start = None
    for time_ns in _capture_times(who, endpoint, mode):
        age, now = (time.time_ns() - time_ns) / 1e6, time.monotonic()
        start = start or now + WARM_UP_SECONDS
        if now > start + seconds:
            break
        if now >= start:
            ages.append(age)
        if busy:
            time.sleep(busy)
    print(json.dumps({"ages": ages, "fps": len(ages) / seconds}))


def _capture_times(who: str, endpoint: str, mode: str) -> Iterator[int]:
    if who == "peer":
        import imagezmq

        with imagezmq.ImageHub(endpoint, REQ_REP=False) as hub:
            while True:
                yield hub.recv_image()[0]
    import streamer

    kind = "all" if mode == "all" else "latest"
    with streamer.subscribe(endpoint, kind, timeout=120, jpeg=mode == "jpeg") as frames:
        for frame in frames:
            yield frame.time_ns


if __name__ == "__main__":
    {"send": send, "receive": receive}[sys.argv[1]](*json.loads(sys.argv[2]))
