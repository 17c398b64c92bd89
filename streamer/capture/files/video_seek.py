"""Passes over a video's packets, counting and timing their frames without decoding them."""

import bisect
import copy
import itertools
import math
from collections.abc import Callable, Iterator

import av
from av.container import InputContainer

from streamer.capture.files.clock import Clock

_MAX_GROUP_BYTES = 2**28  # past this, a video with hardly any key frames is decoded from there
_REORDER_SECONDS = 2.0  # a frame is shown at most this long after it is decoded


class VideoSeeker:
    """The way to the key frame before a place in a video.

    Afterwards `passed` frames lie before that key frame, and `clock` has timed them.
    """

    def __init__(self, container: InputContainer, stream: av.VideoStream, clock: Clock) -> None:
        self.clock = clock
        self.passed = 0
        self.unread = 0  # packets before it, also those of frames that are never shown
        self.seconds = 0.0  # of the last frame passed
        self.key: av.Packet | None = None  # where decoding begins, if not at the start
        self._container = container
        self._stream = stream
        # AVI has no presentation times, and FFmpeg's guesses come out of order.
        self._by_dts = container.format.name == "avi"
        # Only in these streams is a packet's duration worked out from the picture in it.
        rate, base = stream.guessed_rate, stream.time_base
        is_parsed = container.format.name in ("mpegts", "mpeg")
        self._field_ticks = float(0.5 / (rate * base)) if is_parsed and rate and base else None

    def stamp(self, item: av.Packet | av.VideoFrame) -> float | None:
        ticks = item.dts if self._by_dts else item.pts
        return None if ticks is None else float(ticks * (self._stream.time_base or 0))

    def precedes(self, item: av.Packet | av.VideoFrame, key: av.Packet) -> bool:
        """Whether it is shown before the key frame that it follows, and so builds on older ones."""
        mine, theirs = self.stamp(item), self.stamp(key)
        return mine is not None and theirs is not None and 0 < theirs - mine < _REORDER_SECONDS

    def packets_from(
        self, seconds: float, on_data: Callable[[av.Packet], None] | None = None
    ) -> Iterator[av.Packet]:
        """All packets from that key frame on. `on_data` gets other streams' earlier ones."""
        packets = self._packets()
        if seconds <= 0:
            return packets
        if on_data is None and self._container.format.name.startswith("mov"):
            packets = self._by_index(seconds)
        group: list[av.Packet] = []
        size = 0
        for packet in packets:
            if packet.stream_index == self._stream.index and packet.is_keyframe:
                if not self._pass(group, seconds, packet):
                    group.append(packet)
                    break
                for passed in group:
                    if passed.stream_index == self._stream.index:
                        self.unread += 1
                    elif on_data:
                        on_data(passed)
                group, size, self.key = [], 0, packet
            group.append(packet)
            size += packet.size
            if size > _MAX_GROUP_BYTES and seconds < math.inf:
                break
            if size > _MAX_GROUP_BYTES:
                self._pass(group, seconds, None)
                group, size = [], 0
        else:
            if seconds == math.inf:
                self._pass(group, seconds, None)
                group = []
        if not self.passed:
            self.key = None
        elif key := self.key:
            self._pass([p for p in self._shown(group) if self.precedes(p, key)], math.inf, None)
        return itertools.chain(group, packets)

    def _packets(self) -> Iterator[av.Packet]:
        return (packet for packet in self._container.demux() if packet.size)

    def _shown(self, group: list[av.Packet]) -> list[av.Packet]:
        """One packet for each frame. Interlaced H.264 may have a packet for each field."""
        shown: list[av.Packet] = []
        first_field = None
        for packet in group:
            if packet.stream_index != self._stream.index or packet.is_discard:
                continue
            if first_field and self._is_second_field(packet, first_field):
                first_field = None
            else:
                shown.append(first_field := packet)
        return shown

    def _is_second_field(self, packet: av.Packet, first: av.Packet) -> bool:
        if not self._field_ticks or packet.pts is None or first.pts is None:
            return False
        lengths = packet.duration or 0, packet.pts - first.pts
        return all(abs(ticks / self._field_ticks - 1) < 0.05 for ticks in lengths)

    def _pass(self, group: list[av.Packet], seconds: float, following: av.Packet | None) -> bool:
        """Pass over a group of packets, unless the following key frame is past that time."""
        shown = self._shown(group)
        if not self.passed and shown:  # what builds on frames before the file's start is not shown
            first = next(p for p in group if p.stream_index == self._stream.index)
            if not first.is_keyframe and following:
                return True
            shown = [packet for packet in shown if not self.precedes(packet, first)]
        stamps = [self.stamp(packet) for packet in shown]
        if None not in stamps:
            stamps.sort(key=lambda stamp: stamp or 0)
        clock, last = copy.copy(self.clock), self.seconds
        for stamp in stamps:
            last = clock.time_of(stamp)
        if following and stamps and copy.copy(clock).time_of(self.stamp(following)) > seconds:
            return False
        self.clock, self.seconds = clock, last
        self.passed += len(stamps)
        return True

    def _by_index(self, seconds: float) -> Iterator[av.Packet]:
        """MP4 and MOV list every frame, so most packets need not even be read."""
        stream = self._stream
        entries, base = stream.index_entries, stream.time_base
        if not base or stream.start_time is None or not len(entries):
            return self._packets()
        ticks = stream.start_time + (min(seconds, 1e9) - _REORDER_SECONDS) / base
        number = bisect.bisect(range(len(entries)), ticks, key=lambda n: entries[n].timestamp) - 1
        if number <= 0:
            return self._packets()
        self._container.seek(entries[number].timestamp, stream=stream)
        packets = self._packets()
        key = next((p for p in packets if p.stream_index == stream.index), None)
        if key is None:
            return packets
        while number > 0 and entries[number].pos > (key.pos or 0):
            number -= 1
        # An edit list hides frames at the start, as in a piece that was cut without re-encoding.
        hidden = sum(entries[n].is_discard for n in range(min(number, 10_000)))
        self.unread = number
        if number > hidden:
            self.passed = number - hidden
            self.clock.time_of(float(stream.start_time * base))
        return itertools.chain([key], packets)
