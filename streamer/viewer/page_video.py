"""H.264 for one page, as fragments of MP4, at the rate that its own link carries."""

import asyncio
import math
import weakref
from collections import deque
from typing import Any

from streamer.frame import Image
from streamer.h264 import H264Encoder
from streamer.recording import annex_b
from streamer.recording.encoder import Layout, Sample, Tracks
from streamer.recording.mp4 import Mp4Muxer
from streamer.viewer.channel import CachedFrame, Channel
from streamer.wire.link_rate import LinkRate

MAX_ENCODERS = 8  # of all pages together; each takes about a tenth of a core
_MAX_PIXELS = 1280 * 1024
_LEAST_FPS = 5  # a browser may show a picture only when the next one comes
_MOST_BITRATE, _LEAST_BITRATE = 3_000_000, 20_000
_PICTURE_SHARE = 0.8  # of the link; the rest is for headers and reports
_KEY_SECONDS = 10.0  # a browser can free its memory only up to a key frame
_QUEUE_SECONDS = 0.25
_STEP_SECONDS = 1 / 30  # from frame to frame, whatever their true times; see video.js

_in_use: "weakref.WeakSet[_Fragments]" = weakref.WeakSet()


class _Fragments:
    """One stream's encoder. Each key frame begins a file of its own, with its header."""

    def __init__(self) -> None:
        self._encoder = H264Encoder(_MOST_BITRATE)
        self._key_at = -math.inf

    def make(self, image: Image, seconds: float, bitrate: int) -> tuple[bytes, dict[str, Any]]:
        self._encoder.bitrate = bitrate
        data, key = self._encoder.encode(image, seconds, seconds - self._key_at > _KEY_SECONDS)
        header, codec = b"", None
        if key:
            setup = annex_b.setup_of(data)
            self._tracks = Tracks(Layout(image.shape[1], image.shape[0], None), setup, None, {})
            self._muxer, self._count, self._key_at = Mp4Muxer(self._tracks, None), 0, seconds
            header, codec = self._muxer.live_header(), f"avc1.{setup[1:4].hex()}"
        picture = annex_b.with_lengths(data)
        sample = Sample(self._tracks, self._count * _STEP_SECONDS, 0, key, picture, None)
        self._count += 1
        return header + self._muxer.live_fragment(sample), {"codec": codec}


class PageVideo:
    """The encoders of the streams that a page takes as video, and its frames in flight."""

    def __init__(self) -> None:
        self._streams: dict[int, _Fragments] = {}
        self._rate = LinkRate()
        self._sent: dict[int, tuple[float, int]] = {}  # by serial: when, and how many bytes
        self._round_trips: deque[float] = deque(maxlen=300)

    @property
    def in_flight(self) -> int:
        return len(self._sent)

    def keep_only(self, ids: list[int]) -> None:
        self._streams = {id: stream for id, stream in self._streams.items() if id in ids}

    def takes(self, channel: Channel) -> bool:
        image = channel.newest.frame.image if channel.newest else None
        has_encoder = channel.id in self._streams or len(_in_use) < MAX_ENCODERS
        is_brisk = channel.status is not None and channel.status.fps >= _LEAST_FPS
        return has_encoder and is_brisk and image is not None and image.size <= _MAX_PIXELS

    def has_room(self, now: float) -> bool:
        """Frames that find none are left out before they are encoded, so the rest stay whole."""
        if not (self._sent and self._round_trips):
            return not self._sent
        oldest, _ = next(iter(self._sent.values()))
        return now - oldest < min(self._round_trips) + _QUEUE_SECONDS

    async def encode(self, id: int, cached: CachedFrame) -> tuple[bytes, dict[str, Any]]:
        """The bytes to append, and what the page must know of them."""
        if id not in self._streams:
            self._streams[id] = _Fragments()
            _in_use.add(self._streams[id])
        share = round(_PICTURE_SHARE * self._rate.limit / len(self._streams))
        bitrate = min(max(share, _LEAST_BITRATE), _MOST_BITRATE)
        assert cached.frame.image is not None
        make = self._streams[id].make
        return await asyncio.to_thread(make, cached.frame.image, cached.arrived, bitrate)

    def note_sent(self, serial: int, size: int, now: float) -> None:
        self._sent[serial] = now, size

    def acknowledge(self, serial: int, now: float) -> None:
        if serial in self._sent:
            sent, size = self._sent.pop(serial)
            self._round_trips.append(now - sent)
            self._rate.note(size, now - sent, now)
