"""`--notify`: every destination, behind one damper."""

import math
import re
import threading
import time
from collections.abc import Sequence

from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.monitor.notice import Notice
from streamer.monitor.notify.courier import Courier
from streamer.monitor.notify.damper import Damper
from streamer.monitor.notify.destination import Destination
from streamer.monitor.watcher import Listener, WatchedStream
from streamer.status import SinkHealth
from streamer.threads import start_thread

MAX_URLS = 32
MAX_URL_LENGTH = 4096
PARTING_SECONDS = 10.0  # at a stream's own end, without progress
_HURRIED_SECONDS = 0.8


def destinations_of(urls: Sequence[str], watched: Sequence[str] = ()) -> list[Destination]:
    """An empty URL is none, so that a pipeline file can take one from an optional variable."""
    distinct = dict.fromkeys(filter(None, map(str.strip, urls)))
    if len(distinct) > MAX_URLS or any(len(url) > MAX_URL_LENGTH for url in distinct):
        raise UsageError(f"notify takes {MAX_URLS} URLs of {MAX_URL_LENGTH} characters at most")
    return [_destination(url, watched) for url in distinct]


def _destination(url: str, watched: Sequence[str]) -> Destination:
    if not (start := re.match(r"([a-z][a-z0-9+-]{0,20})://", url, re.IGNORECASE)):
        raise UsageError(
            "what is to be notified must be a URL, such as https://HOST/PATH, mqtt://HOST or "
            "mailto://USER:PASSWORD@DOMAIN"
        )
    if start[1].lower() in ("http", "https"):
        from streamer.monitor.notify.webhook import Webhook

        return Webhook(url)
    if start[1].lower() in ("mqtt", "mqtts"):
        from streamer.monitor.notify.mqtt import MqttBroker

        return MqttBroker(url, watched)
    from streamer.monitor.notify.services import AppriseService

    return AppriseService(url)


class Notifier(Listener):
    """The listener that tells people. The constructor checks the URLs and starts nothing.

    `watched` names the streams or endpoints. The failures of the sink `own_name` are not told,
    since each such message could cause the next.
    """

    def __init__(self, urls: Sequence[str], watched: Sequence[str], own_name: str = "") -> None:
        self._destinations = destinations_of(urls, watched)
        self.wants_snapshots = any(each.wants_snapshots for each in self._destinations)
        self._own_name = own_name
        self._damper = Damper()
        self._couriers: list[Courier] = []
        self._lock = threading.Lock()
        self._closed = threading.Event()

    def open(self) -> None:
        self._couriers = [Courier(destination) for destination in self._destinations]
        start_thread("notifier", self._release_good_news)

    def tell(self, notice: Notice) -> None:
        if not self._own_name or notice.detail("sink") != self._own_name:
            with self._lock:
                self._post(self._damper.admit(notice, time.monotonic()))

    def measure(self, stream: WatchedStream, frame: Frame) -> None:
        for destination in self._destinations:
            destination.measure(stream, frame)

    def note_status(self, stream: WatchedStream) -> None:
        for destination in self._destinations:
            destination.note_status(stream)

    def health(self) -> SinkHealth:
        each = [courier.health() for courier in self._couriers]
        reason = "; ".join(health.reason for health in each if health.is_failing)
        return SinkHealth("failing" if reason else "ok", reason, sum(h.lost for h in each))

    def close(self, stop: threading.Event) -> None:
        self._closed.set()
        with self._lock:
            self._post(self._damper.release(math.inf))
        least, deadline = math.inf, math.inf
        while waiting := sum(courier.waiting for courier in self._couriers):
            if waiting < least:
                least, deadline = waiting, time.monotonic() + PARTING_SECONDS
            if stop.wait(0.02) or time.monotonic() > deadline:
                break
        for courier in self._couriers:
            courier.hurry()
        deadline = time.monotonic() + _HURRIED_SECONDS
        for courier in self._couriers:
            courier.join(deadline)

    def _release_good_news(self) -> None:
        while not self._closed.wait(0.5):
            with self._lock:
                self._post(self._damper.release(time.monotonic()))

    def _post(self, notices: list[Notice]) -> None:
        for notice in notices:
            for courier in self._couriers:
                courier.post(notice)
