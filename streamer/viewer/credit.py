"""How many frames may be on their way to one page. No I/O here; the time is passed in."""

import itertools

_QUICK_SECONDS, _SLOW_SECONDS = 0.1, 0.2
_WIDEST = 8


class Credit:
    """A window of frames in flight: wide to fill a long link, and one when they queue."""

    def __init__(self) -> None:
        self._window = 1
        self._sent: dict[int, float] = {}
        self._serials = itertools.count(1)

    def has_room(self, streams: int, apart: int = 0) -> bool:
        """`apart` of the frames in flight are video, which has a window of its own."""
        return len(self._sent) - apart < min(self._window, 2 * streams)

    def spend(self, now: float) -> int:
        """The serial by which the page acknowledges this frame."""
        serial = next(self._serials)
        self._sent[serial] = now
        return serial

    def acknowledge(self, serial: int, now: float) -> float | None:
        """The seconds that the frame took there and back."""
        if serial not in self._sent:
            return None
        took = now - self._sent.pop(serial)
        if took > _SLOW_SECONDS:
            self._window = 1
        elif took < _QUICK_SECONDS:
            self._window = min(self._window + 1, _WIDEST)
        return took
