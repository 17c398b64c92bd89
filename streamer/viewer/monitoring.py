"""Prometheus metrics and the health check."""

import time
from collections.abc import Iterator

from aiohttp import web
from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from streamer.viewer import readout
from streamer.viewer.channel import FLOWING, Channel
from streamer.viewer.hub import Hub

_FORMAT = "text/plain; version=0.0.4; charset=utf-8"

# name: help, and the labels after `endpoint` and `stream`
_STREAM_METRICS: dict[str, tuple[str, ...]] = {
    "up": ("Whether fresh frames are arriving.",),
    "state": ("1 for the stream's present state.", "state"),
    "frames_total": ("Frames published.",),
    "dropped_frames_total": ("Frames captured and not published.",),
    "faults_total": ("Faults that the source or the publisher counted.", "fault"),
    "frames_per_second": ("The publisher's rate.",),
    "frame_age_seconds": ("Time since the newest frame arrived.",),
    "latency_seconds": ("From capture to publishing, for the newest frame.",),
    "quality": ("The newest frame's quality metrics.", "metric"),
    "temperature_celsius": ("Of a region; with none, of the frame.", "region", "statistic"),
    "alarm": ("Whether a region's alarm is raised.", "region"),
}


def health(hub: Hub) -> web.Response:
    """It needs no token, so it tells nothing but this one word."""
    now = time.monotonic()
    well = [c for c in hub.channels.values() if c.state(now) in (*FLOWING, "waiting")]
    if not well:
        return web.Response(status=503, text="down\n")
    whole = len(well) == len(hub.channels) and len({c.source for c in well}) == len(
        hub.subscriptions
    )
    return web.Response(text="ok\n" if whole else "degraded\n")


def metrics(hub: Hub) -> web.Response:
    registry = CollectorRegistry()
    registry.register(_HubCollector(hub))
    return web.Response(body=generate_latest(registry), headers={"Content-Type": _FORMAT})


class _HubCollector(Collector):
    def __init__(self, hub: Hub) -> None:
        self._hub = hub

    def collect(self) -> Iterator[Metric]:
        families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {}
        for name, (help, *labels) in _STREAM_METRICS.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            families[name] = kind(f"streamer_{name}", help, labels=["endpoint", "stream", *labels])
        for channel in self._hub.channels.values():
            # Long names are cut short and may then be alike; a double would fail the whole scrape.
            for (name, *labels), value in dict(_samples(channel, time.monotonic())).items():
                families[name].add_metric(
                    [channel.subscription.endpoint, channel.name, *labels], value
                )
        yield from families.values()

        malformed = CounterMetricFamily(
            "streamer_malformed_messages", "Garbled or oversized messages.", labels=["endpoint"]
        )
        for subscription in self._hub.subscriptions:
            malformed.add_metric([subscription.endpoint], subscription.malformed)
        yield malformed
        yield GaugeMetricFamily("streamer_viewers", "Pages and MJPEG clients.", self._hub.watchers)


def _samples(channel: Channel, now: float) -> Iterator[tuple[tuple[str, ...], float]]:
    state = channel.state(now)
    yield ("up",), state in FLOWING
    yield ("state", state), 1
    if status := channel.status:
        yield ("frames_total",), status.published
        yield ("dropped_frames_total",), status.dropped
        yield ("frames_per_second",), status.fps if state in FLOWING else 0
        for fault, count in list(status.faults.items())[: readout.MAX_METRICS]:
            yield ("faults_total", readout.text(fault, 100)), count
    regions = readout.regions(channel.newest.frame) if channel.newest else []
    alarms = channel.alarms
    for name in [*alarms, *(region["name"] for region in regions)]:
        yield ("alarm", name), name in alarms
    if channel.newest is None:
        return
    yield ("frame_age_seconds",), channel.age(now)
    if state != "live":  # an old frame's figures, or the shutter's, are not the scene's
        return
    frame = channel.newest.frame
    if (latency := readout.number(frame.metrics.get("latency_ms"))) is not None:
        yield ("latency_seconds",), latency / 1000
    for name, value in readout.quality(frame).items():
        yield ("quality", name), value
    for region in [*regions, {"name": "", **readout.temperatures(frame)}]:
        for statistic in readout.STATISTICS:
            if statistic in region:
                yield ("temperature_celsius", region["name"], statistic), region[statistic]
