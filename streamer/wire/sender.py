"""A publisher's side of one stream: what to send, to whom. It has no socket."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, get_args

from streamer.frame import Frame
from streamer.status import ALARM_EVENTS, EventKind, StreamState
from streamer.wire import messages, requests, samples
from streamer.wire.messages import (
    PACKED_PARTS,
    PLAIN_PARTS,
    Counts,
    Event,
    HealthEvent,
    Part,
    Status,
    topic,
)
from streamer.wire.replay import MAX_FOLLOWERS, ReplayBuffer
from streamer.wire.side_thread import SideThread
from streamer.wire.video_sender import VideoSender

_PARTS = get_args(Part)
_MAX_FRAMES_BEHIND = 3
_FINISHING_SECONDS = 2.0


class Sender:
    """One stream's messages. `describe` gives the fields of a status that it cannot know.

    Its methods are called with the publisher's `lock` held, unless they say otherwise.
    """

    def __init__(
        self,
        name: str,
        *,
        run: str,
        started: float,
        replay_bytes: int,
        jpeg_quality: int,
        bitrate: int,
        lock: threading.Condition,
        send: Callable[[bytes], None],
        describe: Callable[[str], dict[str, Any]],
    ) -> None:
        self.name = messages.check_name(name)
        self.replay = ReplayBuffer(replay_bytes)
        self._run = run
        self._started = started
        self._jpeg_quality = jpeg_quality
        self._lock = lock
        self._send = send
        self._describe = describe
        self._state = ("starting", "")
        self._topics = {part: topic(part, name) for part in _PARTS}
        self._subscriptions: set[bytes] = set()
        self._wanted: tuple[str, ...] = ()
        self._waiting: dict[str, requests.Newest] = {}
        self._video = VideoSender(name, bitrate, self.replay, lock, self._send_part)
        self._packer = SideThread("packer")
        self._packed: tuple[int, dict[str, Any]] = (-1, {})  # the last seq, and its payloads

    def encode(self, frame: Frame) -> dict[str, Any]:
        """The payloads that somebody subscribes to. Safe to call without the publisher's lock."""
        plain = (part for part in self._wanted if part in PLAIN_PARTS)
        return {part: messages.payload_of(part, frame, self._jpeg_quality) for part in plain}

    def finish_encoding(self) -> None:
        """Without the lock: let the last frames go out ahead of the status that ends them."""
        self._packer.wait_until_idle(_FINISHING_SECONDS)
        self._video.thread.wait_until_idle(_FINISHING_SECONDS)

    def publish(self, frame: Frame, payloads: dict[str, Any]) -> None:
        seq = self.replay.add(frame, time.monotonic())
        for part, payload in payloads.items():
            self._send_part(self._topics[part], part, frame, seq, payload)
        self._video.offer(seq)
        if packed := [part for part in self._wanted if part in PACKED_PARTS]:
            self._packer.submit(partial(self._push_packed, packed, frame, seq))
        for request in list(self._waiting.values()):
            self._send_newest(request, payloads)

    def announce(self, frame: Frame, event: EventKind, details: dict[str, Any]) -> Event:
        kind, form = ("event", Event) if event in ALARM_EVENTS else ("health", HealthEvent)
        header = form(
            **self._identity(),
            event=event,
            index=frame.index,
            time_ns=frame.time_ns,
            details=details,
        )
        self._send(messages.encode(topic(kind, self.name), header))
        return header

    def set_state(self, state: StreamState, detail: str) -> None:
        if self._state != (state, detail):
            self._state = state, detail
            self.send_status()

    def send_status(
        self, answering: requests.Request | None = None, error: str | None = None
    ) -> None:
        newest = self.replay.get(self.replay.published - 1)
        described = self._describe(self.name)
        if failures := self._video.failures:
            described["faults"] = {**described.get("faults", {}), "video_not_encoded": failures}
        status = Status(
            **self._identity(),
            **described,
            state=self._state[0],
            detail=self._state[1],
            published=self.replay.published,
            oldest=self.replay.oldest,
            last_index=newest.index if newest else -1,
            parts=list(_PARTS),
            answers=answering.id if answering else None,
            error=error,
        )
        to = topic("reply", answering.client) if answering else topic("status", self.name)
        self._send(messages.encode(to, status))

    def note_subscription(self, prefix: bytes, joined: bool) -> None:
        if any(name.startswith(prefix) for name in self._topics.values()):
            (self._subscriptions.add if joined else self._subscriptions.discard)(prefix)
            self._wanted = tuple(filter(self._is_wanted, _PARTS))
            self._video.note_subscription("video" in self._wanted, self._state[0] == "live")

    def answer(self, request: requests.Request) -> None:
        if isinstance(request, requests.Follow):
            self.replay.follow(request.client, request.next, time.monotonic())
        elif isinstance(request, requests.Leave):
            self.replay.leave(request.client)
        elif isinstance(request, requests.Tune):
            self._video.tune(request)
        elif isinstance(request, requests.Peek):
            self._send_counts(request)
        elif isinstance(request, requests.Replay) and request.parts == ["video"]:
            self._video.replay(request, partial(self.send_status, request))
        elif isinstance(request, requests.Replay | requests.Newest) and "video" in request.parts:
            self.send_status(request, "video can only be replayed, and with no other part")
        elif isinstance(request, requests.Replay) and _needs_packing(request):
            self._reply_packed(request, request.seqs)
        elif isinstance(request, requests.Replay):
            for seq in request.seqs:
                self._reply_with_frame(request, seq, {})
            self.send_status(request)
        elif isinstance(request, requests.Newest):
            self._send_newest(request, {})

    def _is_wanted(self, part: str) -> bool:
        """A later kind must be named: who subscribes to everything may not know it."""
        least = 0 if part in PLAIN_PARTS else len(part)
        return any(
            len(s) >= least and self._topics[part].startswith(s) for s in self._subscriptions
        )

    def _identity(self) -> dict[str, Any]:
        return {"stream": self.name, "run": self._run, "uptime": time.monotonic() - self._started}

    def _send_counts(self, request: requests.Peek) -> None:
        frame, payload = self.replay.find(request.index), b""
        if frame and frame.raw is not None:
            payload = (
                frame.raw[samples.places(frame.raw.shape, request.line)].astype("<u2").tobytes()
            )
        header = Counts(**self._identity(), answers=request.id)
        self._send(messages.encode(topic("reply", request.client), header, payload))

    def _send_newest(self, request: requests.Newest, payloads: dict[str, Any]) -> None:
        if request.next < self.replay.published:
            self._waiting.pop(request.client, None)
            if _needs_packing(request):
                self._reply_packed(request, [self.replay.published - 1])
            else:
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

    def _reply_packed(self, request: requests.Replay | requests.Newest, seqs: list[int]) -> None:
        frames = {seq: frame for seq in seqs if (frame := self.replay.get(seq))}

        def reply() -> None:
            for seq, frame in frames.items():
                for part in request.parts:
                    self._pack_and_send(topic("reply", request.client), part, frame, seq)
            if isinstance(request, requests.Replay):
                with self._lock:
                    self.send_status(request)

        self._packer.submit(reply)

    def _push_packed(self, parts: list[str], frame: Frame, seq: int) -> None:
        """On the packer's thread. A follower asks again for what is passed over."""
        if self.replay.published - seq <= _MAX_FRAMES_BEHIND:
            for part in parts:
                self._pack_and_send(self._topics[part], part, frame, seq)

    def _pack_and_send(self, to: bytes, part: str, frame: Frame, seq: int) -> None:
        """On the packer's thread."""
        if self._packed[0] != seq:
            self._packed = seq, {}
        payloads = self._packed[1]
        if part not in payloads:
            payloads[part] = messages.payload_of(part, frame, self._jpeg_quality)
        with self._lock:
            self._send_part(to, part, frame, seq, payloads[part])

    def _send_part(
        self, to: bytes, part: str, frame: Frame, seq: int, payload: Any, **fields: Any
    ) -> int:
        uptime = time.monotonic() - self._started
        data = messages.encode_part(
            to, part, frame, payload, run=self._run, seq=seq, uptime=uptime, **fields
        )
        self._send(data)
        return len(data)


def _needs_packing(request: requests.Replay | requests.Newest) -> bool:
    return any(part in PACKED_PARTS for part in request.parts)
