"""A publisher of known frames, a viewer in this process, and plain clients."""

import contextlib
import http.client
import itertools
import threading
import time
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from streamer.frame import Frame
from streamer.radiometry import Linear
from streamer.viewer.service import Viewer
from streamer.viewer.subscription import Subscription
from streamer.wire.publisher import Publisher
from streamer.wire.subscriber import Subscriber
from tests.support import free_endpoint, free_port, wait_until

TOKEN = "correct-horse-battery"
CALIBRATION = Linear(0.01, -273.15)
WIDTH, HEIGHT = 160, 120
LOW, HIGH = 29315, 31315  # 20 and 40 °C
ODD_NAME = "<img src=x onerror=alert(1)>/../\"é\\ &#%?'"


def counts():
    """Each pixel has its own temperature: 20 °C, and 0.1 more for each column and 0.01 each row."""
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    return (LOW + 10 * columns + rows).astype(np.uint16)


class Camera:
    """Publishes until closed. Its pictures are flat, at `level`, unless `paint` is replaced."""

    def __init__(self, *names, endpoint=None, **options):
        self.names = names or ("yard",)
        self.publisher = Publisher(endpoint or free_endpoint(), self.names, **options)
        self.endpoint = self.publisher.endpoint
        self.status = {"fps": 20.0, "enhancer": "tophat"}
        self.publisher.describe = lambda name: self.status
        self.level = 200
        self.paint = lambda index: np.full((HEIGHT, WIDTH), self.level, np.uint8)
        self.meta = {"range": [LOW, HIGH], "enhancer": "tophat"}
        self.metrics = {"min_c": 20.0, "mean_c": 28.5, "max_c": 37.09, "entropy": 5.5}
        self.metrics |= {"hot_x": 159, "hot_y": 119, "cold_x": 0, "cold_y": 0, "latency_ms": 4.0}
        self.calibration = CALIBRATION
        self.raw = counts()
        self.paused = False
        self.index = -1
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._publish, daemon=True)
        self.tell("live")
        self._thread.start()

    def tell(self, state, detail=""):
        for name in self.names:
            self.publisher.set_state(name, state, detail)

    def announce(self, event, **details):
        self.publisher.announce(Frame(stream=self.names[0], time_ns=time.time_ns()), event, details)

    def close(self):
        self._closed.set()
        self._thread.join()
        self.publisher.close()

    def _publish(self):
        indices = itertools.count()
        while not self._closed.wait(0.05):
            if self.paused:
                continue
            index = next(indices)
            for name in self.names:
                frame = Frame(stream=name, index=index, raw=self.raw, image=self.paint(index))
                frame.meta, frame.metrics = self.meta, self.metrics
                frame.calibration = self.calibration
                self.publisher.publish(frame)
            self.index = index


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def picture(self):
        return decode(self.body)


def decode(data):
    return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)[..., ::-1]


class Site:
    """A client of the viewer on this port."""

    def __init__(self, port=None):
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}/"

    def get(self, path, headers=None, method="GET", body=None):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, 30)) as link:
            link.request(method, path, body, headers or {})
            response = link.getresponse()
            return Answer(response.status, response.headers, response.read())

    def health(self):
        try:
            return self.get("/healthz").text.strip()
        except ConnectionError:
            return None

    def wait_for(self, health):
        wait_until(lambda: self.health() == health)


def start_viewer(
    exits,
    *cameras,
    host="127.0.0.1",
    port=None,
    jpeg=False,
    video=False,
    subscriptions=None,
    **options,
):
    site = Site(port)
    subscribe = partial(Subscriber, raw=not (jpeg or video), jpeg=jpeg, video=video, timeout=None)
    site.viewer = exits.enter_context(Viewer(f"{host}:{site.port}", **options))
    site.viewer.start(
        subscriptions or [Subscription(c.endpoint, partial(subscribe, c.endpoint)) for c in cameras]
    )
    if cameras:
        site.wait_for("ok")
    return site


def read_part(stream):
    """The next part of an MJPEG body: its headers and its JPEG."""
    while (line := stream.readline()) != b"--frame\r\n":
        assert line, "the stream ended"
    headers = http.client.parse_headers(stream)
    return headers, stream.read(int(headers["Content-Length"]))
