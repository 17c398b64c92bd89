"""Notices H.264 pictures that were dropped before their packets were numbered, as relays do.

FFmpeg's decoder makes up for a missing reference picture, and does not say so.
"""

import contextlib
from collections.abc import Iterator

from streamer.capture.feeds.syntax import START_CODE, Bits

_PLAIN_PROFILES = (66, 77, 88)  # their parameter sets state no chroma format
_HEAD_BYTES = 32


class FrameNumbers:
    """The `frame_num` of an H.264 stream's slices, which goes up with each reference picture."""

    def __init__(self, parameter_sets: bytes | None) -> None:
        self._width: int | None = None  # in bits; None unless gaps are known to be forbidden
        self._last: int | None = None  # of the latest reference picture
        self._numbers_all = True  # whether each picture so far has had a number of its own
        self._length_bytes = 0  # before each unit, where there are no start codes, as in FLV
        if parameter_sets and parameter_sets[0] == 1 and len(parameter_sets) > 8:
            self._note_unit(parameter_sets[8 : 8 + _HEAD_BYTES])
            self._length_bytes = (parameter_sets[4] & 3) + 1
        elif parameter_sets:
            self.skips(parameter_sets)

    def skips(self, picture: bytes) -> bool:
        """Whether a reference picture is missing before this one. Ask for each in turn."""
        for at in self._unit_starts(picture):
            if (verdict := self._note_unit(picture[at : at + _HEAD_BYTES])) is not None:
                return verdict
        return False

    def would_show(self, missing: int) -> bool:
        """Whether the loss of so many pictures before the latest would have made it skip.

        The numbers wrap, and start over at a key picture, which may be among the lost.
        """
        if self._width is None or self._last is None or not self._numbers_all:
            return False
        return missing < (self._last or 2**self._width)

    def _unit_starts(self, picture: bytes) -> Iterator[int]:
        at, size = 0, self._length_bytes
        while size and at < len(picture):
            yield at + size
            at += size + int.from_bytes(picture[at : at + size])
        while (found := picture.find(START_CODE, at)) >= 0:
            yield (at := found + len(START_CODE))

    def _note_unit(self, head: bytes) -> bool | None:
        """For a slice, whether its number skips."""
        with contextlib.suppress(IndexError):
            kind, bits = head[0] & 0x9F, Bits(head[1:].replace(b"\0\0\3", b"\0\0"))
            if kind == 7:
                self._width = None  # in case it is cut short
                self._width = _number_width(bits)
            elif kind in (1, 5):
                return self._note_slice(bits, bool(head[0] & 0x60), starts_over=kind == 5)
        return None

    def _note_slice(self, bits: Bits, is_reference: bool, starts_over: bool) -> bool:
        if self._width is None:
            return False
        for _ in range(3):  # its address, type and parameter set
            bits.exp_golomb()
        last, number = self._last, bits.take(self._width)
        self._last = number if is_reference else number - 1
        if last is None or starts_over:
            return False
        self._numbers_all &= is_reference and number != last
        return (number - last) % 2**self._width > 1


def _number_width(bits: Bits) -> int | None:
    """From a sequence parameter set. None if it allows gaps, or is of a rare kind."""
    profile = bits.take(24) >> 16
    bits.exp_golomb()  # its id
    if profile not in _PLAIN_PROFILES:
        chroma_format, _, _ = (bits.exp_golomb() for _ in range(3))  # and two bit depths
        if chroma_format == 3 or bits.take(2) & 1:  # scaling lists follow
            return None
    width, order_type = bits.exp_golomb() + 4, bits.exp_golomb()
    if order_type == 0:
        bits.exp_golomb()
    bits.exp_golomb()  # the number of reference frames
    return None if order_type == 1 or width > 16 or bits.take(1) else width
