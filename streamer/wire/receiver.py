"""The half of a subscriber that talks to the publisher, whether or not anybody is iterating."""

import importlib
import logging
import secrets
import threading
import time
from collections import deque

import zmq

from streamer.errors import StreamerError
from streamer.threads import death_of, start_thread
from streamer.wire import messages
from streamer.wire.keys import ClientKeys
from streamer.wire.link import Link
from streamer.wire.messages import (
    Counts,
    Event,
    HealthEvent,
    MalformedMessage,
    Message,
    Part,
    Status,
    topic,
)
from streamer.wire.reception import STALE_SECONDS, Reception
from streamer.wire.requests import Leave, Request, encode_request

log = logging.getLogger(__name__)

WAIT_MS = 20
_DRAIN_SECONDS = 0.01
_GREETING_SECONDS = 0.5
_CLOSING_SECONDS = 0.5


class Receiver:
    """A subscriber's connection, and the thread that keeps it drained so that nothing grows old.

    A waiting consumer reads the socket itself, which saves a hand-over.
    `lock` guards `reception`, `outbox`, `answers` and the clock.
    """

    def __init__(
        self,
        endpoint: str,
        parts: list[Part],
        *,
        ordered: bool,
        stream: str | None,
        keys: ClientKeys | None,
        context: zmq.Context | None,
    ) -> None:
        if "video" in parts:  # loading the decoder must not be taken for a delay on the link
            importlib.import_module("streamer.wire.video_tracks")
        self.lock = threading.Lock()
        self.closed = threading.Event()
        self.reception = Reception(parts, ordered, time.monotonic(), self.count_malformed)
        self.events: deque[Event] = deque(maxlen=1000)
        self.all_events: deque[Event] = deque(maxlen=1000)
        self.outbox: list[Request] = []
        self.answers: dict[int, Message | None] = {}  # by the ids of the requests that want one
        self.other_streams: set[str] = set()
        self.malformed = 0
        self.death: StreamerError | None = None
        self._endpoint = endpoint
        self._ordered = ordered
        self._stream = stream
        self._client = secrets.token_hex(8)
        self._pulled_topics = [topic("event", stream), topic("health", stream)]
        self._pulled_topics += [b"status/", topic("reply", self._client)]
        self._pushed_topics = [topic(part, stream) for part in parts] + self._pulled_topics
        self._ticked, self._frozen_seconds = time.monotonic(), 0.0

        self._own_context = None if context else zmq.Context()
        self._link = Link(context or self._own_context, endpoint, keys)  # type: ignore[arg-type]
        self._link_lock = threading.Lock()  # taken before `lock`
        self.watch = self._link.watch
        self._send_requests()
        self._thread = start_thread("subscriber", self._keep_draining)

    def wait_for_greeting(self) -> None:
        """Frames are owed from the first one heard of, so give a publisher time to be heard."""
        deadline = time.monotonic() + _GREETING_SECONDS
        while not (self.reception.tracks or self.watch.failures) and time.monotonic() < deadline:
            self.exchange(WAIT_MS)

    def exchange(self, wait_ms: int) -> None:
        with self._link_lock:
            if not self.closed.is_set():
                self._exchange(wait_ms)

    def tick(self) -> float:
        """The time on a clock that stands still while this process is frozen."""
        now = time.monotonic()
        if now - self._ticked > STALE_SECONDS:
            self._frozen_seconds += now - self._ticked
            self.reception.resume(now)
        self._ticked = now
        return now - self._frozen_seconds

    def count_malformed(self, error: MalformedMessage) -> None:
        self.malformed += 1
        if self.malformed == 1:
            log.warning("dropped a message from %s: %s", self._endpoint, error)

    def close(self) -> None:
        self.closed.set()
        # A signal handler or the garbage collector can call this while its thread holds our locks.
        if threading.current_thread() is not self._thread:
            self._thread.join(_CLOSING_SECONDS)

    def _keep_draining(self) -> None:
        try:
            while not self.closed.wait(_DRAIN_SECONDS):
                if self._link_lock.acquire(blocking=False):
                    try:
                        self._exchange(0)
                    finally:
                        self._link_lock.release()
        except BaseException as error:
            self.death = death_of("subscriber", error)  # or the stream would seem to have ended
            raise
        finally:
            self.closed.set()
            with self._link_lock:
                if self._ordered:
                    with self.lock:
                        tracks = list(self.reception.tracks.values())
                    self._send([Leave(stream=track.stream, run=track.run) for track in tracks])
                self._link.close()
            if self._own_context:
                self._own_context.term()

    def _exchange(self, wait_ms: int) -> None:
        for data in self._link.receive(wait_ms):
            with self.lock:
                self._hear(data)
        self._send_requests()

    def _hear(self, data: memoryview) -> None:
        try:
            message = messages.decode(data)
            header = message.header
            if self._stream not in (None, header.stream):
                if len(self.other_streams) < 20:
                    self.other_streams.add(header.stream)
            elif isinstance(header, Event):
                self.all_events.append(header)
                if not isinstance(header, HealthEvent):
                    self.events.append(header)
            elif isinstance(header, Counts):
                if header.answers in self.answers:
                    self.answers[header.answers] = message
            else:
                self.tick()
                self.reception.hear(message, self._ticked)
                if isinstance(header, Status) and header.answers in self.answers:
                    self.answers[header.answers] = message
        except MalformedMessage as error:
            self.count_malformed(error)

    def _send_requests(self) -> None:
        reception = self.reception
        with self.lock:
            self.tick()
            asks, self.outbox = self.outbox + reception.requests(self._ticked), []
        self._link.subscribe(self._pushed_topics if reception.pushed else self._pulled_topics)
        if reception.congested:
            reception.congested = False
            self._link.reconnect()
        self._send(asks)

    def _send(self, asks: list[Request]) -> None:
        for request in asks:
            request.client = self._client
            self._link.send(encode_request(request))
