"""Packet counters, which show losses only if the sender counts properly."""

from collections import deque

_HABIT = 4  # the same wrong step so many times in a row is the sender's doing


class Numbering:
    """The sequence numbers of one RTP stream, or the continuity counter of one MPEG-TS stream."""

    def __init__(self, modulus: int) -> None:
        self.is_sound: bool | None = None  # None until the sender has shown either
        self._modulus = modulus
        self._last: int | None = None
        self._steps: deque[int] = deque(maxlen=_HABIT)
        self._landings: deque[int] = deque(maxlen=_HABIT - 1)

    def excuse(self, number: int) -> None:
        """A packet that holds nothing of ours may have used up this number."""
        if self._last is not None and (number - self._last) % self._modulus == 1:
            self._last = number

    def missing_before(self, number: int) -> int:
        last, self._last = self._last, number
        if last is None:
            return 0
        step = (number - last) % self._modulus
        stands_still = step == 0 and self._steps.count(1) < _HABIT
        self._steps.append(step)
        if step == 1:
            self.is_sound = self.is_sound is not False or self._steps.count(1) == _HABIT
            return 0
        if self._steps.count(step) == _HABIT:
            self.is_sound = False
        self._landings.append(number)
        starts_over = self._landings.count(number) == self._landings.maxlen
        if not self.is_sound or stands_still or starts_over:
            return 0
        return (step - 1) % self._modulus
