"""Keeps a broadcast going to one target of `--restream`."""

import logging
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from streamer.errors import StreamerError
from streamer.side_process import SideProcess
from streamer.status import SinkHealth
from streamer.threads import start_thread
from streamer.video_out import muxer
from streamer.video_out.broadcast import Broadcast
from streamer.video_out.picture import LivePicture
from streamer.video_out.target import PATIENCE_SECONDS, PushTarget

log = logging.getLogger(__name__)

_STALE_SECONDS = 1.0  # of pictures that wait
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.25, 4.0
_UDP_RETRY_SECONDS = 0.5  # there is no server to spare, and a pilot waits for the picture
_SETTLED_SECONDS = 1.0  # a server may accept a stream, and hang up a moment later
_NARROW_SECONDS = 5.0  # how long pictures that were left out show in the health
_NARROW = "the link is too slow for this --bitrate"


class Pusher:
    """A thread that connects, sends, and after any failure connects again."""

    def __init__(self, broadcast: Broadcast, target: PushTarget) -> None:
        self._broadcast, self._target = broadcast, target
        self._waiting: deque[LivePicture] = deque()
        self._changed = threading.Condition()
        self._needs_key, self._is_closing = True, False
        self._problem = ""
        self._sent = self._last_number = 0
        self._called_at = math.inf
        self._narrow_at = -math.inf
        self._process = SideProcess(niceness=0)
        broadcast.join(self._receive)
        self._thread = start_thread("restream", self._run)

    def health(self) -> SinkHealth:
        is_narrow = time.monotonic() - self._narrow_at < _NARROW_SECONDS
        problem = self._broadcast.problem or self._problem or (_NARROW if is_narrow else "")
        sent = self._sent
        lost = (self._broadcast.frames if problem else self._last_number) - sent
        if problem:
            return SinkHealth("failing", f"{self._target}: {problem}", lost)
        if not sent:
            return SinkHealth("waiting", f"{self._target}: connecting")
        return SinkHealth("ok", "", lost)

    def close(self, deadline: float) -> None:
        """Send what waits, until the deadline."""
        with self._changed:
            self._is_closing = True
            self._changed.notify()
        self._thread.join(max(deadline - time.monotonic(), 0))
        self._process.kill()
        self._thread.join(1)

    def _receive(self, picture: LivePicture) -> None:
        if time.monotonic() - self._called_at > PATIENCE_SECONDS:
            self._process.kill()
        with self._changed:
            if self._waiting and picture.seconds - self._waiting[0].seconds > _STALE_SECONDS:
                self._waiting.clear()
                self._needs_key = True
                if self._sent and not self._problem:
                    self._narrow_at = time.monotonic()
            if picture.key or not self._needs_key:
                self._needs_key = False
                self._waiting.append(picture)
                self._changed.notify()

    def _run(self) -> None:
        pause = _FIRST_RETRY_SECONDS
        longest = _UDP_RETRY_SECONDS if self._target.is_udp else _LAST_RETRY_SECONDS
        while (problem := self._push()) and not self._is_closing:
            self._broadcast.leave(self._receive)  # so nothing is encoded for a server that is down
            if problem != self._problem:
                log.warning("cannot restream to %s: %s; trying again", self._target, problem)
            pause = min(2 * pause, longest) if self._problem else _FIRST_RETRY_SECONDS
            self._problem = problem
            with self._changed:
                if self._changed.wait_for(lambda: self._is_closing, pause):
                    break
                self._waiting.clear()
                self._needs_key = True
                if not self._process.is_alive():
                    self._process.close()
                    self._process = SideProcess(niceness=0)
            self._broadcast.join(self._receive)
        self._broadcast.leave(self._receive)
        self._call(muxer.end)
        self._process.close()

    def _push(self) -> str | None:
        """Send over one connection. Returns why it failed, or None once closed."""
        target, first = self._target, None
        if sys.platform == "win32" and (problem := target.certificate_problem()):
            return problem  # there FFmpeg leaves TLS to the system
        while picture := self._next():
            # A server is told the size only at the start.
            if first is None or (picture.size != first.size and not target.is_udp):
                first, options = picture, target.options(self._broadcast.bitrate)
                if problem := self._call(muxer.begin, target.url, target.format, options, picture):
                    return target.certificate_problem() or problem
            elif problem := self._call(muxer.write, picture):
                return problem
            self._last_number = picture.number
            self._sent += 1
            if self._problem and picture.seconds - first.seconds >= _SETTLED_SECONDS:
                log.info("restreaming to %s again", target)
                self._problem = ""
        return None

    def _next(self) -> LivePicture | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._is_closing)
            return self._waiting.popleft() if self._waiting else None

    def _call(self, function: Callable[..., str | None], *arguments: Any) -> str | None:
        self._called_at = started = time.monotonic()
        try:
            return self._process.call(function, *arguments)
        except StreamerError:  # whose text may quote the URL
            self._process.close()
            if time.monotonic() - started > PATIENCE_SECONDS:
                return f"the server did not answer for {PATIENCE_SECONDS:g} s"
            return "FFmpeg stopped unexpectedly"
        finally:
            self._called_at = math.inf
