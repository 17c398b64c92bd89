"""Joins the times and indices of files, each of which has its own. No I/O here."""

from streamer import meta
from streamer.capture.footage import Extent, Mark
from streamer.frame import Frame

_LONGEST_PAUSE = 10  # seconds between two files that still count as one take


class FileRow:
    """Files one after another. A file takes the same place whether it is read or passed over."""

    def __init__(self, period: float) -> None:
        self.index = 0  # of the current file's first frame
        self._period = period
        self._index_shift = 0
        self._is_timed = False  # until a file has times, a frame's place goes by its index
        self._shift: float | None = None
        self._last: Mark | None = None

    def next_file(self, index: int) -> None:
        self.index, self._shift = index, None

    def place(self, frame: Frame, index: int) -> Frame:
        frame.footage_time = self._place(meta.MEDIA_TIME.get(frame), frame.time_ns, index).seconds
        if self._is_timed:
            meta.MEDIA_TIME.set(frame, frame.footage_time)
        return frame

    def follow(self, recorded: int, next_index: int) -> int:
        """The index for a recorded one, so that gaps still show. A restart counts on."""
        self._index_shift = max(self._index_shift, next_index - recorded)
        return recorded + self._index_shift

    def begin(self, extent: Extent) -> Mark:
        if extent.recorded:
            self.follow(extent.indices.start, self.index)
        own = extent.first.seconds if extent.timed else None
        return self._place(own, extent.first.time_ns, self.index)

    def end(self, extent: Extent) -> Mark:
        own = extent.last.seconds if extent.timed else None
        return self._place(own, extent.last.time_ns, self.index + len(extent.indices) - 1)

    def add(self, extent: Extent) -> Extent:
        """Pass over a whole file, and say where it lies."""
        self.next_file(self.index)
        first, last = self.begin(extent), self.end(extent)
        start, stop = self.index, self.index + len(extent.indices)
        if extent.recorded:
            start = self.follow(extent.indices.start, self.index)
            stop = self.follow(extent.indices.stop - 1, start) + 1
        self.index = stop
        return extent._replace(first=first, last=last, indices=range(start, stop))

    def _place(self, own: float | None, time_ns: int, index: int) -> Mark:
        self._is_timed |= own is not None
        if not self._is_timed:
            seconds = index * self._period
        else:
            own = (index - self.index) * self._period if own is None else own
            if self._shift is None:
                self._shift = 0.0
                if self._last is not None:
                    pause = (time_ns - self._last.time_ns) / 1e9
                    step = pause if 0 < pause <= _LONGEST_PAUSE else self._period
                    self._shift = self._last.seconds + step - own
            seconds = own + self._shift
        self._last = Mark(round(seconds, 6), time_ns)
        return self._last
