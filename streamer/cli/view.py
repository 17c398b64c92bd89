"""`streamer view`."""

from functools import partial
from typing import Annotated

import typer

from streamer.cli.support import Key, ServerKeys, keys_for, stop_on_signals
from streamer.errors import UsageError

_DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"


def view(
    endpoints: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ENDPOINT...]", help=f"Publishers or relays.  [default: {_DEFAULT_ENDPOINT}]"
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
    allow_control: Annotated[
        bool,
        typer.Option(
            "--allow-control", help="Let pages beyond this machine change the enhancer and range."
        ),
    ] = False,
) -> None:
    """Watch streams in a browser, and serve MJPEG, snapshots and Prometheus metrics."""
    stop = stop_on_signals()
    from streamer.viewer.service import Viewer
    from streamer.viewer.subscription import Subscription
    from streamer.wire.endpoints import endpoint_to_connect
    from streamer.wire.subscriber import Subscriber

    publishers = [endpoint_to_connect(endpoint) for endpoint in endpoints or [_DEFAULT_ENDPOINT]]
    if len(set(publishers)) < len(publishers):
        raise UsageError("an endpoint is given twice; keep one")
    subscribe = partial(Subscriber, mode="latest", raw=not jpeg, jpeg=jpeg, timeout=None)
    subscriptions = [
        Subscription(endpoint, partial(subscribe, endpoint, keys=keys))
        for endpoint, keys in keys_for(publishers, key, server_key)
    ]
    with Viewer(http, token, allow_control) as viewer:
        viewer.start(subscriptions)
        while not stop.wait(0.2):  # Windows cannot interrupt an endless wait
            pass
