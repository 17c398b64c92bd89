"""Tracks for H.264, whose frames build on each other and whose rate follows the link."""

import math
from collections.abc import Callable

import msgspec

from streamer.status import FINAL
from streamer.wire.link_rate import LinkRate
from streamer.wire.messages import Header, MalformedMessage, Message, Status, Video
from streamer.wire.requests import Request, Tune
from streamer.wire.tracks import Gap, LatestTrack, OrderedTrack, Parts, Track, header_of
from streamer.wire.video_decoder import VideoDecoder

_REPEAT_SECONDS = 1.0
_KEY_REPEAT_SECONDS = 0.3


class _VideoTrack(Track):
    """What both modes share: the decoder, and telling the publisher how the link is doing."""

    def _begin(self, first_seq: int, on_malformed: Callable[[MalformedMessage], None]) -> None:
        self._decoder = VideoDecoder(first_seq)
        self._on_malformed = on_malformed
        self._rate = LinkRate()
        self._told_limit = 0
        self._told_at = self._key_asked_at = -math.inf

    def note_arrival(self, message: Message, now: float) -> None:
        self._rate.note(message.size, self.lag, now)

    def _decode(self, message: Message) -> bool:
        try:
            return self._decoder.decode(message)
        except MalformedMessage as error:
            self._on_malformed(error)
            return False

    def _tunes(self, now: float) -> list[Request]:
        key_from = self._decoder.key_from
        if key_from is not None and now - self._key_asked_at > _KEY_REPEAT_SECONDS:
            self._key_asked_at = now
        elif self._rate.limit != self._told_limit or now - self._told_at > _REPEAT_SECONDS:
            key_from = None
        else:
            return []
        self._told_limit, self._told_at = self._rate.limit, now
        tune = Tune(stream=self.stream, run=self.run, bitrate=self._rate.limit, key_from=key_from)
        return [] if self.is_complete() else [tune]


class LatestVideoTrack(_VideoTrack, LatestTrack):
    """A track that decodes every frame as it comes, and keeps only the newest."""

    def __init__(self, first: Header, on_malformed: Callable[[MalformedMessage], None]) -> None:
        super().__init__(first, ["video"])
        self._begin(max(first.published - 1, 0) if isinstance(first, Status) else 0, on_malformed)

    def _note_part(self, seq: int, message: Message) -> None:
        if seq >= self._next:
            self._next = seq + 1
            if self._decode(message):
                self._ready = {"video": message}

    def discard(self) -> None:
        """Video cannot be fetched a frame at a time, so the next one is awaited."""
        self._ready = None

    def requests(self, now: float, pushed: bool) -> list[Request]:
        return self._tunes(now)


class OrderedVideoTrack(_VideoTrack, OrderedTrack):
    """A track that gives every frame that was encoded, and decodes it when it is taken."""

    def __init__(
        self, first: Header, start: int, on_malformed: Callable[[MalformedMessage], None]
    ) -> None:
        super().__init__(first, ["video"], start)
        self._begin(start, on_malformed)
        self._is_owed = start == 0  # who joins later is owed nothing before the first key frame
        self._told_published = start

    def _note_status(self, status: Status) -> None:
        # The newest frames may be still with the encoder; asking for them would bring them twice.
        settled = status.published if status.state in FINAL else self._told_published
        self._told_published = status.published
        super()._note_status(msgspec.structs.replace(status, published=settled))

    def _note_part(self, seq: int, message: Message) -> None:
        if self._pass_left_out(message):
            self._advance()
        super()._note_part(seq, message)

    def _advance(self) -> None:
        super()._advance()
        while self._joining and self._pass_left_out(self._joining[min(self._joining)]["video"]):
            super()._advance()

    def _pass_left_out(self, message: Message) -> bool:
        """Give up the frames just before this one, if they are next and were never encoded."""
        header = message.header
        assert isinstance(header, Video)
        if not header.previous < self._next < header.seq:
            return False
        self._oldest = max(self._oldest, header.seq)
        return True

    def take(self) -> Parts | Gap | None:
        while (item := super().take()) is not None:
            if not isinstance(item, Gap):
                if self._decode(item["video"]):
                    self._is_owed = True
                    return item
                index = header_of(item).index
                item = Gap(self.stream, index, index, 1)
            if self._is_owed:
                return item
        return None

    def requests(self, now: float, pushed: bool) -> list[Request]:
        return OrderedTrack.requests(self, now, pushed) + self._tunes(now)
