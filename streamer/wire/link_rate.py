"""How many bits a second a link carries, told from how late things arrive. No I/O here."""

import math
from collections import deque

LEAST_RATE, MOST_RATE = 60_000, 10**9
_STEP_SECONDS = 0.2
_QUEUED_SECONDS = 0.07
_BASELINE_STEPS = 50  # a delay that has lasted so long is the route's, not a queue's


class LinkRate:
    """A limit that falls below what the link delivers while a queue stands, and then rises again.

    Only the least delay of each step counts: a key frame or a lost packet makes some messages
    late, but a queue makes all of them late.
    """

    def __init__(self) -> None:
        self.limit = MOST_RATE
        self._capacity = math.inf  # what arrived when a queue last stood
        self._queued_rate = 0.0  # what arrived in the last step, if a queue stood then
        self._began: float | None = None
        self._bits = 0
        self._least_delay = math.inf
        self._delays: deque[float] = deque(maxlen=_BASELINE_STEPS)

    def note(self, size: int, delay: float, now: float) -> None:
        """`size` bytes have arrived. Their `delay` may be off by any constant."""
        self._least_delay = min(self._least_delay, delay)
        if self._began is None:  # a step begins with an arrival, so a hiccup is no thin link
            self._began = now
            return
        self._bits += 8 * size
        if now - self._began >= _STEP_SECONDS:
            self._delays.append(self._least_delay)
            self._step(self._least_delay - min(self._delays), self._bits / (now - self._began))
            self._began, self._bits, self._least_delay = None, 0, math.inf

    def _step(self, queued: float, arriving: float) -> None:
        earlier, self._queued_rate = self._queued_rate, 0.0
        if queued > _QUEUED_SECONDS:
            # The better of two steps, as TCP delivers little while it mends a loss.
            self._capacity, self._queued_rate = max(arriving, earlier), arriving
            # The longer the queue, the more room is left for it to drain.
            limit = min(self.limit, self._capacity * max(0.9 - queued, 0.5))
        elif self.limit < 0.7 * self._capacity:
            limit = 1.2 * self.limit
        else:
            limit = (1.03 if self.limit < 1.3 * self._capacity else 1.15) * self.limit
        self.limit = round(min(max(limit, LEAST_RATE), MOST_RATE))
