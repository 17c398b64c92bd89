"""Receives frames from a publisher or a relay."""

import copy
import dataclasses
import logging
import math
import secrets
import threading
import time
from collections import deque
from typing import Self

import zmq

from streamer.errors import StreamerError, UsageError, suggest
from streamer.frame import Frame
from streamer.wire import messages
from streamer.wire.endpoints import endpoint_to_connect
from streamer.wire.keys import ClientKeys
from streamer.wire.link import Link
from streamer.wire.messages import Event, MalformedMessage, Part, Status, topic
from streamer.wire.reception import GONE_SECONDS, Reception
from streamer.wire.requests import MAX_TEXT_LENGTH, Change, Leave, Request, encode_request
from streamer.wire.tracks import Gap, Parts

log = logging.getLogger(__name__)

_MODES = ("latest", "all")
_WAIT_MS = 20
_DRAIN_SECONDS = 0.01
_CHANGE_IDS = 2**32  # above those of replays


class Subscriber:
    """An iterator of frames; `streamer.subscribe` describes it.

    A waiting consumer reads the socket itself, which saves a hand-over. While it is busy, a thread
    keeps the connection drained, so that nothing grows old.
    """

    def __init__(
        self,
        endpoint: str,
        *,
        mode: str = "latest",
        raw: bool = False,
        timeout: float | None = 5,
        stream: str | None = None,
        jpeg: bool = False,
        keys: ClientKeys | None = None,
        context: zmq.Context | None = None,
        control_token: str = "",
        stop_is_end: bool = False,
    ) -> None:
        if mode not in _MODES:
            raise UsageError(f"unknown mode '{mode}'; {suggest(str(mode), _MODES)}")
        if timeout is not None and not timeout > 0:
            raise UsageError("timeout must be a positive number of seconds, or None")
        self.endpoint = endpoint_to_connect(endpoint)
        self.missed = 0
        self.gaps: deque[Gap] = deque(maxlen=10_000)
        self.events: deque[Event] = deque(maxlen=1000)
        self._stream = None if stream is None else messages.check_name(stream)
        self._timeout = math.inf if timeout is None else timeout
        self._ordered = mode == "all"
        self._parts: list[Part] = ["jpeg" if jpeg else "picture"]
        if raw:
            self._parts.append("raw")
        self._control_token = control_token
        # A publisher that was stopped before its end may be restarting, unless it is our own.
        self._endings = {"ended", "failed", "stopped"} if stop_is_end else {"ended", "failed"}
        self._client = secrets.token_hex(8)
        self._malformed = 0
        self._other_streams: set[str] = set()
        self._open_gaps: dict[str, Gap] = {}
        self._outbox: list[Request] = []
        self._changes: dict[int, Status | None] = {}
        self._closed = threading.Event()
        self._state_lock = threading.Lock()
        self._link_lock = threading.Lock()  # taken first
        self._reception = Reception(self._parts, self._ordered, time.monotonic())

        self._own_context = None if context else zmq.Context()
        self._link = Link(context or self._own_context, self.endpoint, keys)  # type: ignore[arg-type]
        self._pulled_topics = [topic("event", stream), b"status/", topic("reply", self._client)]
        self._pushed_topics = [topic(part, stream) for part in self._parts] + self._pulled_topics
        self._send_requests()
        self._thread = threading.Thread(target=self._keep_draining, name="subscriber", daemon=True)
        self._thread.start()

    @property
    def malformed(self) -> int:
        """How many messages were dropped for being garbled or oversized."""
        return self._malformed + self._link.watch.broken

    def statuses(self) -> dict[str, Status]:
        """Each stream's last status. Its state is "lost" when the publisher has gone silent."""
        now = time.monotonic()
        found = {}
        with self._state_lock:
            for name, track in self._reception.tracks.items():
                if track.status is None:
                    continue
                status = found[name] = copy.copy(track.status)
                status.controllable |= bool(self._control_token)
                if now - track.heard > GONE_SECONDS and not track.is_final:
                    status.state, status.detail = "lost", "nothing is heard from the publisher"
        return found

    def has_ended(self) -> bool:
        """Whether every stream reached its end, as opposed to being stopped or lost."""
        with self._state_lock:
            return self._reception.states(self._stream) == {"ended"}

    def explain_silence(self) -> str:
        """The likeliest reason why no frames are coming."""
        with self._state_lock:
            return self._explain_silence(time.monotonic())

    def change(self, stream: str, *, enhancer: str | None = None, range: str | None = None) -> None:
        """Have the publisher use another enhancer or range. Waits until it does, or refuses."""
        with self._state_lock:
            if (track := self._reception.tracks.get(stream)) is None:
                raise StreamerError(f"nothing has been heard of a stream '{stream}'")
            request = Change(
                stream=stream,
                run=track.run,
                id=_CHANGE_IDS + secrets.randbits(32),
                enhancer=enhancer,
                range=range,
                token=self._control_token,
            )
            if max(len(enhancer or ""), len(range or "")) > MAX_TEXT_LENGTH:
                raise UsageError(f"a setting is past the limit of {MAX_TEXT_LENGTH} characters")
            self._outbox.append(request)
            self._changes[request.id] = None
        deadline = time.monotonic() + 90  # a method's first use compiles it
        while not self._changes[request.id] and not self._closed.wait(0.01):
            now = time.monotonic()
            if now > deadline or now - track.heard > 2 * GONE_SECONDS:
                break
        with self._state_lock:
            answer = self._changes.pop(request.id)
        if answer is None:
            raise StreamerError("the publisher did not answer")
        if answer.error:
            raise UsageError(answer.error)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        while True:
            item = self._wait_for_item()
            if isinstance(item, Gap):
                self._note_gap(item)
                continue
            try:
                frame = messages.frame_from(item)
            except MalformedMessage as error:
                self._count_malformed(error)
                continue
            frame.meta.pop("gap", None)  # one in the source's own past is not ours
            if gap := self._open_gaps.pop(frame.stream, None):
                frame.meta["gap"] = {"first": gap.first, "last": gap.last, "count": gap.count}
            return frame

    def close(self) -> None:
        """Any thread may call this; iteration then ends."""
        self._closed.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _wait_for_item(self) -> Parts | Gap:
        deadline, wait_ms = time.monotonic() + self._timeout, 0
        while True:
            with self._link_lock:
                if self._closed.is_set():
                    raise StopIteration
                self._exchange(wait_ms)
            wait_ms = _WAIT_MS
            with self._state_lock:
                if (item := self._reception.take()) is not None:
                    return item
                deadline = self._judge_silence(deadline)

    def _judge_silence(self, deadline: float) -> float:
        """Raises if there is no point in waiting on; otherwise returns until when."""
        now = time.monotonic()
        tracks = self._reception.tracks.values()
        states = self._reception.states(self._stream)
        if states <= self._endings or ("open" not in states and now > deadline):
            self._raise_failure()
            raise StopIteration
        if stranded := [track for track in tracks if track.is_stranded(now - GONE_SECONDS)]:
            stranded[0].abandon()
            return deadline
        watch = self._link.watch
        if watch.refused and not watch.connections:
            raise StreamerError(watch.problem)
        if any(track.is_starting(now - GONE_SECONDS) for track in tracks):
            return now + self._timeout
        if now > deadline:
            cause = self._explain_silence(now)
            raise TimeoutError(f"no frame from {self.endpoint} for {self._timeout:g} s: {cause}")
        return deadline

    def _raise_failure(self) -> None:
        for track in self._reception.tracks.values():
            if track.status and track.status.state == "failed":
                raise StreamerError(f"the stream '{track.stream}' failed: {track.status.detail}")

    def _explain_silence(self, now: float) -> str:
        tracks = self._reception.tracks.values()
        heard = [t.status for t in tracks if t.status and now - t.heard < GONE_SECONDS]
        if heard:
            cause = "; ".join(f"'{s.stream}' is {s.state} {s.detail}".strip() for s in heard[:3])
        elif self._stream and self._other_streams and not tracks:
            cause = (
                f"it has no stream '{self._stream}'; {suggest(self._stream, self._other_streams)}"
            )
        else:
            cause = self._link.watch.problem or "is a publisher running there?"
        return cause

    def _note_gap(self, gap: Gap) -> None:
        self.missed += gap.count
        self.gaps.append(gap)
        log.warning("%s: missed %d frames (%d to %d)", gap.stream, gap.count, gap.first, gap.last)
        if earlier := self._open_gaps.get(gap.stream):
            gap = dataclasses.replace(gap, count=gap.count + earlier.count)
        self._open_gaps[gap.stream] = gap

    def _count_malformed(self, error: MalformedMessage) -> None:
        self._malformed += 1
        if self._malformed == 1:
            log.warning("dropped a message from %s: %s", self.endpoint, error)

    def _keep_draining(self) -> None:
        try:
            while not self._closed.wait(_DRAIN_SECONDS):
                if self._link_lock.acquire(blocking=False):
                    try:
                        self._exchange(0)
                    finally:
                        self._link_lock.release()
        finally:
            self._closed.set()
            with self._link_lock:
                if self._ordered:
                    tracks = self._reception.tracks.values()
                    self._send([Leave(stream=track.stream, run=track.run) for track in tracks])
                self._link.close()
            if self._own_context:
                self._own_context.term()

    def _exchange(self, wait_ms: int) -> None:
        for data in self._link.receive(wait_ms):
            with self._state_lock:
                self._hear(data)
        self._send_requests()

    def _hear(self, data: memoryview) -> None:
        try:
            message = messages.decode(data)
            header = message.header
            if self._stream not in (None, header.stream):
                if len(self._other_streams) < 20:
                    self._other_streams.add(header.stream)
            elif isinstance(header, Event):
                self.events.append(header)
            else:
                self._reception.hear(message, time.monotonic())
                if isinstance(header, Status) and header.answers in self._changes:
                    self._changes[header.answers] = header
        except MalformedMessage as error:
            self._count_malformed(error)

    def _send_requests(self) -> None:
        reception = self._reception
        with self._state_lock:
            asks, self._outbox = self._outbox + reception.requests(time.monotonic()), []
        self._link.subscribe(self._pushed_topics if reception.pushed else self._pulled_topics)
        if reception.congested:
            reception.congested = False
            self._link.reconnect()
        self._send(asks)

    def _send(self, asks: list[Request]) -> None:
        for request in asks:
            request.client = self._client
            self._link.send(encode_request(request))
