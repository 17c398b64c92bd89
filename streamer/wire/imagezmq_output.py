"""Pictures in imagezmq's PUB/SUB format, for programs that already use its `ImageHub`."""

import threading

import msgspec
import zmq

from streamer.frame import Frame
from streamer.wire.endpoints import bind, parse_endpoint
from streamer.wire.publisher import Publisher
from streamer.wire.requests import MAX_REQUEST_BYTES


class ImageZmqOutput:
    """A PUB socket, guarded by the publisher's keys, and to be closed before it."""

    def __init__(self, endpoint: str, publisher: Publisher) -> None:
        self._lock = threading.Lock()
        self._socket = publisher.context.socket(zmq.PUB)
        self._socket.sndhwm = 8
        self._socket.linger = 0
        self._socket.maxmsgsize = MAX_REQUEST_BYTES
        try:
            if publisher.doorkeeper:
                publisher.doorkeeper.guard(self._socket)
            bind(self._socket, parse_endpoint(endpoint))
        except BaseException:
            self._socket.close()
            raise

    def publish(self, frame: Frame) -> None:
        assert frame.image is not None
        header = {"msg": frame.stream, "dtype": "uint8", "shape": frame.image.shape}
        with self._lock:
            if not self._socket.closed:
                self._socket.send_multipart([msgspec.json.encode(header), frame.image.data])

    def close(self) -> None:
        with self._lock:
            self._socket.close()
