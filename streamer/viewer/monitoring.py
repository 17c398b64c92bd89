"""Prometheus metrics and the health check."""

import time
from collections.abc import Iterator

from aiohttp import web
from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from streamer import readout
from streamer.status import LOST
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
    "sink_up": ("0 while a sink, such as the recorder, is failing.", "sink"),
    "sink_state": ("1 for the sink's present state.", "sink", "state", "reason"),
    "sink_lost_frames_total": (
        "Frames it should have kept or sent; a notifier's messages.",
        "sink",
    ),
    "alarm": ("Whether a region's alarm is raised.", "region"),
}


def health(hub: Hub, verbose: bool) -> web.Response:
    """One word, which needs no token; and if `verbose`, a line for each stream and sink."""
    now, channels = time.monotonic(), hub.channels.values()
    well = [c for c in channels if c.state(now) in (*FLOWING, "waiting")]
    whole = len(well) == len(channels) and len({c.source for c in well}) == len(hub.subscriptions)
    failing = any(sink.is_failing for channel in channels for sink in channel.sinks.values())
    is_up = bool(well) or not hub.subscriptions  # a viewer that only plays files has no streams
    lines = ["down" if not is_up else "ok" if whole and not failing else "degraded"]
    for channel in channels if verbose else ():
        lines.append(f"{channel.name}: {channel.state(now)}")
        for name, sink in channel.sinks.items():
            lost = "messages lost" if name.endswith("notifier") else "frames lost"
            lines.append(f"{channel.name}: {name}: {str(sink).replace('frames lost', lost)}")
    heard = {channel.subscription for channel in channels}
    lines += [f"{s.endpoint}: {LOST}" for s in hub.subscriptions if verbose and s not in heard]
    text = "".join(" ".join(line.split()) + "\n" for line in lines)
    return web.Response(status=200 if is_up else 503, text=text)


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
        heard = {channel.subscription for channel in self._hub.channels.values()}
        for silent in [each for each in self._hub.subscriptions if each not in heard]:
            families["up"].add_metric([silent.endpoint, ""], 0)
            families["state"].add_metric([silent.endpoint, "", LOST], 1)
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
    for name, sink in channel.sinks.items():
        yield ("sink_up", name), not sink.is_failing
        yield ("sink_state", name, sink.state, sink.reason), 1
        yield ("sink_lost_frames_total", name), sink.lost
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
