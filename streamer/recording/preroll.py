"""The last seconds before an alarm. No I/O here.

They wait already encoded: that takes a fraction of the memory, and when the alarm comes they
reach the disk at once, so the recorder does not fall behind just when it matters.
"""

import logging
from collections import deque

from streamer.recording.encoder import Sample

log = logging.getLogger(__name__)

MAX_BYTES = 512 * 10**6
_OVERHEAD_BYTES = 300  # of the Python objects around a sample


class Preroll:
    """The newest samples, kept in memory in case an alarm comes."""

    def __init__(self, seconds: float, max_bytes: int = MAX_BYTES) -> None:
        self._seconds = seconds
        self._max_bytes = max_bytes
        self._groups: deque[list[Sample]] = deque()  # each starts with a key frame
        self._bytes = 0
        self._warned = False

    @property
    def is_empty(self) -> bool:
        return not self._groups

    @property
    def wants_key(self) -> bool:
        return not self._groups or _bytes(self._groups[-1]) > self._max_bytes / 4

    def add(self, sample: Sample) -> None:
        if sample.key:
            self._groups.append([])
        self._groups[-1].append(sample)
        self._bytes += _bytes([sample])
        while len(self._groups) > 1:
            if self._groups[0][-1].seconds >= sample.seconds - self._seconds:
                if self._bytes <= self._max_bytes:
                    break
                self._warn(sample.seconds - self._groups[1][0].seconds)
            self._bytes -= _bytes(self._groups.popleft())

    def take(self) -> list[Sample]:
        samples = [sample for group in self._groups for sample in group]
        self._groups.clear()
        self._bytes = 0
        return samples

    def _warn(self, seconds: float) -> None:
        if not self._warned:
            self._warned = True
            warn_of_short_memory(seconds, self._max_bytes)


def warn_of_short_memory(seconds: float, max_bytes: int) -> None:
    log.warning(
        "only %.0f s before an alarm fit in the %d MB set aside; lower --before or use --no-raw",
        seconds,
        max_bytes // 10**6,
    )


def _bytes(samples: list[Sample]) -> int:
    return sum(sample.size + _OVERHEAD_BYTES for sample in samples)
