"""Decodes one track with no added delay, and never falls far behind."""

import time
from collections import Counter

import av
from av.codec.context import Flags

from streamer.capture.feeds.cadence import Cadence
from streamer.capture.feeds.inbox import Picture, Track
from streamer.errors import SourceError
from streamer.frame import MAX_PIXELS

MAX_LAG = 0.5  # seconds; catching up costs every frame up to the next key frame
_FRESH = 0.1
_MAX_KEY_WAIT = 10  # some encoders refresh gradually and never send one


class Decoder:
    def __init__(self, track: Track, faults: Counter[str]) -> None:
        self.track = track
        self.cadence = Cadence()
        self._faults = faults
        self._started = False
        self._discarded = 0
        self._behind_since: float | None = None
        try:
            context = av.CodecContext.create(track.codec, "r")
        except ValueError:
            raise SourceError(f"cannot decode {track.codec}; send H.264, H.265 or MJPEG") from None
        assert isinstance(context, av.VideoCodecContext)
        context.options = {"max_pixels": str(MAX_PIXELS)}
        # Frame threads hold frames back, and slice threads switch off error concealment.
        context.thread_count = 1
        if track.codec in ("h264", "hevc"):  # MPEG-2 would show B-frames out of order
            context.flags |= Flags.low_delay
        context.extradata = track.extradata
        try:
            context.open()
        except av.FFmpegError:
            context.extradata = None  # a wrong description; the stream may bring its own
        self._context = context
        self._max_lag = _FRESH if context.codec.intra_only else MAX_LAG

    def decode(self, picture: Picture) -> list[tuple[int, av.VideoFrame]]:
        """The frames that this picture completes, each with the number lost just before it."""
        self._discarded += picture.lost_before
        if self._must_discard(picture):
            self._discarded += 1
            return []
        try:
            frames = self._context.decode(picture.packet)
        except av.FFmpegError:
            if self._started:  # joining between key frames is no fault
                self._faults["damaged_frames"] += 1
                self._discarded += 1
            return []
        return [(self._lost_before(frame, picture), frame) for frame in frames]

    def _must_discard(self, picture: Picture) -> bool:
        now = time.monotonic()
        lag = now - picture.arrived
        if self._behind_since is None:
            if lag <= self._max_lag and not picture.lost_before:
                return False
            self._behind_since = now
        if lag <= _FRESH and (picture.key or now - self._behind_since > _MAX_KEY_WAIT):
            self._behind_since = None
            return False
        self._faults["late_frames"] += 1
        return True

    def _lost_before(self, frame: av.VideoFrame, picture: Picture) -> int:
        self._started = True
        if frame.is_corrupt:
            self._faults["damaged_frames"] += 1
        stamp = None if frame.pts is None else frame.pts * self.track.tick
        missing = self.cadence.missing_before(stamp, picture.arrived)
        discarded, self._discarded = self._discarded, 0
        return missing if self.track.lossy and missing else discarded
