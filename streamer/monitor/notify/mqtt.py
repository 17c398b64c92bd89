"""`mqtt://` and `mqtts://`: events, temperatures, availability and pictures."""

import contextlib
import logging
import math
import re
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote

import msgspec

from streamer import meta
from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.monitor.notice import Notice, notice_id
from streamer.monitor.notify import home_assistant
from streamer.monitor.notify.broker import BrokerLink
from streamer.monitor.notify.destination import DeliveryError, Destination, split_url
from streamer.monitor.notify.topics import Topics
from streamer.monitor.tally import RegionTally, tallies_of
from streamer.monitor.watcher import WatchedStream

log = logging.getLogger(__name__)

STATE_SECONDS = 1.0
PICTURE_SECONDS = 10.0
_REFUSED_PICTURE_SECONDS = 3600.0
_TRIES_WITH_JPEG = 2  # a broker that limits sizes hangs up on one
_DEFAULT_BASE = "thermal-streamer"


@dataclass
class _Interval:
    """What a stream's frames have shown since its temperatures were last published."""

    tallies: dict[str, RegionTally] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    alarms: set[str] = field(default_factory=set)


class MqttBroker(Destination):
    """A broker. `watched` names what this process watches, which tells it from others there."""

    def __init__(self, url: str, watched: Sequence[str]) -> None:
        self._url, self.label = split_url(url)
        options = dict(parse_qsl(self._url.query, keep_blank_values=True))
        self._discovery = options.pop("discovery", "homeassistant").strip("/")
        self._base = unquote(self._url.path).strip("/") or _DEFAULT_BASE
        if options:
            raise UsageError(f"{self.label} takes only the option ?discovery=PREFIX, or =off")
        for prefix in (self._base, self._discovery):
            is_odd = re.search(r"[+#]|^\$", prefix) or not prefix.isprintable()
            if is_odd or "#" in url or not 0 < len(prefix) <= 200:
                raise UsageError(f"{self.label}: a topic is 1 to 200 characters, without + # or $")
        # A test message has no will, which would take a running notifier's streams offline.
        self._will = f"{self._base}/notifier/{notice_id(sorted(watched))[:8]}" if watched else None
        self._link: BrokerLink | None = None
        self._lock = threading.Lock()
        self._streams: set[WatchedStream] = set()
        self._intervals: dict[WatchedStream, _Interval] = {}
        self._devices: dict[WatchedStream, home_assistant.DiscoveredStream] = {}
        self._retained: dict[str, bytes] = {}  # as this connection has set them
        self._pictures: dict[WatchedStream, tuple[float, int]] = {}  # when due, and failed tries
        self._states_due = 0.0
        self._unconfirmed = 0  # tries in a row at delivering over a connection

    def measure(self, stream: WatchedStream, frame: Frame) -> None:
        with self._lock:
            interval = self._intervals.setdefault(stream, _Interval())
            interval.alarms.update(meta.ALARMS.get(frame) or ())
            for region, unit, tally in tallies_of(frame):
                if interval.units.get(region) == unit:
                    interval.tallies[region].add(tally)
                else:
                    interval.tallies[region], interval.units[region] = tally, unit

    def note_status(self, stream: WatchedStream) -> None:
        with self._lock:
            self._streams.add(stream)

    def deliver(self, notice: Notice, attempt: int) -> None:
        topics = Topics(self._base, notice.stream, notice.endpoint)
        with self._connection() as link:
            self._unconfirmed += 1  # attempts that found no broker prove nothing
            # First, for whoever fetches it on hearing of the event.
            if notice.snapshot and self._unconfirmed <= _TRIES_WITH_JPEG:
                link.publish(topics.snapshot, notice.snapshot, retain=True)
            link.publish(topics.event, msgspec.json.encode(notice.message), confirm=True)
            self._unconfirmed = 0

    def tend(self) -> bool:
        with self._connection() as link:
            link.serve()
            if time.monotonic() >= self._states_due:
                self._states_due = time.monotonic() + STATE_SECONDS
                self._publish_states(link)
        return True

    def close(self) -> None:
        if self._link:
            with contextlib.suppress(DeliveryError), self._connection() as link:
                self._publish_states(link)
                for stream in self._devices:
                    self._retain(link, self._topics(stream).availability, b"offline")
                link.close()

    @contextlib.contextmanager
    def _connection(self) -> Iterator[BrokerLink]:
        if self._link is None:
            with self._lock:
                self._intervals = {}  # they would pass for present temperatures
            self._link, self._retained = BrokerLink(self._url, self._will), {}
        try:
            yield self._link
        except DeliveryError:
            self._link.cut()
            self._link = None
            raise

    def _publish_states(self, link: BrokerLink) -> None:
        with self._lock:
            intervals, self._intervals, streams = self._intervals, {}, list(self._streams)
        for stream in streams:
            topics, interval = self._topics(stream), intervals.get(stream)
            is_live = stream.status is not None and stream.status.state == "live"
            if stream not in self._devices:
                self._devices[stream] = home_assistant.DiscoveredStream(topics, self._will or "")
            if self._discovery != "off" and interval and interval.units:
                self._devices[stream].measures(interval.units)
            if self._discovery != "off":
                self._retain(link, *self._devices[stream].discovery(self._discovery))
            self._retain(link, topics.availability, b"online" if is_live else b"offline")
            if interval:
                _publish_interval(link, topics, interval)
                self._publish_picture(link, stream)

    def _publish_picture(self, link: BrokerLink, stream: WatchedStream) -> None:
        now, (due, failures) = time.monotonic(), self._pictures.get(stream, (-math.inf, 0))
        if now < due:
            return
        pause = PICTURE_SECONDS
        try:
            if picture := stream.snapshots.take():
                link.publish(self._topics(stream).picture, picture, retain=True, confirm=True)
            failures = 0
        except DeliveryError:
            if (failures := failures + 1) >= _TRIES_WITH_JPEG:  # each takes every stream offline
                pause = _REFUSED_PICTURE_SECONDS
                log.warning(
                    "%s does not take a picture of %d kB; the next is tried in an hour",
                    self.label,
                    len(picture) // 1000,
                )
            raise
        finally:
            self._pictures[stream] = now + pause, failures

    def _retain(self, link: BrokerLink, topic: str, payload: bytes) -> None:
        if self._retained.get(topic) != payload:
            link.publish(topic, payload, retain=True)
            self._retained[topic] = payload

    def _topics(self, stream: WatchedStream) -> Topics:
        return Topics(self._base, stream.name, stream.endpoint)


def _publish_interval(link: BrokerLink, topics: Topics, interval: _Interval) -> None:
    for region, tally in interval.tallies.items():
        figures = {"min": tally.low, "mean": tally.mean, "max": tally.high}
        state = {name: round(value, 2) for name, value in figures.items()} | {
            "unit": interval.units[region],
            "alarm": region in interval.alarms if region else bool(interval.alarms),
        }
        link.publish(topics.temperatures(region), msgspec.json.encode(state))
