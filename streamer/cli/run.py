"""`streamer run`."""

import contextlib
import logging
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer.cli.flags import (
    MEASURING,
    PICTURE,
    RECORDING,
    SERVING,
    SOURCE,
    TARGETS,
    WORKERS,
    flag,
    group,
    switch,
)
from streamer.cli.support import abandoned_on, stop_on_signals, with_flags

if TYPE_CHECKING:
    from streamer.engine.run import Run
    from streamer.viewer.subscription import Subscription

log = logging.getLogger(__name__)

_PLAYING = group(
    "Playing",
    name=flag(str, "NAME", "The stream's name.  [default: from the source]"),
    fps=flag(float, "F", "A file's rate (0: at full speed, no drops), or a live source's limit."),
    loop=switch("--loop/--no-loop", "Play a file again and again."),
    frames=flag(int, "N", "End after N frames."),
)
_VIEWING = group(
    "Viewing",
    view=switch("--view/--no-view", "Serve the viewer's page."),
    http=flag(str, "HOST:PORT", "Where to serve it.  [default: 127.0.0.1:8080]"),
    token=flag(
        str, "TEXT", "The password of the page and RTSP.  [default: random, if not on loopback]"
    ),
    allow_control=switch(
        "--allow-control/--no-allow-control", "Let remote viewers change settings, and record."
    ),
    saved_regions=flag(
        str, "FILE", "Where the page saves its edits to regions.  [default: streamer.regions.json]"
    ),
)
_TELLING = group(
    "Measuring and alarms",
    notify=flag(list[str], "URL", "Send events to a webhook, mqtt://HOST, or an apprise URL."),
    history=flag(str, "FILE", "Keep events and temperatures in this SQLite file."),
)
_RECORD = group(
    "Recording",
    record=flag(str, "FILE", "Record to a .mkv (picture, counts and metrics) or a .mp4."),
    record_folder=flag(str, "FOLDER", "For the page's record button.  [default: that of --record]"),
)
_LOG = group(
    "Measuring and alarms",
    metrics=flag(str, "FILE", "Add each frame's metrics to a .csv or .jsonl."),
)
_WIRE = group(
    "Publishing",
    replay=flag(int, "MB", "Most memory a stream keeps for recorders that lag.  [default: 512]"),
    jpeg_quality=flag(int, "1-100", "For subscribers that ask for JPEG.  [default: 80]"),
    bitrate=flag(str, "RATE", "Bits a second of each stream's live H.264.  [default: 1M]"),
    rtsp=flag(
        str, "HOST:PORT", "Serve H.264 at rtsp://HOST:PORT/STREAM, with --palette and --overlay."
    ),
    restream=flag(
        list[str], "URL", "Push that video to rtp://, udp:// (MPEG-TS), rtmp:// or rtsp://."
    ),
    imagezmq=flag(str, "ENDPOINT", "Also publish in imagezmq's format."),
)


@with_flags(
    WORKERS,
    _VIEWING,
    PICTURE,
    MEASURING,
    TARGETS,
    _LOG,
    _TELLING,
    _RECORD,
    RECORDING,
    _PLAYING,
    SOURCE,
    SERVING,
    _WIRE,
)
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
    """Capture, enhance and publish a live stream.

    \b
    Examples:
      Watch a camera        streamer run camera --view
      Watch a drone         streamer run rtsp://192.168.144.25:8554/main --view
      Raise an alarm        streamer run camera --view --region all:above=80
      Record for months     streamer run camera --record site.mkv --segment 10m --budget 500GB
      Replay a file         streamer run flight.seq --loop --enhancer tophat --view
      Several cameras       streamer run site.toml
    """
    stop = stop_on_signals()
    with contextlib.ExitStack() as exits:
        with abandoned_on(stop):
            from streamer.cli.status_line import show_status, summary
            from streamer.engine.pipeline_file import load_run
            from streamer.engine.run import Run
            from streamer.threads import supervised
            from streamer.viewer.playback.offer import shelves_of_run
            from streamer.viewer.service import Viewer

            shared, streams = load_run(source, flags)
            engine = Run(shared, streams, stop)
            viewer = None
            if shared.view:
                viewer = Viewer(shared.http, shared.token, shared.allow_control, shared.history)
            if check:
                for player in engine.players:
                    player.try_open()
                    player.interrupt()
                print(f"valid: {', '.join(engine.streams)}")
                return
            if viewer:
                exits.enter_context(viewer)
            exits.enter_context(engine)
        log.info("publishing %s on %s", ", ".join(engine.streams), engine.publisher.endpoint)
        if viewer:
            exits.callback(viewer.stop)
            with supervised(engine.abort):
                shelves = shelves_of_run(
                    dict(zip(engine.streams, (s.play for s in streams), strict=True))
                )
                viewer.start([_own_subscription(engine)], shelves)
        engine.start()
        show_status(engine)
        failure = engine.finish()
        for stream in engine.streams.values():
            if stream.delivered or not stream.error:
                log.info("%s", summary(stream))
        if failure:
            raise failure


def _own_subscription(engine: "Run") -> "Subscription":
    from streamer.viewer.subscription import Subscription

    publisher = engine.publisher
    subscribe = partial(publisher.subscribe_locally, control=True, raw=True, timeout=None)
    return Subscription(publisher.endpoint, subscribe, on_demand=True, events=publisher.events)
