"""A subscriber's connection: it mends itself, and knows why it fails."""

import logging
import time
from collections.abc import Iterator

import zmq
from zmq.utils.monitor import recv_monitor_message

from streamer.wire.endpoints import connect
from streamer.wire.keys import ClientKeys
from streamer.wire.sockets import has_input, receiving_socket

log = logging.getLogger(__name__)

WATCHED_EVENTS = (
    zmq.EVENT_CONNECT_RETRIED
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_ABANDONED_SECONDS = 0.5


class ConnectionWatch:
    """The state of the connection to one peer, told from ZeroMQ's monitor events."""

    def __init__(self, endpoint: str, keyed: bool, announce: bool = False) -> None:
        self.problem: str | None = None
        self.refused = False  # the problem is certain, and waiting will not cure it
        self.connections = 0
        self.failures = 0  # attempts that came to nothing, and connections lost
        self.broken = 0  # connections that libzmq cut, for an oversized or garbled message
        self._endpoint = endpoint
        self._keyed = keyed
        self._announce = announce  # nobody will raise the problem, so log it
        self._hang_ups = 0
        self._established = False
        self._lost_at: float | None = None

    def is_abandoned(self) -> bool:
        """After a protocol error libzmq never reconnects. True once for each such time."""
        if self._lost_at is None or time.monotonic() - self._lost_at < _ABANDONED_SECONDS:
            return False
        self._lost_at = None
        if self._established:
            self.broken += 1
            log.warning("%s sent an oversized or garbled message; reconnecting", self._endpoint)
        elif not self.refused:
            self._fail("is not a publisher: another kind of socket answers there", refused=False)
        self._established = False
        return True

    def note(self, event: int) -> None:
        self.failures += event != zmq.EVENT_HANDSHAKE_SUCCEEDED
        if event == zmq.EVENT_DISCONNECTED:
            self._lost_at = time.monotonic()
        elif event == zmq.EVENT_CONNECT_RETRIED:
            self._lost_at, self._established = None, False
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.problem, self.refused, self._hang_ups = None, False, 0
            self._established = True
            self.connections += 1
            if self._announce:
                log.info("connected to %s", self._endpoint)
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            self._fail("refuses our key; add our .key file to its --allow", refused=True)
        elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
            self._fail(
                "does not use keys; leave out --key and --server-key"
                if self._keyed
                else "needs keys; give --key and --server-key",
                refused=True,
            )
        elif event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL:
            # A tunnel with nothing behind it looks the same, so this is never certain.
            self._hang_ups += 1
            if self._hang_ups >= 3 and not self.problem:
                cause = "the server key (--server-key) is wrong" if self._keyed else "it needs keys"
                self._fail(f"hangs up at once: {cause}, or it is not a publisher", refused=False)

    def _fail(self, reason: str, refused: bool) -> None:
        problem = f"{self._endpoint} {reason}"
        if problem != self.problem and (self._announce or self.connections or not refused):
            log.warning("%s", problem)
        self.problem, self.refused = problem, refused


class Link:
    """A subscriber's socket, for one thread at a time."""

    def __init__(self, context: zmq.Context, endpoint: str, keys: ClientKeys | None) -> None:
        self.watch = ConnectionWatch(endpoint, keyed=keys is not None)
        self._context = context
        self._endpoint = endpoint
        self._keys = keys
        self._topics: list[bytes] = []
        self._open()

    def subscribe(self, topics: list[bytes]) -> None:
        """Have these topics, and no others."""
        for topic in self._topics:
            if topic not in topics:
                self.send(b"\x00" + topic)
        for topic in topics:
            if topic not in self._topics:
                self.send(b"\x01" + topic)
        self._topics = topics

    def send(self, data: bytes) -> None:
        self._socket.send(data, zmq.DONTWAIT)

    def receive(self, wait_ms: int) -> Iterator[memoryview]:
        """The messages that have arrived, or that arrive within the wait."""
        ready = dict(self._poller.poll(wait_ms))
        if self._monitor in ready:
            while self._monitor.poll(0):
                self.watch.note(recv_monitor_message(self._monitor)["event"])
        if self._socket in ready:
            for _ in range(256):
                yield self._socket.recv(copy=False).buffer
                if not has_input(self._socket):
                    return
        elif self.watch.is_abandoned():
            self.reconnect()

    def reconnect(self) -> None:
        """Start afresh, which also discards all that is queued along the way."""
        self.close(linger_ms=0)
        self._open()

    def close(self, linger_ms: int | None = None) -> None:
        self._socket.disable_monitor()
        self._monitor.close(0)
        self._socket.close(linger_ms)

    def _open(self) -> None:
        self._socket = receiving_socket(self._context)
        self._monitor = self._socket.get_monitor_socket(WATCHED_EVENTS)
        try:
            if self._keys:
                self._keys.apply(self._socket)
            connect(self._socket, self._endpoint)
        except BaseException:
            self.close(linger_ms=0)
            raise
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        topics, self._topics = self._topics, []
        self.subscribe(topics)
