"""Receives frames from a publisher or a relay."""

import contextlib
import copy
import dataclasses
import logging
import math
import secrets
import time
import weakref
from collections import deque
from typing import Any, Self

import msgspec
import numpy as np
import zmq

from streamer import meta
from streamer.errors import StreamerError, UsageError, suggest
from streamer.frame import Frame, Image
from streamer.interrupts import interrupt_deferred
from streamer.status import FINAL, LOST, OVER
from streamer.wire import messages, samples
from streamer.wire.endpoints import endpoint_to_connect
from streamer.wire.keys import ClientKeys
from streamer.wire.messages import MalformedMessage, Message, Part, Status
from streamer.wire.receiver import WAIT_MS, Receiver
from streamer.wire.reception import GONE_SECONDS
from streamer.wire.requests import CHANGEABLE, MAX_TEXT_LENGTH, Change, Peek, Request, check_change
from streamer.wire.tracks import Gap, OrderedTrack, Parts, Track

log = logging.getLogger(__name__)

_MODES = ("latest", "all")
_ROLL_CALL_SECONDS = 0.5
_ANSWER_IDS = 2**32  # above those of replays


class Subscriber:
    """An iterator of frames; `streamer.subscribe` describes it."""

    def __init__(
        self,
        endpoint: str,
        *,
        mode: str = "latest",
        raw: bool = False,
        timeout: float | None = 5,
        stream: str | None = None,
        jpeg: bool = False,
        compress: bool = False,
        video: bool = False,
        pixels: bool = True,
        keys: ClientKeys | None = None,
        context: zmq.Context | None = None,
        control_token: str = "",
        stop_is_end: bool = False,
    ) -> None:
        if mode not in _MODES:
            raise UsageError(f"unknown mode '{mode}'; {suggest(str(mode), _MODES)}")
        if video and (raw or jpeg or compress):
            other = "raw" if raw else "jpeg" if jpeg else "compress"
            raise UsageError(f"video is the picture alone, as H.264; leave out video or {other}")
        self.endpoint = endpoint_to_connect(endpoint)
        self._started = time.monotonic()
        self.missed = 0
        self.gaps: deque[Gap] = deque(maxlen=10_000)
        self.stream = None if stream is None else messages.check_name(stream)
        self._timeout = math.inf if timeout is None else timeout
        self._control_token = control_token
        # A publisher that was stopped before its end may be restarting, unless it is our own.
        self.stop_is_end = stop_is_end
        # On a thin link, video may leave out every other frame.
        self._gap_log_seconds, self._gap_logged_at = (5.0 if video else 0.0), -math.inf
        self._open_gaps: dict[str, Gap] = {}
        self._taken: Parts | Gap | None = None
        self._unpacked: Frame | None = None
        self._ordered = mode == "all"
        parts: list[Part] = ["jpeg" if jpeg else "packed-picture" if compress else "picture"]
        if raw:
            parts.append("packed-raw" if compress else "raw")
        if video:
            parts = ["video"]
        if not pixels:
            parts = ["metrics"]
        self._receiver = Receiver(
            self.endpoint, parts, ordered=self._ordered, stream=stream, keys=keys, context=context
        )
        self._reception = self._receiver.reception
        self.events = self._receiver.events
        self.all_events = self._receiver.all_events
        # One that is forgotten, or is still open at exit, would keep a publisher waiting for it.
        self._finalizer = weakref.finalize(self, self._receiver.close)
        if self._ordered:
            self._receiver.wait_for_greeting()

    @property
    def malformed(self) -> int:
        """How many messages were dropped for being garbled or oversized."""
        return self._receiver.malformed + self._receiver.watch.broken

    def statuses(self) -> dict[str, Status]:
        """Each stream's last status. Its state is "lost" when the publisher has gone silent."""
        now = time.monotonic()
        found = {}
        with self._receiver.lock:
            for name, track in self._reception.tracks.items():
                if track.status is None:
                    continue
                status = found[name] = copy.copy(track.status)
                status.controllable |= bool(self._control_token)
                if now - track.heard > GONE_SECONDS and not track.is_final:
                    status.state, status.detail = LOST, "nothing is heard from the publisher"
        return found

    def backlog(self, stream: str) -> int:
        """In mode "all": the frames published since the last one that was handed over."""
        with self._receiver.lock:
            track, gap = self._reception.tracks.get(stream), self._open_gaps.get(stream)
            waiting = track.backlog if isinstance(track, OrderedTrack) else 0
            return waiting + (gap.count if gap else 0)

    def has_ended(self) -> bool:
        """Whether every stream reached its end, as opposed to being stopped or lost."""
        with self._receiver.lock:
            return self._reception.states(self.stream) == {"ended"}

    def explain_silence(self) -> str:
        """The likeliest reason why no frames are coming."""
        with self._receiver.lock:
            return self._explain_silence(time.monotonic())

    def change(self, stream: str, **patch: Any) -> None:
        """Have the publisher use other settings. Waits until it does, or refuses."""
        for key in patch.keys() - CHANGEABLE:
            raise UsageError(f"{key!r} cannot be changed; {suggest(key, CHANGEABLE)}")
        with self._receiver.lock:
            if (track := self._reception.tracks.get(stream)) is None:
                raise StreamerError(f"nothing has been heard of a stream '{stream}'")
            sender = {"stream": stream, "run": track.run, "token": self._control_token}
            try:
                request = msgspec.convert(patch | sender, Change)
            except msgspec.ValidationError as error:
                limit = f"a setting has another type, or text past the limit of {MAX_TEXT_LENGTH}"
                raise UsageError(f"{limit} characters: {error}") from None
            request.id = _ANSWER_IDS + secrets.randbits(32)
            check_change(request, track.status)
        answer = self._ask(request, track, 90)  # a method's first use compiles it
        if answer is None:
            raise StreamerError("the publisher did not answer")
        if isinstance(answer.header, Status) and answer.header.error:
            raise UsageError(answer.header.error)

    def peek(self, frame: Frame, line: samples.Ends | None) -> Image | None:
        """For the viewer: a recent frame's counts at `samples.places`, if they can still be had."""
        assert frame.image is not None
        with self._receiver.lock:
            track = self._reception.tracks.get(frame.stream)
        if track is None or track.run != meta.RUN.get(frame):
            return None
        request = Peek(stream=track.stream, run=track.run, index=frame.index, line=line)
        request.id = _ANSWER_IDS + secrets.randbits(32)
        answer = self._ask(request, track, GONE_SECONDS)
        wanted = frame.image[samples.places(frame.image.shape, line)]
        if answer is None or not wanted.size or len(answer.payload) != 2 * wanted.size:
            return None
        return np.frombuffer(answer.payload, "<u2").reshape(wanted.shape)

    def _ask(self, request: Request, track: Track, seconds: float) -> Message | None:
        with self._receiver.lock:
            self._receiver.outbox.append(request)
            self._receiver.answers[request.id] = None
        deadline = time.monotonic() + seconds
        while not self._receiver.answers[request.id] and not self._receiver.closed.wait(0.01):
            now = time.monotonic()
            if now > deadline or now - track.heard > 2 * GONE_SECONDS:
                break
        with self._receiver.lock:
            return self._receiver.answers.pop(request.id)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        if not self._ordered:
            self._taken = self._unpacked = None
        deadline = None
        # Each step is kept whole, and its result kept, through a Ctrl-C that the caller catches.
        while self._unpacked is None:
            with interrupt_deferred() if self._ordered else contextlib.nullcontext():
                if self._taken is None:
                    deadline = self._look_for_item(deadline)
                if self._taken is not None:
                    self._unpacked, self._taken, deadline = self._unpack(self._taken), None, None
        frame, self._unpacked = self._unpacked, None
        return frame

    def close(self) -> None:
        """Any thread may call this; iteration then ends."""
        self._finalizer.detach()
        self._receiver.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _unpack(self, item: Parts | Gap) -> Frame | None:
        if isinstance(item, Gap):
            self._note_gap(item)
            return None
        try:
            frame = messages.frame_from(item)
        except MalformedMessage as error:
            self._receiver.count_malformed(error)
            return None
        meta.GAP.remove(frame)  # one in the source's own past is not ours
        if gap := self._open_gaps.pop(frame.stream, None):
            meta.GAP.set(frame, {"first": gap.first, "last": gap.last, "count": gap.count})
        return frame

    def _look_for_item(self, deadline: float | None) -> float | None:
        """One turn of waiting. Returns the deadline for the next."""
        receiver = self._receiver
        receiver.exchange(0 if deadline is None else WAIT_MS)
        if receiver.closed.is_set():
            raise receiver.death or StopIteration
        with receiver.lock:
            awake = receiver.tick()
            self._taken = self._reception.take()
            if self._taken is None:
                if deadline is None or self._is_starting():
                    deadline = awake + self._timeout
                self._judge_silence(overdue=awake > deadline)
        return deadline

    def _is_starting(self) -> bool:
        heard_since = time.monotonic() - GONE_SECONDS
        return any(track.is_starting(heard_since) for track in self._reception.tracks.values())

    def _judge_silence(self, overdue: bool) -> None:
        """Raises if there is no point in waiting on."""
        now = time.monotonic()
        # Behind a relay, a publisher that has the form may be heard a moment after one without.
        if (refusal := self._reception.refusal()) and now - self._started > _ROLL_CALL_SECONDS:
            raise StreamerError(refusal)
        if refusal:
            return
        states = self._reception.states(self.stream)
        endings = FINAL if self.stop_is_end else OVER
        if states.issubset(endings) or ("open" not in states and overdue):
            if not self.stop_is_end:  # our own publisher's failure is its owner's to report
                self._raise_failure()
            raise StopIteration
        if self._reception.abandon_stranded(now):
            return
        watch = self._receiver.watch
        if watch.refused and not watch.connections:
            raise StreamerError(watch.problem)
        if overdue:
            cause = self._explain_silence(now)
            raise TimeoutError(f"no frame from {self.endpoint} for {self._timeout:g} s: {cause}")

    def _raise_failure(self) -> None:
        for track in self._reception.tracks.values():
            if track.status and track.status.state == "failed":
                raise StreamerError(f"the stream '{track.stream}' failed: {track.status.detail}")

    def _explain_silence(self, now: float) -> str:
        if refusal := self._reception.refusal():
            return f"{self.endpoint}: {refusal}"
        tracks = self._reception.tracks.values()
        heard = [t.status for t in tracks if t.status and now - t.heard < GONE_SECONDS]
        if heard:
            return "; ".join(f"'{s.stream}' is {s.state} {s.detail}".strip() for s in heard[:3])
        if self.stream and (others := self._receiver.other_streams) and not tracks:
            return f"it has no stream '{self.stream}'; {suggest(self.stream, others)}"
        return self._receiver.watch.problem or "is a publisher running there?"

    def _note_gap(self, gap: Gap) -> None:
        self.missed += gap.count
        self.gaps.append(gap)
        if (now := time.monotonic()) - self._gap_logged_at >= self._gap_log_seconds:
            self._gap_logged_at = now
            log.warning(
                "%s: missed %d frames (%d to %d)", gap.stream, gap.count, gap.first, gap.last
            )
        if earlier := self._open_gaps.get(gap.stream):
            first = min(earlier.first, gap.first)  # after a restart, indices begin again
            gap = dataclasses.replace(gap, first=first, count=gap.count + earlier.count)
        self._open_gaps[gap.stream] = gap
