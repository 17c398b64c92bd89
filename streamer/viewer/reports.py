"""What a page is told about the streams and about each frame."""

from typing import Any

from msgspec.structs import asdict

from streamer import colour_scale, meta, readout
from streamer.frame import Frame
from streamer.redaction import redact
from streamer.regions import MAX_REGIONS, Region
from streamer.viewer.channel import CachedFrame, Channel
from streamer.viewer.histograms import histograms
from streamer.viewer.hub import Hub
from streamer.viewer.subscription import Subscription
from streamer.wire.requests import CHANGEABLE

_MAX_WARNINGS = 8


def control_problem(channel: Channel, may_steer: bool) -> str:
    """Why this page cannot change the stream, and the cure; empty if it can."""
    publisher_allows = channel.status is not None and channel.status.controllable
    if may_steer and publisher_allows:
        return ""
    lacking = ["the publisher (streamer run)"] * (not publisher_allows)
    lacking += ["the command that serves this page"] * (not may_steer)
    return f"Control is off. To turn it on, add --allow-control to {' and to '.join(lacking)}."


def describe_subscriptions(hub: Hub) -> list[dict[str, Any]]:
    """Each endpoint, and what is wrong with it that its streams' states do not tell."""
    known = {channel.source for channel in hub.channels.values()}
    return [
        {
            "endpoint": subscription.endpoint,
            "problem": _subscription_problem(subscription, source in known),
            "malformed": subscription.malformed,
        }
        for source, subscription in enumerate(hub.subscriptions, 1)
    ]


def describe_stream(channel: Channel, may_steer: bool, now: float) -> dict[str, Any]:
    report: dict[str, Any] = {
        "id": channel.id,
        "source": channel.source,
        "name": channel.name,
        "state": channel.state(now),
        "age": channel.age(now),
        "patience": channel.patience,
        "alarms": channel.alarms,
        "control_problem": control_problem(channel, may_steer),
    }
    if status := channel.status:
        report |= {
            "detail": redact(readout.text(status.detail)),
            "run": status.run,
            "fps": status.fps,
            "dropped": status.dropped,
            "enhancer": readout.text(status.enhancer),
            "range": readout.text(status.range),
            "warnings": [redact(readout.text(text)) for text in status.warnings[-_MAX_WARNINGS:]],
            "playback": status.playback,
            "changeable": [key for key in CHANGEABLE if key in status.changeable],
            "unsaved": status.unsaved,
            "manual_recording": status.manual_recording,
            "sinks": [{"name": name, **asdict(sink)} for name, sink in channel.sinks.items()],
        }
    if channel.newest:
        frame = channel.newest.frame
        report["latency_ms"] = readout.number(frame.metrics.get("latency_ms"))
        report["quality"] = [[name, round(n, 3)] for name, n in readout.quality(frame).items()]
    return report


async def describe_in_detail(channel: Channel) -> dict[str, Any] | None:
    """The rest, for the one stream that a page has selected."""
    if (cached := channel.newest) is None:
        return None
    frame, limits = cached.frame, readout.limits(cached.frame)
    faults = list(channel.status.faults.items()) if channel.status else []
    if channel.status:
        faults.insert(0, ("stuck pixels left out", channel.status.stuck_pixels))
    return {
        **_describe_pixels(frame),
        "region_settings": _region_settings(channel),
        "temperatures": readout.temperatures(frame),
        "regions": readout.regions(frame),
        "position": readout.position(frame),
        "limits": limits and {"counts": limits, "celsius": readout.celsius(frame, limits)},
        "faults": [[readout.text(name, 100), n] for name, n in faults[: readout.MAX_METRICS]],
        "histograms": await cached.make(histograms),
    }


async def describe_frame(channel: Channel, cached: CachedFrame) -> dict[str, Any]:
    frame = cached.frame
    plain = meta.ENHANCER.get(frame) == "none"
    return {
        "id": channel.id,
        "index": frame.index,
        "seconds": frame.footage_time,
        "captured_ms": _captured_ms(frame),
        **_describe_pixels(frame),
        "shutter": readout.is_shutter(frame),
        "spots": readout.spots(frame),
        "regions": readout.regions(frame),
        **_describe_targets(frame),
        "plain": plain,
        "gain_scale": colour_scale.gain_scale(frame),
        "measured_scale": None if plain else await channel.measured_scale(cached),
    }


def _describe_targets(frame: Frame) -> dict[str, Any]:
    """As rows of id, x, y, width, height and °C, the strongest first, to spare a thin link."""
    targets = sorted(readout.targets(frame), key=lambda target: -target["score"])
    rows = [
        [t["id"], *readout.box_of(t), *([round(t["max_c"], 2)] if "max_c" in t else [])]
        for t in targets
    ]
    return {"targets": rows} if rows else {}


def _region_settings(channel: Channel) -> list[tuple[str, dict[str, Any]]]:
    """As pairs, since JavaScript would sort the names that are numbers."""
    told = list(channel.status.regions.items()) if channel.status else []
    return [(name, given) for name, given in told[:MAX_REGIONS] if meta.checked(given, Region)]


def _captured_ms(frame: Frame) -> int | None:
    """When footage that is being played was captured, if it says."""
    time_ns = meta.CAPTURED_NS.get(frame) or (meta.PLAYED_NS.get(frame) and frame.time_ns)
    return time_ns // 10**6 if time_ns and 0 < time_ns < 2**63 else None


def _describe_pixels(frame: Frame) -> dict[str, Any]:
    assert frame.image is not None
    return {
        "width": frame.image.shape[1],
        "height": frame.image.shape[0],
        "has_counts": frame.raw is not None,
        "calibrated": frame.calibration is not None,
    }


def _subscription_problem(subscription: Subscription, has_streams: bool) -> str:
    cause = redact(readout.text(subscription.explain_silence()))
    if cause.startswith(subscription.endpoint):  # the connection's own fault, such as a wrong key
        return cause
    return "" if has_streams else f"Nothing is heard from {subscription.endpoint}: {cause}"
