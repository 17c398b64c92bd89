"""Where frames and events go. A new sink is one module and one line in `SINKS`."""

import pkgutil
from collections.abc import Callable, Mapping

from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.engine.sinks.sink import Sink

# By the name that statuses show, each with when it is wanted. Modules load on demand.
SINKS: dict[str, tuple[str, Callable[[SharedSettings, StreamSettings], object]]] = {
    "zeromq": ("zeromq:ZeroMqSink", lambda shared, stream: shared.publish is not None),
    "imagezmq": ("imagezmq:ImageZmqSink", lambda shared, stream: shared.imagezmq),
    "rtsp": ("video_out:RtspSink", lambda shared, stream: shared.rtsp),
    "restream": (
        "video_out:RestreamSink",
        lambda shared, stream: "".join(stream.play.restream).strip(),
    ),
    # These two close after the recorder, and so still hear of its last clip or failure.
    "notifier": ("watching:NotifierSink", lambda shared, stream: "".join(shared.notify).strip()),
    "history": ("watching:HistorySink", lambda shared, stream: shared.history),
    "recorder": ("recorder:RecorderSink", lambda shared, stream: stream.play.record is not None),
    "record_button": ("record_button:RecordButtonSink", lambda shared, stream: shared.has_control),
    "metrics": ("metrics:MetricsSink", lambda shared, stream: stream.play.metrics is not None),
}


def make_sinks(shared: SharedSettings, streams: Mapping[str, StreamSettings]) -> dict[str, Sink]:
    """The wanted sinks. The others build on the first, so it comes with any of them."""
    wanted = [
        name
        for name, (_, is_wanted) in SINKS.items()
        if any(is_wanted(shared, stream) for stream in streams.values())
    ]
    return {
        name: pkgutil.resolve_name(f"{__name__}.{SINKS[name][0]}")(shared, streams)
        for name in (dict.fromkeys(["zeromq", *wanted]) if wanted else ())
    }
