"""`streamer run`."""

import contextlib
import logging
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer.cli.flags import PICTURE, SERVING, SOURCE, WORKERS, flag, switch
from streamer.cli.support import abandoned_on, stop_on_signals, with_flags

if TYPE_CHECKING:
    from streamer.engine.settings import StreamSettings
    from streamer.viewer.subscription import Subscription
    from streamer.wire.publisher import Publisher

log = logging.getLogger(__name__)

_PLAYING = {
    "name": flag(str, "NAME", "The stream's name.  [default: from the source]"),
    "fps": flag(
        float, "F", "A file's rate (0: at full speed, no drops), or a live source's limit."
    ),
    "loop": switch("--loop/--no-loop", "Play a file again and again."),
    "frames": flag(int, "N", "End after N frames."),
}
_VIEWING = {
    "view": switch("--view/--no-view", "Serve the viewer's page."),
    "http": flag(str, "HOST:PORT", "Where to serve it.  [default: 127.0.0.1:8080]"),
    "token": flag(str, "TEXT", "The page's password beyond this machine.  [default: a random one]"),
    "allow_control": switch(
        "--allow-control/--no-allow-control", "Let remote viewers change the enhancer and range."
    ),
}
_RECORDING = {
    "record": flag(str, "FILE", "Record to a .mkv (picture, counts and metrics) or a .mp4."),
    "overwrite": switch("--overwrite", "Replace that file if it exists."),
    "raw": switch("--raw/--no-raw", "Whether a .mkv holds the counts.  [default: it does]"),
    "palette": flag(str, "NAME", "Colour the recorded picture."),
    "segment": flag(str, "DURATION", "Start a new, time-stamped file this often, such as 10m."),
    "budget": flag(str, "SIZE", "Delete our oldest segments past this size, such as 20GB."),
    "on_alarm": switch("--on-alarm/--no-on-alarm", "Record only around alarms."),
    "before": flag(str, "DURATION", "How much to keep from before an alarm."),
    "after": flag(str, "DURATION", "How long to go on after an alarm clears."),
}
_WIRE = {
    "replay": flag(int, "MB", "Most memory a stream keeps for recorders that lag.  [default: 512]"),
    "jpeg_quality": flag(int, "1-100", "For subscribers that ask for JPEG.  [default: 80]"),
    "imagezmq": flag(str, "ENDPOINT", "Also publish in imagezmq's format."),
}


@with_flags(_PLAYING, PICTURE, _VIEWING, _RECORDING, SERVING, _WIRE, WORKERS, SOURCE)
def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="demo, camera, a device, a file, a folder, a glob, a URL, or a pipeline's .toml.",
        ),
    ],
    check: Annotated[bool, typer.Option("--check", help="Validate, and start nothing.")] = False,
    **flags: Any,
) -> None:
    """Capture, enhance and publish a live stream."""
    stop = stop_on_signals()
    with contextlib.ExitStack() as exits:
        with abandoned_on(stop):
            from streamer.cli.status_line import show_status, summary
            from streamer.engine.pipeline_file import load_run
            from streamer.engine.run import Run
            from streamer.viewer.service import Viewer

            shared, streams = load_run(source, flags)
            engine = Run(shared, streams, stop)
            viewer = None
            if shared.view:
                viewer = Viewer(shared.http, shared.token, shared.allow_control)
            if check:
                engine.check_sources()
                print(f"valid: {', '.join(engine.supervisors)}")
                return
            if viewer:
                exits.enter_context(viewer)
            exits.enter_context(engine)
        log.info("publishing %s on %s", ", ".join(engine.supervisors), engine.publisher.endpoint)
        if viewer:
            exits.callback(viewer.stop)
            viewer.start([_own_subscription(engine.publisher, streams)])
        engine.start()
        show_status(engine)
        try:
            engine.finish()
        finally:
            for supervisor in engine.supervisors.values():
                if supervisor.stream and (supervisor.stream.delivered or not supervisor.error):
                    log.info("%s", summary(supervisor))


def _own_subscription(publisher: "Publisher", streams: "list[StreamSettings]") -> "Subscription":
    from streamer.viewer.subscription import Subscription

    # Alarms that come and go while no page is open must still be in its list.
    regions = [region for stream in streams for region in stream.picture.regions.values()]
    has_alarms = any(region.above is not None or region.below is not None for region in regions)
    subscribe = partial(publisher.subscribe_locally, control=True, raw=True, timeout=None)
    return Subscription(publisher.endpoint, subscribe, on_demand=not has_alarms)
