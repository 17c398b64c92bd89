"""What `run` shows while it runs."""

import logging
import sys

from streamer.engine.run import Run
from streamer.engine.stream import Stream

log = logging.getLogger(__name__)

_LOG_INTERVALS = (2, 8, 50)  # seconds; a log file needs fewer lines than a terminal
_STEADY_LOG_INTERVAL = 60


def show_status(run: Run) -> None:
    """Returns when the run is over."""
    if not sys.stderr.isatty():
        intervals = iter(_LOG_INTERVALS)
        while not run.wait(next(intervals, _STEADY_LOG_INTERVAL)):
            for stream in run.streams.values():
                if stream.state != "starting":
                    log.info("%s", _line(stream))
        return

    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True) as live:
        while not run.wait(0.5):
            lines = "\n".join(map(_line, run.streams.values()))
            live.update(Text(lines, no_wrap=True, overflow="ellipsis"), refresh=True)


def _line(stream: Stream) -> str:
    status = stream.describe()
    parts = [f"{stream.name}: {stream.state}"]
    parts += [f"ALARM {name}" for name in status.get("alarms", ())]  # before what may be cut off
    parts += [
        f"{name.upper()} FAILING" for name, sink in status["sinks"].items() if sink.is_failing
    ]
    if stream.state == "live":
        parts += [f"{status['fps']:.1f} fps", f"{stream.latency_ms:.1f} ms", status["enhancer"]]
    parts += [f"{stream.delivered} frames", f"{stream.dropped} dropped"]
    return " | ".join(parts)


def summary(stream: Stream) -> str:
    counts = [f"{stream.delivered} frames published", f"{stream.dropped} dropped"]
    counts += [f"{name}: {count}" for name, count in dict(stream.faults).items()]
    return f"{stream.name}: {', '.join(counts)}"
