"""Follows damage from picture to picture. A decoder flags at most the frame in which it starts."""

import av
from av.video.frame import PictureType

from streamer.capture.feeds.inbox import CodedPicture
from streamer.capture.feeds.syntax import EntryPoint

_REFRESHES_TO_HEAL = 2  # a gradual refresh is complete when the next one starts
_MAX_REORDERED = 16


class DamageSpread:
    """Which frames may be wrong, as all are from a fault up to the next key frame."""

    def __init__(self) -> None:
        self.by_loss = False  # the cause is known, and is no fault of the reader
        self._refreshes_to_go = _REFRESHES_TO_HEAL  # nothing is right before the first key
        self._has_had_key = False
        self._key_stamp: int | None = None
        self._stragglers = 0  # how many more frames may be shown ahead of the healing key frame

    @property
    def is_active(self) -> bool:
        """Whether the picture being decoded is affected."""
        return self._refreshes_to_go > 0

    def start(self, by_loss: bool) -> None:
        self.by_loss |= by_loss
        self._refreshes_to_go = _REFRESHES_TO_HEAL

    def undo_decoding_fault(self) -> None:
        """All pictures since the key have been decoded again, and without a fault."""
        if not self.by_loss:
            self._refreshes_to_go = 0

    def advance_to(self, picture: CodedPicture, reorders: bool) -> None:
        if reorders and self._has_had_key and (self.is_active or picture.after_gap):
            self._stragglers = _MAX_REORDERED
        if picture.entry == EntryPoint.INTRA:
            if self.is_active or picture.after_gap:
                self._key_stamp = picture.packet.pts
            self._refreshes_to_go, self._has_had_key = 0, True
        elif picture.entry == EntryPoint.REFRESH:
            self._refreshes_to_go = max(self._refreshes_to_go - 1, 0)
        self.by_loss &= self.is_active
        if picture.damaged:
            self.start(by_loss=True)

    def affects(self, frame: av.VideoFrame) -> bool:
        """Ask for each frame in turn. With B-frames they come out later than they went in."""
        is_key = frame.pict_type == PictureType.I and frame.pts == self._key_stamp
        self._stragglers = 0 if is_key else max(self._stragglers - 1, 0)
        return self.is_active or self._stragglers > 0
