"""Matches positions to frames by time."""

import os
from collections import deque
from pathlib import Path
from typing import Any

from streamer.capture.position.dji import FlightLog, find_sidecar
from streamer.capture.position.klv import KlvReader, Position
from streamer.capture.source import Source
from streamer.errors import SourceError
from streamer.meta import POSITION

_VALID_SECONDS = 30  # a MISB sender may leave out an unchanged value for this long
_MAX_WAITING = 4096
_ROUNDING = 0.002  # subtitle times are whole milliseconds
_RESTART_SECONDS = 1  # a clock that goes back by more has been restarted


class PositionTrack:
    """The positions of one pass through a video. Ask for frames in order."""

    def __init__(self, source: Source, video_path: str | os.PathLike[str] | None = None) -> None:
        self._source = source
        self._waiting: deque[tuple[float | None, Position]] = deque(maxlen=_MAX_WAITING)
        self._klv = KlvReader()
        self._known: dict[str, tuple[float, float]] = {}  # name -> value, and when it was sent
        self._now = 0.0
        self._log = None
        if video_path is not None and (sidecar := find_sidecar(Path(video_path))):
            try:
                self._log = FlightLog(sidecar)
            except SourceError as error:
                source.warn_once(f"no positions: {error}")

    def add_packet(self, data: bytes, seconds: float | None) -> None:
        """Take a packet of a KLV stream. One without a time applies from the next frame."""
        positions, bad = self._klv.add(data)
        if bad:
            self._source.faults["bad_klv"] += bad
        for position in positions:
            last = self._waiting[-1][0] if self._waiting else None
            if seconds is not None and last is not None and seconds < last - _RESTART_SECONDS:
                self._waiting.clear()
            self._waiting.append((seconds, position))

    def meta_at(self, seconds: float | None) -> dict[str, Any]:
        """What to add to the meta of the frame shown at this time."""
        self._now = now = self._now if seconds is None else seconds
        while self._waiting:
            sent, values = self._waiting[0]
            if seconds is not None and sent is not None and sent > now + _ROUNDING:
                break
            self._waiting.popleft()
            for name, value in values.items():
                if value is None:
                    self._known.pop(name, None)
                else:
                    self._known[name] = (value, now if sent is None else sent)
        position = self._log.position_at(now + _ROUNDING) if self._log else {}
        for name, (value, since) in self._known.items():
            if abs(now - since) <= _VALID_SECONDS:
                position[name] = value
        return {POSITION.name: position} if position else {}
