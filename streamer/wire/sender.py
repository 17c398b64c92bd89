"""A publisher's side of one stream: what to send, to whom. It has no socket and no lock."""

import time
from collections.abc import Callable
from typing import Any

from streamer.frame import Frame
from streamer.status import EventKind, StreamState
from streamer.wire import messages, requests
from streamer.wire.messages import Event, Status, topic
from streamer.wire.replay import MAX_FOLLOWERS, ReplayBuffer

_PARTS = ("picture", "jpeg", "raw", "metrics")


class Sender:
    """One stream's messages. `describe` gives the fields of a status that it cannot know."""

    def __init__(
        self,
        name: str,
        *,
        run: str,
        started: float,
        replay_bytes: int,
        jpeg_quality: int,
        send: Callable[[bytes], None],
        describe: Callable[[str], dict[str, Any]],
    ) -> None:
        self.name = messages.check_name(name)
        self.replay = ReplayBuffer(replay_bytes)
        self._run = run
        self._started = started
        self._jpeg_quality = jpeg_quality
        self._send = send
        self._describe = describe
        self._state = ("starting", "")
        self._topics = {part: topic(part, name) for part in _PARTS}
        self._subscriptions: set[bytes] = set()
        self._wanted: tuple[str, ...] = ()
        self._waiting: dict[str, requests.Newest] = {}

    def encode(self, frame: Frame) -> dict[str, Any]:
        """The payloads that somebody subscribes to. Safe to call without the publisher's lock."""
        return {part: messages.payload_of(part, frame, self._jpeg_quality) for part in self._wanted}

    def publish(self, frame: Frame, payloads: dict[str, Any]) -> None:
        seq = self.replay.add(frame, time.monotonic())
        for part, payload in payloads.items():
            self._send_part(self._topics[part], part, frame, seq, payload)
        for request in list(self._waiting.values()):
            self._send_newest(request, payloads)

    def announce(self, frame: Frame, event: EventKind, details: dict[str, Any]) -> None:
        header = Event(
            **self._identity(),
            event=event,
            index=frame.index,
            time_ns=frame.time_ns,
            details=details,
        )
        self._send(messages.encode(topic("event", self.name), header))

    def set_state(self, state: StreamState, detail: str) -> None:
        if self._state != (state, detail):
            self._state = state, detail
            self.send_status()

    def send_status(
        self, answering: requests.Request | None = None, error: str | None = None
    ) -> None:
        newest = self.replay.get(self.replay.published - 1)
        status = Status(
            **self._identity(),
            **self._describe(self.name),
            state=self._state[0],
            detail=self._state[1],
            published=self.replay.published,
            oldest=self.replay.oldest,
            last_index=newest.index if newest else -1,
            answers=answering.id if answering else None,
            error=error,
        )
        to = topic("reply", answering.client) if answering else topic("status", self.name)
        self._send(messages.encode(to, status))

    def note_subscription(self, prefix: bytes, joined: bool) -> None:
        if any(name.startswith(prefix) for name in self._topics.values()):
            (self._subscriptions.add if joined else self._subscriptions.discard)(prefix)
            prefixes = tuple(self._subscriptions)
            self._wanted = tuple(p for p, name in self._topics.items() if name.startswith(prefixes))

    def answer(self, request: requests.Request) -> None:
        if isinstance(request, requests.Follow):
            self.replay.follow(request.client, request.next, time.monotonic())
        elif isinstance(request, requests.Leave):
            self.replay.leave(request.client)
        elif isinstance(request, requests.Replay):
            for seq in request.seqs:
                self._reply_with_frame(request, seq, {})
            self.send_status(request)
        elif isinstance(request, requests.Newest):
            self._send_newest(request, {})

    def _identity(self) -> dict[str, Any]:
        return {"stream": self.name, "run": self._run, "uptime": time.monotonic() - self._started}

    def _send_newest(self, request: requests.Newest, payloads: dict[str, Any]) -> None:
        if request.next < self.replay.published:
            self._waiting.pop(request.client, None)
            self._reply_with_frame(request, self.replay.published - 1, payloads)
        else:
            self._waiting[request.client] = request
            if len(self._waiting) > MAX_FOLLOWERS:  # the oldest asks again, if it is still there
                del self._waiting[next(iter(self._waiting))]

    def _reply_with_frame(
        self, request: requests.Replay | requests.Newest, seq: int, payloads: dict[str, Any]
    ) -> None:
        if (frame := self.replay.get(seq)) is None:
            return
        for part in request.parts:
            if part not in payloads:
                payloads[part] = messages.payload_of(part, frame, self._jpeg_quality)
            self._send_part(topic("reply", request.client), part, frame, seq, payloads[part])

    def _send_part(self, to: bytes, part: str, frame: Frame, seq: int, payload: Any) -> None:
        uptime = time.monotonic() - self._started
        self._send(
            messages.encode_part(to, part, frame, payload, run=self._run, seq=seq, uptime=uptime)
        )
