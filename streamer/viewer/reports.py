"""What a page is told about the streams and about each frame."""

from typing import Any

from streamer.frame import Frame
from streamer.redaction import redact
from streamer.viewer import facts, scale
from streamer.viewer.channel import Channel, Shot
from streamer.viewer.feed import Feed
from streamer.viewer.hub import Hub


def control_problem(channel: Channel, may_steer: bool) -> str:
    """Why this page cannot change the stream, and the cure; empty if it can."""
    publisher_allows = channel.status is not None and channel.status.controllable
    if may_steer and publisher_allows:
        return ""
    lacking = ["the publisher (streamer run)"] * (not publisher_allows)
    lacking += ["the command that serves this page"] * (not may_steer)
    return f"Control is off. To turn it on, add --allow-control to {' and to '.join(lacking)}."


def describe_feeds(hub: Hub) -> list[dict[str, Any]]:
    """Each endpoint, and what is wrong with it that its streams' states do not tell."""
    known = {channel.source for channel in hub.channels.values()}
    return [
        {
            "endpoint": feed.endpoint,
            "problem": _feed_problem(feed, source in known),
            "malformed": feed.malformed,
        }
        for source, feed in enumerate(hub.feeds, 1)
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
            "detail": redact(facts.text(status.detail)),
            "run": status.run,
            "fps": status.fps,
            "dropped": status.dropped,
            "enhancer": facts.text(status.enhancer),
            "range": facts.text(status.range),
        }
    if channel.shot:
        frame = channel.shot.frame
        report["latency_ms"] = facts.number(frame.metrics.get("latency_ms"))
        report["quality"] = [[name, round(n, 3)] for name, n in facts.quality(frame).items()]
    return report


async def describe_in_detail(channel: Channel) -> dict[str, Any] | None:
    """The rest, for the one stream that a page has selected."""
    if (shot := channel.shot) is None:
        return None
    frame, limits = shot.frame, facts.limits(shot.frame)
    faults = list(channel.status.faults.items()) if channel.status else []
    return {
        **_describe_pixels(frame),
        "temperatures": facts.temperatures(frame),
        "regions": facts.regions(frame),
        "position": facts.position(frame),
        "limits": limits and {"counts": limits, "celsius": facts.celsius(frame, limits)},
        "faults": [[facts.text(name, 100), n] for name, n in faults[: facts.MAX_METRICS]],
        "histograms": await shot.make(scale.histograms),
    }


async def describe_frame(channel: Channel, shot: Shot) -> dict[str, Any]:
    frame = shot.frame
    plain = frame.meta.get("enhancer") == "none"
    return {
        "id": channel.id,
        "index": frame.index,
        **_describe_pixels(frame),
        "shutter": facts.is_shutter(frame),
        "spots": facts.spots(frame),
        "regions": facts.regions(frame),
        "plain": plain,
        "gain_scale": scale.gain_scale(frame),
        "measured_scale": None if plain else await channel.measured_scale(shot),
    }


def _describe_pixels(frame: Frame) -> dict[str, Any]:
    assert frame.image is not None
    return {
        "width": frame.image.shape[1],
        "height": frame.image.shape[0],
        "has_counts": frame.raw is not None,
        "calibrated": frame.calibration is not None,
    }


def _feed_problem(feed: Feed, has_streams: bool) -> str:
    cause = redact(facts.text(feed.explain_silence()))
    if cause.startswith(feed.endpoint):  # the connection's own fault, such as a wrong key
        return cause
    return "" if has_streams else f"Nothing is heard from {feed.endpoint}: {cause}"
