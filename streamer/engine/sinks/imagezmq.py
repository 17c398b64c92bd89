"""Pictures in imagezmq's PUB/SUB format, for programs that already use its `ImageHub`."""

import threading
from collections.abc import Mapping

import msgspec
import zmq

from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.engine.sinks.sink import Sink
from streamer.frame import Frame
from streamer.wire.endpoints import bind, parse_endpoint
from streamer.wire.publisher import Publisher
from streamer.wire.requests import MAX_REQUEST_BYTES


class ImageZmqSink(Sink):
    """A PUB socket of its own, guarded by the publisher's keys."""

    def __init__(self, shared: SharedSettings, streams: Mapping[str, StreamSettings]) -> None:
        self._endpoint = parse_endpoint(shared.imagezmq or "")
        self._lock = threading.Lock()

    def open(self, publisher: Publisher) -> None:
        self._socket = publisher.context.socket(zmq.PUB)
        self._socket.sndhwm = 8
        self._socket.linger = 0
        self._socket.maxmsgsize = MAX_REQUEST_BYTES
        try:
            if publisher.doorkeeper:
                publisher.doorkeeper.guard(self._socket)
            bind(self._socket, self._endpoint)
        except BaseException:
            self._socket.close()
            raise

    def take(self, frame: Frame) -> None:
        assert frame.image is not None
        header = {"msg": frame.stream, "dtype": "uint8", "shape": frame.image.shape}
        with self._lock:
            if not self._socket.closed:
                self._socket.send_multipart([msgspec.json.encode(header), frame.image.data])

    def close(self, stop: threading.Event) -> None:
        with self._lock:
            self._socket.close()
