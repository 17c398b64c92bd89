"""What `run` shows while it runs."""

import logging
import sys

from streamer.engine.run import Run
from streamer.engine.supervisor import Supervisor

log = logging.getLogger(__name__)

_LOG_INTERVALS = (2, 8, 50)  # seconds; a log file needs fewer lines than a terminal
_STEADY_LOG_INTERVAL = 60


def show_status(run: Run) -> None:
    """Returns when the run is over."""
    if not sys.stderr.isatty():
        intervals = iter(_LOG_INTERVALS)
        while not run.wait(next(intervals, _STEADY_LOG_INTERVAL)):
            for supervisor in run.supervisors.values():
                if supervisor.state != "starting":
                    log.info("%s", _line(supervisor))
        return

    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True) as live:
        while not run.wait(0.5):
            lines = "\n".join(map(_line, run.supervisors.values()))
            live.update(Text(lines, no_wrap=True, overflow="ellipsis"), refresh=True)


def _line(supervisor: Supervisor) -> str:
    stream = supervisor.stream
    assert stream is not None
    parts = [f"{supervisor.name}: {supervisor.state}"]
    parts += [f"ALARM {name}" for name in stream.alarms.active]  # before what may be cut off
    if supervisor.state == "live":
        parts += [f"{stream.fps:.1f} fps", f"{stream.latency_ms:.1f} ms", stream.processor.spec]
    parts += [f"{stream.delivered} frames", f"{stream.dropped} dropped"]
    return " | ".join(parts)


def summary(supervisor: Supervisor) -> str:
    stream = supervisor.stream
    assert stream is not None
    counts = [f"{stream.delivered} frames published", f"{stream.dropped} dropped"]
    counts += [f"{name}: {count}" for name, count in supervisor.describe()["faults"].items()]
    return f"{supervisor.name}: {', '.join(counts)}"
