"""A subscriber that checks every frame, and prints its books as lines of JSON."""

import contextlib
import json
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

import streamer
from tools.soak.camera import is_poisoned, pixels


@dataclass
class Books:
    delivered: int = 0
    missed: int = 0  # on the wire, and reported as gaps
    dropped: int = 0  # before publishing, and counted in the frames' metrics
    next_index: int = 0
    poisoned: int = 0  # failures in the camera's workers that cost exactly their own frame
    last_number: tuple[int, int, int] | None = None

    def enter(self, frame: streamer.Frame) -> None:
        require(frame.index >= self.next_index, "out of order", frame)
        self.missed += frame.meta.get("gap", {}).get("count", 0)
        self.dropped = int(frame.metrics["dropped"])
        accounted = self.delivered + self.missed + self.dropped
        require(frame.index == accounted, f"{accounted} frames are accounted for", frame)
        self.delivered += 1
        self.next_index = frame.index + 1
        if "number" in frame.meta:
            self._check_against_camera(frame)

    def _check_against_camera(self, frame: streamer.Frame) -> None:
        life, number = frame.meta["life"], frame.meta["number"]
        require(not is_poisoned(number), "a failed frame was delivered", frame)
        require(
            frame.raw is not None and np.array_equal(frame.raw, pixels(number)),
            "wrong pixels",
            frame,
        )
        if self.last_number and self.last_number[0] == life:
            _, last_number, last_index = self.last_number
            require(number - last_number == frame.index - last_index, "a silent loss", frame)
            self.poisoned += number - last_number == 2 and is_poisoned(number - 1)
        self.last_number = life, number, frame.index


def require(condition: bool, complaint: str, frame: streamer.Frame) -> None:
    if not condition:
        sys.exit(f"audit failed: {complaint}: {frame}")


def through_silences(frames: Iterator[streamer.Frame]) -> Iterator[streamer.Frame]:
    while True:
        with contextlib.suppress(TimeoutError):
            for frame in frames:  # noqa: UP028 (`yield from` would close the subscriber with us)
                yield frame
            return


def main() -> None:
    books: dict[str, Books] = defaultdict(Books)
    told = time.monotonic()
    with streamer.subscribe(sys.argv[1], "all", raw=True, timeout=1) as frames:
        print("{}", flush=True)
        for frame in through_silences(frames):
            books[frame.stream].enter(frame)
            if time.monotonic() > told + 0.5:
                told = time.monotonic()
                print(json.dumps({name: asdict(b) for name, b in books.items()}), flush=True)
        published = sum(status.published for status in frames.statuses().values())
        received = sum(b.delivered for b in books.values()) + frames.missed
    print(json.dumps({name: asdict(b) for name, b in books.items()}), flush=True)
    if published != received:
        sys.exit(f"audit failed: {published} frames were published, and {received} accounted for")


if __name__ == "__main__":
    main()
