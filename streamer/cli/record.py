"""`streamer record`: a publisher's streams into files."""

import logging
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from streamer.cli.flags import RECORDING
from streamer.cli.support import Compress, Key, ServerKey, Video, stop_on_signals, with_flags
from streamer.errors import UsageError

log = logging.getLogger(__name__)

_CATCH_UP_SECONDS = 1.0
_NEED_ENCODING = ("palette", "overlay", "tolerance", "raw_every", "compact")


@with_flags(RECORDING)
def record(
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".mkv (picture, counts, data) or .mp4 (picture)."
        ),
    ],
    endpoint: Annotated[
        str, typer.Argument(metavar="ENDPOINT", help="A publisher or a relay.")
    ] = "tcp://127.0.0.1:5555",
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this stream, of several.")
    ] = None,
    frames: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after this many frames.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="T", help="Stop after this long: 90s, 10m, 1h.")
    ] = None,
    compress: Compress = False,
    video: Video = False,
    key: Key = None,
    server_key: ServerKey = None,
    **flags: Any,
) -> None:
    """Record a publisher's streams to files that survive a crash."""
    stop = stop_on_signals()

    from streamer.engine.settings import pick
    from streamer.recording.follower import POLL_SECONDS, Follower
    from streamer.recording.options import RecordOptions, parse_duration
    from streamer.recording.streams import StreamRecorders
    from streamer.wire.keys import ClientKeys
    from streamer.wire.subscriber import Subscriber

    options = pick(RecordOptions, flags)
    for name in _NEED_ENCODING if video else ():
        if getattr(options, name) != getattr(RecordOptions(), name):
            flag = "--" + name.replace("_", "-")
            raise UsageError(f"--video stores the picture as it comes; leave out --video or {flag}")
    files = StreamRecorders(
        output,
        options,
        overwrite=flags.get("overwrite", False),
        frames=frames,
        seconds=None if duration is None else parse_duration(duration),
    )
    subscriber = Subscriber(
        endpoint,
        mode="all",
        raw=files.needs_counts and not video,
        timeout=POLL_SECONDS,
        stream=stream,
        video=video,
        compress=compress,
        keys=ClientKeys.load(key, server_key),
    )
    log.info("waiting for a publisher at %s", subscriber.endpoint)
    follower = Follower(subscriber, files)
    follower.wait(stop)
    if stop.is_set():
        follower.stop_at_published()
    follower.cut_off(time.monotonic() + _CATCH_UP_SECONDS)
    if failure := follower.join():
        raise failure
    if not files.recorders:
        log.info("no frame came, so nothing was recorded")
