"""Where each frame falls in a recording, and what is missing before it. No I/O here."""

from dataclasses import dataclass

from streamer import meta
from streamer.frame import Frame

DEFAULT_INTERVAL = 1 / 30
MAX_PAUSE_SECONDS = 3600
EARLY = 1e-6  # rounding must not push a frame that is on a boundary to the wrong side


@dataclass(frozen=True, slots=True)
class Place:
    """A frame's time in a recording, and what is missing just before it."""

    number: int  # among the frames placed
    seconds: float
    lost: int = 0
    dropped: int = 0
    restarted: bool = False
    unwritten: int = 0


class Continuity:
    """A recording's one clock, which runs on through gaps and restarts."""

    def __init__(self) -> None:
        self._place: Place | None = None
        self.interval = DEFAULT_INTERVAL
        self._run: str | None = None
        self._index = 0
        self._clocks: tuple[int | None, ...] = ()
        self._nanoseconds = 0

    def place(self, frame: Frame) -> Place:
        run, lost = meta.RUN.get(frame), max((meta.GAP.get(frame) or {}).get("count", 0), 0)
        clocks = (
            _nanoseconds(meta.STREAM_TIME.get(frame)),
            frame.time_ns or None,
            _nanoseconds(meta.MEDIA_TIME.get(frame)),
        )
        if self._place is None:
            place = Place(0, 0.0, lost)
        else:
            restarted = run != self._run
            self._nanoseconds += round(1e9 * self._step(clocks, restarted))
            skipped = 0 if restarted else frame.index - self._index - 1
            dropped = max(skipped - lost, 0)
            place = Place(self._place.number + 1, self._nanoseconds / 1e9, lost, dropped, restarted)
        self._place, self._run, self._index, self._clocks = place, run, frame.index, clocks
        return place

    def _step(self, clocks: tuple[int | None, ...], restarted: bool) -> float:
        """The time since the last frame, by the best clock that went forward."""
        pairs = list(zip(self._clocks, clocks, strict=True))
        for then, now in pairs[1:2] if restarted else pairs:  # only the wall clock spans runs
            if then is not None and now is not None and now > then:
                step = min((now - then) / 1e9, MAX_PAUSE_SECONDS)
                if not restarted:
                    self.interval = min(step, 2 * self.interval)
                return step
        return self.interval


def _nanoseconds(seconds: float | None) -> int | None:
    return None if seconds is None else round(seconds * 1e9)
