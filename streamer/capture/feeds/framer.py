"""Finds the pictures in a stream of coded video, from the video's own syntax. No I/O."""

import time
from collections import deque
from dataclasses import dataclass, field

from streamer.capture.feeds.inbox import CodedPicture, FeedTrack, Inbox
from streamer.capture.feeds.syntax import (
    HEAD_BYTES,
    LATER,
    START_CODE,
    EntryPoint,
    UnitHeader,
    read_header,
    starts_with_unit,
)
from streamer.plane_codec import padded_packet

MAX_PICTURE_BYTES = 32 * 2**20
# How many pictures must end as hinted before hints are acted on. Key pictures are the ones that
# get split, so with one among them a few are enough.
_PROOFS_WITH_KEY, _PROOFS_WITHOUT_KEY = 2, 300
_STEADY_PICTURES = 4  # after so many with one number of slices, a hint after fewer is doubted
_QUIET_SECONDS = 0.25  # this much silence after a hint stands in for the proof


@dataclass(slots=True)
class _Draft:
    """The picture at the start of the buffer."""

    stamp: int | None
    address: int  # of its latest slice
    entry: EntryPoint  # of the units before its slices
    after_gap: bool
    damaged: bool
    intra: bool = True
    slices: int = 0
    grown: float = field(default_factory=time.monotonic)  # when its slices last grew
    slices_end: int | None = None  # None while the latest unit is a slice
    hinted_end: int | None = None
    sent: CodedPicture | None = None


class Framer:
    """A cutter of one track into pictures.

    By the syntax, a picture ends where the next one starts, which is a frame late. So transports
    hint at the end. Each hint is checked against the syntax, and one wrong hint ends their use.
    """

    def __init__(self, track: FeedTrack, inbox: Inbox) -> None:
        self.track = track
        self.pictures = 0
        self._inbox = inbox
        self._proofs = 0
        self._proofs_needed = _PROOFS_WITHOUT_KEY
        self._hints_mislead = False
        self._slice_counts: deque[int] = deque([0], maxlen=_STEADY_PICTURES)
        self._start_afresh(after_gap=False)

    def _start_afresh(self, after_gap: bool) -> None:
        self._data = bytearray()
        self._scanned = 0
        self._skips_to_unit = False
        self._draft: _Draft | None = None
        self._gap = self._break = after_gap  # since the draft began; a break is a certain gap
        self._entry = EntryPoint.NONE  # of the next picture, as is the stamp
        self._stamp: int | None = None

    def add(self, data: bytes, stamp: int | None = None) -> None:
        """Take any piece of the stream. `stamp` is that of the next picture to start."""
        if stamp is not None:
            self._stamp = stamp
        if self._skips_to_unit:
            _, start_code, rest = data.partition(START_CODE)
            data, self._skips_to_unit = start_code + rest, not start_code
        if self._draft and self._draft.slices_end is None and not starts_with_unit(data):
            self._draft.grown = time.monotonic()
        buffer = self._data
        buffer += data
        while (at := buffer.find(START_CODE, self._scanned)) >= 0:
            start = at + len(START_CODE)
            header = read_header(self.track.codec, buffer[start : start + HEAD_BYTES])
            if header is None:
                self._scanned = at
                break
            self._scanned = start
            self._add_unit(at, header)
        else:
            self._scanned = max(self._scanned, len(buffer) - 2)
        if (draft := self._draft) and draft.sent and not draft.sent.cut_short and not self._gap:
            draft.sent.cut_short = self._overruns(draft, draft.slices_end or self._scanned)
        if len(buffer) > MAX_PICTURE_BYTES:
            self._inbox.faults["damaged_frames"] += 1
            self._start_afresh(after_gap=True)

    def hint_end(self) -> None:
        """The transport suggests that a picture ends here."""
        draft = self._draft
        if draft is None or draft.hinted_end is not None or self._hints_mislead:
            return
        draft.hinted_end = len(self._data)
        lacks_slices = len(set(self._slice_counts)) == 1 and draft.slices < self._slice_counts[0]
        if self._proofs >= self._proofs_needed and not lacks_slices:
            self._send(draft, draft.slices_end or len(self._data), on_hint=True)

    def note_gap(self, certain: bool = False) -> None:
        """The transport suggests that data is missing here."""
        self._gap = True
        self._break |= certain
        draft = self._draft
        if draft and draft.hinted_end is None and draft.slices_end is None:
            draft.damaged = True
            # A slice is patched up better without what follows a hole, if there really is one.
            self._skips_to_unit = self._inbox.has_lost_video

    def idle(self, now: float) -> None:
        """Keep the first pictures of a slow feed from waiting for the next."""
        draft = self._draft
        if draft is None or draft.sent or draft.hinted_end != len(self._data):
            return
        if now - draft.grown > _QUIET_SECONDS:
            self._send(draft, draft.slices_end or len(self._data), on_hint=True)

    def _add_unit(self, at: int, header: UnitHeader) -> None:
        draft = self._draft
        if header.address is None:
            self._entry = max(self._entry, header.entry)
            if draft and draft.slices_end is None:
                draft.slices_end = at
            return
        if draft and header.address > draft.address:
            draft.damaged |= self._gap
            draft.slices_end, draft.grown = None, time.monotonic()
        else:
            if draft:
                self._finish(draft, draft.slices_end or at)
            damaged = header.address > 0 or (self._break and header.entry < EntryPoint.INTRA)
            draft = self._draft = _Draft(self._stamp, 0, self._entry, self._gap, damaged)
            self._stamp, self._entry, self._gap, self._break = None, EntryPoint.NONE, False, False
        draft.slices += 1
        draft.intra &= header.entry == EntryPoint.INTRA
        if header.address != LATER:
            draft.address = header.address

    def _finish(self, draft: _Draft, end: int) -> None:
        """Close the draft where the syntax ends it, and judge the hint."""
        overran = self._overruns(draft, end)
        self._slice_counts.append(draft.slices)
        if overran and self._gap:  # the rest may be of a picture whose start was lost
            draft.damaged = self._break = True
        elif overran:
            self._hints_mislead = True
        elif draft.hinted_end is not None:
            self._proofs += 1
            if draft.intra or draft.entry == EntryPoint.REFRESH:
                self._proofs_needed = _PROOFS_WITH_KEY
        if not draft.sent or (overran and not self._gap):
            self._send(draft, end)
        del self._data[:end]
        self._scanned -= end

    def _overruns(self, draft: _Draft, end: int) -> bool:
        return draft.hinted_end is not None and any(self._data[draft.hinted_end : end])

    def _send(self, draft: _Draft, end: int, on_hint: bool = False) -> None:
        draft.sent = CodedPicture(
            self.track,
            padded_packet(self._data[:end], draft.stamp),
            EntryPoint.INTRA if draft.intra else draft.entry,
            damaged=draft.damaged,
            after_gap=draft.after_gap,
            on_hint=on_hint,
            amends=draft.sent is not None,
            held=time.monotonic() - draft.grown,
        )
        self._inbox.put(draft.sent)
        self.pictures += 1
