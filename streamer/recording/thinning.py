"""`--raw-every`: counts now and then, and for every frame around an alarm.

Each frame goes to the disk at once, so a crash loses no more than it otherwise would. The counts
that were left out wait in memory, and an alarm has the last seconds written again with them.
"""

import dataclasses
import itertools
import logging
import math
from collections import deque
from collections.abc import Callable

from streamer.errors import WriteError
from streamer.recording import notes
from streamer.recording.container import Written
from streamer.recording.continuity import EARLY
from streamer.recording.encoder import Sample
from streamer.recording.options import RecordOptions, parse_margin
from streamer.recording.output import OutputFile
from streamer.recording.preroll import MAX_BYTES, warn_of_short_memory

log = logging.getLogger(__name__)


class Thinner:
    """The choice of which frames keep their counts. Without `raw_every`, all do.

    `on_growth` hears of a closed file that has grown, and by how many bytes.
    """

    def __init__(
        self,
        options: RecordOptions,
        on_growth: Callable[[OutputFile, int], None] = lambda file, size: None,
        max_bytes: int = MAX_BYTES,
    ) -> None:
        self._every = options.counts_interval
        self._before, self._after = parse_margin(options.before), parse_margin(options.after)
        self._on_growth = on_growth
        self._max_bytes = max_bytes
        self._due = self._alarm_at = -math.inf
        self._held: deque[tuple[OutputFile, Written]] = deque()
        self._held_bytes = 0
        self._warned = False

    def bytes_for(self, file: OutputFile | None, sample: Sample) -> int:
        """What writing the sample adds to the disk. `file` is None if it is yet to be made."""
        if self._every is None or sample.alarm:
            return sample.size + self._held_bytes
        return sample.size if self._keeps_counts(file, sample) else len(sample.picture)

    def write(self, file: OutputFile, sample: Sample) -> None:
        if self._every is None or not sample.tracks.layout.depth:
            file.write(sample)
            return
        self._forget(sample.seconds)
        if sample.alarm:
            self._alarm_at = sample.seconds
            self._restore(file)
        is_kept = self._keeps_counts(file, sample)
        if self._is_due(sample):
            self._due = ((sample.seconds + EARLY) // self._every + 1) * self._every
        written = file.write(sample if is_kept else _without_counts(sample))
        if not self._follows_alarm(sample):
            self._held.append((file, written._replace(sample=sample)))
            self._held_bytes += sample.size

    def _keeps_counts(self, file: OutputFile | None, sample: Sample) -> bool:
        return not (file and file.frames) or self._is_due(sample) or self._follows_alarm(sample)

    def _is_due(self, sample: Sample) -> bool:
        return sample.counts is not None and sample.seconds >= self._due - EARLY

    def _follows_alarm(self, sample: Sample) -> bool:
        return sample.seconds - self._alarm_at <= self._after + EARLY

    def _forget(self, now: float) -> None:
        while self._held:
            oldest = self._held[0][1].sample
            if oldest.seconds >= now - self._before - EARLY:
                if self._held_bytes <= self._max_bytes:
                    return
                if not self._warned:
                    self._warned = True
                    warn_of_short_memory(now - oldest.seconds, self._max_bytes)
            self._held.popleft()
            self._held_bytes -= oldest.size

    def _restore(self, current: OutputFile) -> None:
        held, self._held, self._held_bytes = self._held, deque(), 0
        for file, group in itertools.groupby(held, lambda item: item[0]):
            tail = [written for _, written in group]
            if file is current:
                file.replace_tail(tail)
                continue
            size = file.size
            try:
                if file.reopen():
                    file.replace_tail(tail)
                    file.close(sync=True)
                    self._on_growth(file, file.size - size)
            except WriteError as error:  # the recording itself goes on
                log.warning("some counts from before the alarm are not kept: %s", error)


def _without_counts(sample: Sample) -> Sample:
    return dataclasses.replace(sample, picture=notes.without_counts(sample.picture), counts=None)
