"""Sends the frames of one or more streams from one endpoint."""

import contextlib
import logging
import secrets
import selectors
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Self

import zmq

from streamer.errors import StreamerError
from streamer.frame import Frame
from streamer.redaction import safe_reason
from streamer.status import FINAL, EventKind, StreamState
from streamer.threads import start_thread
from streamer.wire import requests
from streamer.wire.endpoints import bind, parse_endpoint
from streamer.wire.keys import Doorkeeper, ServerKeys, check_exposure
from streamer.wire.messages import Event, MalformedMessage
from streamer.wire.sender import Sender
from streamer.wire.sockets import has_input, serving_socket
from streamer.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

STATUS_SECONDS = 0.25
PATIENCE_SECONDS = 10.0  # for a follower that has gone quiet or makes no progress
_JOINING_SECONDS = 0.3  # a subscriber that was started first has connected by then
_LOCAL_ENDPOINT = "inproc://frames"


class Publisher:
    """The socket that subscribers connect to; with no `endpoint`, only those in this process.

    Any thread may call it. Frames are sent by the caller; a thread of its own serves requests.
    `describe` gives the rest of a stream's status. `change` takes a stream's name and the settings
    to change; it may take its time, and raises `StreamerError` to refuse.
    """

    def __init__(
        self,
        endpoint: str | None,
        streams: Sequence[str],
        *,
        keys: ServerKeys | None = None,
        insecure: bool = False,
        allow_control: bool = False,
        replay_bytes: int = 512 * 2**20,
        jpeg_quality: int = 80,
        bitrate: int = 1_000_000,
        describe: Callable[[str], dict[str, Any]] = lambda stream: {},
        change: Callable[[str, dict[str, Any]], None] | None = None,
    ) -> None:
        self.endpoint = _LOCAL_ENDPOINT if endpoint is None else parse_endpoint(endpoint)
        check_exposure(self.endpoint, keys, insecure)
        self.run = secrets.token_hex(8)
        self.describe = describe
        self.change = change
        self.bad_requests = 0
        self.events: deque[Event] = deque(maxlen=1000)  # for the run's own viewer to take
        self._started = time.monotonic()
        self._lock = threading.Condition(threading.Lock())
        self._senders = {
            name: Sender(
                name,
                run=self.run,
                started=self._started,
                replay_bytes=replay_bytes,
                jpeg_quality=jpeg_quality,
                bitrate=bitrate,
                lock=self._lock,
                send=self._send,
                describe=self._describe,
            )
            for name in streams
        }
        self._allow_control = allow_control
        self._local_token = secrets.token_hex(16)
        self._changing = threading.Lock()
        self._closed = threading.Event()
        self._status_due = 0.0

        self.context = zmq.Context()
        self.doorkeeper = Doorkeeper(self.context, keys) if keys else None
        self._socket = serving_socket(self.context, len(streams))
        try:
            if self.doorkeeper:
                self.doorkeeper.guard(self._socket)
            for address in dict.fromkeys((self.endpoint, _LOCAL_ENDPOINT)):
                bind(self._socket, address)
        except BaseException:
            self._release()
            raise
        self._thread = start_thread("publisher", self._serve, self._socket.fileno())

    def subscribe_locally(self, *, control: bool = False, **options: Any) -> Subscriber:
        """A subscriber within this process, which needs no keys and costs no copies."""
        token = self._local_token if control else ""
        return Subscriber(_LOCAL_ENDPOINT, context=self.context, control_token=token, **options)

    def publish(self, frame: Frame) -> None:
        """Send a frame, whose pixels must not change afterwards. Never waits for a subscriber."""
        sender = self._senders[frame.stream]
        payloads = sender.encode(frame)
        with self._lock:
            if not self._closed.is_set():
                sender.publish(frame, payloads)
                self._read_requests()

    def announce(self, frame: Frame, event: EventKind, details: dict[str, Any]) -> None:
        with self._lock:
            self.events.append(self._senders[frame.stream].announce(frame, event, details))

    def set_state(self, stream: str, state: StreamState, detail: str = "") -> None:
        if state in FINAL:
            self._senders[stream].finish_encoding()
        with self._lock:
            self._senders[stream].set_state(state, detail)

    def wait_for_followers(self, stream: str, stop: threading.Event) -> None:
        """Hold back a source that can wait, so that `mode="all"` subscribers miss nothing."""
        replay = self._senders[stream].replay
        with self._lock:
            while replay.is_far_ahead(time.monotonic() - PATIENCE_SECONDS) and not stop.is_set():
                self._lock.wait(0.05)

    def linger(self, stop: threading.Event, after_stop: float = 0.5) -> None:
        """Serve on until the followers have everything; once `stop` is set, only briefly."""
        time.sleep(max(self._started + _JOINING_SECONDS - time.monotonic(), 0.02))
        deadline, positions = 0.0, None
        with self._lock:
            while after_stop > 0:
                now = time.monotonic()
                latest = [c.replay.slowest(now - PATIENCE_SECONDS) for c in self._senders.values()]
                if latest != positions:
                    deadline, positions = now + PATIENCE_SECONDS, latest
                if now > deadline or all(position is None for position in latest):
                    return
                self._lock.wait(0.02)
                if stop.is_set():
                    after_stop -= time.monotonic() - now

    def close(self) -> None:
        """Close local subscribers first."""
        with self._lock:
            if self._closed.is_set():
                return
            with contextlib.suppress(Exception):  # what killed its thread may strike here too
                self._send_statuses()
            self._closed.set()
        self._thread.join()
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _release(self) -> None:
        self._socket.close()
        if self.doorkeeper:
            self.doorkeeper.close()
        # Terminating waits for every socket of the context; a stuck local one must not hang us.
        ending = threading.Thread(target=self.context.term, daemon=True)
        with contextlib.suppress(RuntimeError):  # Python 3.12 may start no thread at exit
            ending.start()
            ending.join(0.4)

    def _serve(self, signal: int) -> None:
        busy = False
        with selectors.DefaultSelector() as selector:
            selector.register(signal, selectors.EVENT_READ)
            while True:
                # The descriptor is edge-triggered, and another thread's send can swallow an edge.
                selector.select(0.001 if busy else 0.05)
                with self._lock:
                    if self._closed.is_set():
                        return
                    if time.monotonic() >= self._status_due:
                        self._send_statuses()
                    busy = self._read_requests()

    # Everything below is called with the lock held, but for `_apply_change`.

    def _read_requests(self) -> bool:
        """Returns whether more are waiting: a flood must not hold up frames."""
        for _ in range(32):
            if not has_input(self._socket):
                return False
            data = self._socket.recv()
            if data[:1] in (b"\x00", b"\x01"):
                self._note_subscription(data[1:], joined=data[0] == 1)
                continue
            try:
                request = requests.decode_request(data)
            except MalformedMessage as error:
                self.bad_requests += 1
                if self.bad_requests == 1:
                    log.warning("dropped a message from a subscriber: %s", error)
                continue
            if request.run != self.run or request.stream not in self._senders:
                continue
            if isinstance(request, requests.Change):
                self._start_change(self._senders[request.stream], request)
            else:
                self._senders[request.stream].answer(request)
                self._lock.notify_all()
        return True

    def _note_subscription(self, prefix: bytes, joined: bool) -> None:
        if joined and prefix.startswith((b"status/", b"reply/")):
            self._send_statuses()
        for sender in self._senders.values():
            sender.note_subscription(prefix, joined)

    def _start_change(self, sender: Sender, request: requests.Change) -> None:
        local = secrets.compare_digest(request.token.encode(), self._local_token.encode())
        if self.change is None or not (self._allow_control or local):
            sender.send_status(request, "remote control is off; see --allow-control")
        elif not self._changing.acquire(blocking=False):
            sender.send_status(request, "another change is under way; try again")
        else:
            start_thread("change", self._apply_change, sender, request)

    def _apply_change(self, sender: Sender, request: requests.Change) -> None:
        assert self.change is not None
        refusal = None
        try:
            self.change(sender.name, request.patch())
        except StreamerError as error:
            refusal = safe_reason(error)
        except Exception as error:
            log.error("%s: a change failed: %r", sender.name, error, exc_info=True)
            refusal = "the change failed; see the publisher's log"
        self._changing.release()
        with self._lock:
            sender.send_status(request, refusal)

    def _send_statuses(self) -> None:
        self._status_due = time.monotonic() + STATUS_SECONDS
        for sender in self._senders.values():
            sender.send_status()

    def _describe(self, stream: str) -> dict[str, Any]:
        fields = self.describe(stream)
        if self.bad_requests:
            fields["faults"] = {**fields.get("faults", {}), "bad_requests": self.bad_requests}
        controllable = self._allow_control and self.change is not None
        return fields | {"controllable": controllable, "streams": list(self._senders)}

    def _send(self, data: bytes) -> None:
        if not self._closed.is_set():
            self._socket.send(data)
