"""Takes the scene as H.264 in three ways, and checks each picture. It prints lines of JSON."""

import contextlib
import json
import os
import sys
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable

import av

import streamer
from tools.soak import scene
from tools.soak.auditor import require

WAYS = ("video", "rtsp", "restream")
_SILENCE_SECONDS = 3  # shorter than some cuts, so that connections are abandoned too

books: Counter[str] = Counter()


def subscribe(endpoint: str) -> None:
    last = None
    for frame in streamer.subscribe(endpoint, "all", stream="scene", video=True, timeout=None):
        require(
            scene.number_in(frame.image) == frame.index % scene.FRAMES, "a wrong picture", frame
        )
        published = frame.index - int(frame.metrics["dropped"])
        missed = frame.meta.get("gap", {}).get("count", 0)
        require(last is None or published == last + missed + 1, "a silent loss of video", frame)
        last = published
        books["video"] += 1
        books["video skipped"] += missed


def play(way: str, url: str, options: dict[str, str]) -> None:
    options |= {"probesize": "32", "analyzeduration": "1"}
    while True:
        numbers: list[int | None] = []
        deadline = time.monotonic() + _SILENCE_SECONDS
        with (
            contextlib.suppress(av.FFmpegError),
            av.open(url, options=options, timeout=_SILENCE_SECONDS) as container,
        ):
            if time.monotonic() > deadline:
                continue  # a timeout while FFmpeg probes is no error to it, but loses a packet
            for frame in container.decode(video=0):
                # One behind, since a connection's last picture may have been cut short.
                if None in numbers:
                    raise SystemExit(f"audit failed: a broken picture by {way}")
                if len(numbers) == 2:
                    books[way] += 1
                    books[f"{way} skipped"] += (numbers[1] - numbers[0] - 1) % scene.FRAMES
                numbers = [*numbers[-1:], scene.number_in(frame.to_ndarray(format="gray"))]
        time.sleep(0.2)


def _or_die(function: Callable[..., None], *arguments: object) -> None:
    try:
        function(*arguments)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def main() -> None:
    endpoint, rtsp, rtmp = sys.argv[1:]
    for job in (
        (subscribe, endpoint),
        (play, "rtsp", rtsp, {"rtsp_transport": "tcp"}),
        (play, "restream", rtmp, {"listen": "1"}),
    ):
        threading.Thread(target=_or_die, args=job, daemon=True).start()
    told: Counter[str] = Counter()
    while True:  # only what is new, so that the lines of all its lives add up
        time.sleep(0.3)
        now = Counter(dict(books))
        print(json.dumps(now - told), flush=True)
        told = now


if __name__ == "__main__":
    main()
