"""`streamer relay`."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from streamer.cli.flags import SERVING, flag, group
from streamer.cli.support import ServerKeys, keys_for, stop_on_signals, with_flags

log = logging.getLogger(__name__)

_DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"
_PUBLISH = group(
    "Publishing",
    publish=flag(str, "ENDPOINT", f"Where to publish.  [default: {_DEFAULT_ENDPOINT}]"),
)


@with_flags(SERVING, _PUBLISH)
def relay(
    endpoints: Annotated[list[str], typer.Argument(metavar="ENDPOINT...", help="The publishers.")],
    server_key: ServerKeys = None,
    **flags: Any,
) -> None:
    """Join publishers on one endpoint, so that each frame crosses their links once."""
    stop = stop_on_signals()
    from streamer.wire import keys
    from streamer.wire.relay import Relay

    # One key serves both ways: --server-key turns it on upstream, and --allow downstream.
    key = Path(flags["key"]) if "key" in flags else None
    allow = flags.get("allow", [])
    publishers = keys_for(endpoints, key if server_key else None, server_key)
    guard = keys.ServerKeys.load(key if allow or not server_key else None, allow)
    publish, insecure = flags.get("publish", _DEFAULT_ENDPOINT), flags.get("insecure", False)
    with Relay(publishers, publish, keys=guard, insecure=insecure) as running:
        log.info("relaying %s on %s", ", ".join(endpoints), running.endpoint)
        running.run(stop)
