"""`streamer view`."""

import contextlib
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer.cli.flags import CALIBRATION, FILE_LAYOUT, SOURCE
from streamer.cli.support import (
    Compress,
    Key,
    ServerKeys,
    Video,
    keys_for,
    stop_on_signals,
    with_flags,
)
from streamer.errors import UsageError

if TYPE_CHECKING:
    from streamer.monitor.watcher import Listener
    from streamer.status import SinkHealth

_DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"
_FOR_FILES = ("flip", "rotate", "profile", "source_palette", *CALIBRATION, *FILE_LAYOUT)


@with_flags({name: SOURCE[name] for name in _FOR_FILES})
def view(
    endpoints: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ENDPOINT|PATH...]",
            help="Publishers or relays to watch, and files or folders to play.  "
            f"[default: {_DEFAULT_ENDPOINT}]",
        ),
    ] = None,
    http: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to serve the page.")
    ] = "127.0.0.1:8080",
    token: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            help="The page's password.  [default: $STREAMER_TOKEN, or beyond this machine "
            "a random one]",
        ),
    ] = None,
    key: Key = None,
    server_key: ServerKeys = None,
    jpeg: Annotated[
        bool,
        typer.Option("--jpeg", help="For a thin link: JPEG and no counts, so no cursor reading."),
    ] = False,
    compress: Compress = False,
    video: Video = False,
    allow_control: Annotated[
        bool,
        typer.Option(
            "--allow-control", help="Let pages beyond this machine make changes and acknowledge."
        ),
    ] = False,
    notify: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL", help="Send events to a webhook, mqtt://HOST, or an apprise URL."
        ),
    ] = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep events and temperatures in this SQLite file."),
    ] = None,
    **flags: Any,
) -> None:
    """Watch streams or play recordings in a browser. Also serves MJPEG, snapshots and metrics."""
    stop = stop_on_signals()
    from streamer.monitor.watcher import Watcher
    from streamer.viewer.playback.offer import endpoints_and_shelves
    from streamer.viewer.service import Viewer
    from streamer.viewer.subscription import Subscription
    from streamer.wire.subscriber import Subscriber

    publishers, shelves = endpoints_and_shelves(endpoints or [_DEFAULT_ENDPOINT], **flags)
    if len(set(publishers)) < len(publishers):
        raise UsageError("an endpoint is given twice; keep one")
    if "".join(notify or []).strip() and not publishers:
        raise UsageError("--notify tells of live alarms, so it needs a publisher's endpoint")
    if video and (jpeg or compress):
        raise UsageError("--video is the picture alone, as H.264; leave out --jpeg and --compress")
    form: dict[str, Any] = {
        "raw": not (jpeg or video),
        "jpeg": jpeg,
        "compress": compress,
        "video": video,
    }
    listeners = _listeners(notify or [], history, publishers)
    keyed = keys_for(publishers, key, server_key)

    def own_sinks() -> "dict[str, SinkHealth]":
        return {name: listener.health() for name, listener in listeners.items()}

    with contextlib.ExitStack() as exits:
        viewer = exits.enter_context(Viewer(http, token, allow_control, history))
        for listener in listeners.values():
            listener.open()
            exits.callback(listener.close, stop)
        subscriptions = []
        for endpoint, keys in keyed:
            subscribe = partial(Subscriber, endpoint, keys=keys)
            pictures = partial(subscribe, mode="latest", timeout=None, **form)
            subscriptions.append(Subscription(endpoint, pictures, remote=True, sinks=own_sinks))
            if listeners:
                label = endpoint if len(publishers) > 1 else ""
                watcher = Watcher(subscribe, [*listeners.values()], remote=True, label=label)
                exits.callback(watcher.close)
                subscriptions[-1].see = watcher.see
        viewer.start(subscriptions, shelves)
        while not stop.wait(0.2):  # Windows cannot interrupt an endless wait
            pass


def _listeners(
    urls: list[str], history: Path | None, endpoints: list[str]
) -> "dict[str, Listener]":
    """By the names under which they are shown among a publisher's own sinks."""
    listeners: dict[str, Listener] = {}
    if "".join(urls).strip():
        from streamer.monitor.notify.notifier import Notifier

        listeners["viewer_notifier"] = Notifier(urls, endpoints)
    if history:
        from streamer.monitor.history.keeper import HistoryKeeper

        listeners["viewer_history"] = HistoryKeeper(history)
    return listeners
