"""A publisher's side of one stream's H.264: encoded once for all, at the thinnest link's rate."""

import logging
import math
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from streamer import meta
from streamer.frame import Frame
from streamer.wire.link_rate import LEAST_RATE, MOST_RATE
from streamer.wire.messages import topic
from streamer.wire.replay import MAX_FOLLOWERS, ReplayBuffer
from streamer.wire.requests import Replay, Tune
from streamer.wire.side_thread import SideThread

if TYPE_CHECKING:
    from streamer.h264 import H264Encoder

log = logging.getLogger(__name__)

KEY_SECONDS = 2.0  # a recording can be cut or entered only at a key frame
_LEAST_KEY_SECONDS = 0.2  # however many ask
_SLOW_SECONDS = 0.3  # between frames; then each is a key frame, so that nobody waits for the next
_TUNE_SECONDS = 3.0  # for which a subscriber's word holds
_LATE_SECONDS = 0.1
_JOINING_SECONDS = 0.3
_HEADER_SHARE = 0.4  # of a thin link, past which frames are left out
_LEAST_BITRATE = 20_000


class _Packet(NamedTuple):
    data: bytes
    key: bool
    previous: int


class VideoSender:
    """One stream's video. Its public methods are called with the publisher's `lock` held.

    `send` is `Sender`'s way to send a part of a frame, and returns the message's size.
    """

    def __init__(
        self,
        stream: str,
        bitrate: int,
        replay: ReplayBuffer,
        lock: threading.Condition,
        send: Callable[..., int],
    ) -> None:
        self.thread = SideThread("video")
        self.failures = 0  # frames that could not be encoded
        self._topic = topic("video", stream)
        self._bitrate = bitrate
        self._replay = replay
        self._lock = lock
        self._send = send
        self._is_subscribed = False
        self._tunes: dict[str, tuple[int, float]] = {}  # each client's limit, and when it said so
        self._packets: dict[int, _Packet] = {}  # by seq, for as long as their frames are kept
        self._first_at = math.inf
        self._last_seq = self._last_key_seq = -1
        self._key_is_wanted = True
        # The rest is the thread's own.
        self._encoder: H264Encoder | None = None
        self._header_bits = 0
        self._interval = 1 / 30
        self._seen_at = self._due_at = self._key_at = -math.inf

    def offer(self, seq: int) -> None:
        """The frame with this seq has been published."""
        now = time.monotonic()
        self._first_at = min(self._first_at, now)
        while self._packets and (oldest := next(iter(self._packets))) < self._replay.oldest:
            del self._packets[oldest]
        self._tunes = {
            client: tune
            for client, tune in self._tunes.items()
            if now - tune[1] < _TUNE_SECONDS or self._replay.is_following(client)
        }
        # A follower is owed the frames of an outage, during which it has no subscription.
        if self._is_subscribed or any(map(self._replay.is_following, self._tunes)):
            self._submit(seq)

    def note_subscription(self, is_subscribed: bool, is_live: bool) -> None:
        if is_subscribed and not self._is_subscribed:
            self._key_is_wanted, published = True, self._replay.published
            if time.monotonic() - self._first_at < _JOINING_SECONDS:  # it was started before us
                for seq in range(self._replay.oldest, published):
                    self._submit(seq)
            elif is_live:
                self._submit(published - 1)
        self._is_subscribed = is_subscribed

    def tune(self, request: Tune) -> None:
        if request.client in self._tunes or len(self._tunes) < MAX_FOLLOWERS:
            self._tunes[request.client] = request.bitrate or MOST_RATE, time.monotonic()
        if request.key_from is None:
            return
        if request.key_from > self._last_key_seq:
            self._key_is_wanted = True
        elif self._last_key_seq == self._replay.published - 1:
            self._send_packet(topic("reply", request.client), self._last_key_seq)

    def replay(self, request: Replay, conclude: Callable[[], None]) -> None:
        """A frame that was left out is answered by the next, whose `previous` tells of it."""
        last = max(request.seqs, default=-1)
        frame = self._replay.get(last)

        def reply() -> None:
            if frame and last > self._last_seq:
                self._encode(frame, last, self._limit())
            with self._lock:
                found = {next((s for s in self._packets if s >= seq), -1) for seq in request.seqs}
                for seq in sorted(found):
                    self._send_packet(topic("reply", request.client), seq)
                conclude()

        self.thread.submit(reply)

    def _submit(self, seq: int) -> None:
        if frame := self._replay.get(seq):
            # Recorders would rather wait than lose a frame, but not at a watcher's expense.
            can_wait = all(map(self._replay.is_following, self._tunes))
            deadline = math.inf if can_wait else time.monotonic() + _LATE_SECONDS
            self.thread.submit(partial(self._consider, frame, seq, deadline))

    def _send_packet(self, to: bytes, seq: int) -> int:
        """Returns the size of the header."""
        packet, frame = self._packets.get(seq), self._replay.get(seq)
        if packet is None or frame is None:
            return 0
        fields = {"key": packet.key, "previous": packet.previous}
        return self._send(to, "video", frame, seq, packet.data, **fields) - len(packet.data)

    # Everything below runs on the thread.

    def _limit(self) -> int:
        with self._lock:
            since = time.monotonic() - _TUNE_SECONDS
            limits = [limit for limit, heard in self._tunes.values() if heard > since]
        return max(min(limits, default=MOST_RATE), LEAST_RATE)

    def _consider(self, frame: Frame, seq: int, deadline: float) -> None:
        if seq <= self._last_seq:
            return
        seconds, limit = _seconds_of(frame), self._limit()
        if seconds < self._seen_at:
            self._due_at = self._key_at = -math.inf
        elif seconds - self._seen_at < math.inf:
            self._interval += (min(seconds - self._seen_at, 1) - self._interval) / 4
        self._seen_at = seconds
        is_late = time.monotonic() > deadline and seq < self._replay.published - 1
        if not is_late and (limit == MOST_RATE or seconds >= self._due_at):
            spacing = self._header_bits / (_HEADER_SHARE * limit)
            self._due_at = max(self._due_at, seconds - self._interval) + spacing
            self._encode(frame, seq, limit)

    def _encode(self, frame: Frame, seq: int, limit: int) -> None:
        from streamer.h264 import H264Encoder

        assert frame.image is not None
        self._encoder = self._encoder or H264Encoder(self._bitrate)
        headers = min(self._header_bits / max(self._interval, 1e-3), _HEADER_SHARE * limit)
        self._encoder.bitrate = min(self._bitrate, max(round(limit - headers), _LEAST_BITRATE))
        seconds = _seconds_of(frame)
        wait = _LEAST_KEY_SECONDS if self._key_is_wanted else KEY_SECONDS
        key = seconds - self._key_at >= wait or self._interval > _SLOW_SECONDS
        try:
            coded = self._encoder.encode(frame.image, seconds, key)
        except Exception as error:  # what one subscriber asks for must not end the run for all
            self._encoder, self.failures = None, self.failures + 1
            if self.failures == 1:
                log.error("%s: cannot send video: %s", frame.stream, error)
            return
        with self._lock:
            if coded.key:
                self._key_at, self._last_key_seq, self._key_is_wanted = seconds, seq, False
            self._packets[seq] = _Packet(coded.data, coded.key, self._last_seq)
            self._last_seq = seq
            self._header_bits = 8 * self._send_packet(self._topic, seq)


def _seconds_of(frame: Frame) -> float:
    seconds = meta.STREAM_TIME.get(frame)
    return time.monotonic() if seconds is None else seconds
