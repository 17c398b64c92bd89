"""Finds the pictures in a bare stream of coded video, one frame late."""

import av

from streamer.capture.feeds import nal
from streamer.capture.feeds.inbox import MAX_PICTURE_BYTES, Inbox, Track, make_picture

_PADDING = bytes(64)  # FFmpeg reads this far past the end
_SEQUENCE_HEADERS = {"mpeg2video": b"\0\0\1\xb3", "mpeg4": b"\0\0\1\xb0"}


def is_key(codec: str, picture: bytes) -> bool:
    if codec in _SEQUENCE_HEADERS:
        return _SEQUENCE_HEADERS[codec] in picture
    return nal.has_key(codec, nal.split(picture))


class Splitter:
    def __init__(self, track: Track, inbox: Inbox) -> None:
        self._track = track
        self._inbox = inbox
        self._held = 0
        self._reset()

    def add(self, data: bytes) -> None:
        if not data:  # which would tell the parser that the stream has ended
            return
        self._held += len(data)
        for packet in self._parser.parse(memoryview(data + _PADDING)[: len(data)]):
            self._held = 0
            picture = bytes(packet)
            key = is_key(self._track.codec, picture)
            self._inbox.put(make_picture(self._track, picture, None, key))
        if self._held > MAX_PICTURE_BYTES:
            self._inbox.faults["damaged_frames"] += 1
            self._reset()

    def _reset(self) -> None:
        self._parser = av.CodecContext.create(self._track.codec, "r")
        self._held = 0
