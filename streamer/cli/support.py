"""What several commands share."""

import contextlib
import inspect
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer.errors import UsageError

if TYPE_CHECKING:
    from streamer.wire.keys import ClientKeys

log = logging.getLogger(__name__)

Key = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Our secret key, from `streamer keygen`.")
]
ServerKey = Annotated[Path | None, typer.Option(metavar="FILE", help="The publisher's public key.")]
Compress = Annotated[
    bool, typer.Option("--compress", help="Have pixels sent packed without loss, to about half.")
]
Video = Annotated[
    bool, typer.Option("--video", help="For a thin link: the picture as H.264, and no counts.")
]
ServerKeys = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="The publishers' public key: one for all, or one each."),
]


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C, SIGTERM and a closed terminal set. A third signal ends the process."""
    stop = threading.Event()
    received = 0

    def handle(number: int, frame: object) -> None:
        nonlocal received
        received += 1
        if received >= 3:
            os._exit(1)
        # The interrupted code may hold the event's lock, so another thread has to set it.
        threading.Thread(target=stop.set, daemon=True).start()

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # nohup
            signal.signal(number, handle)
    if sys.platform == "win32":
        from streamer import windows

        windows.on_console_close(stop.set)
    return stop


@contextlib.contextmanager
def abandoned_on(stop: threading.Event, grace: float = 1.0) -> Iterator[None]:
    """For work that cannot heed `stop` and leaves nothing behind, such as compiling or connecting.

    If it is still going `grace` seconds after the signal, the process ends.
    """
    done = threading.Event()

    def watch() -> None:
        while not stop.wait(0.1):
            if done.is_set():
                return
        if not done.wait(grace):
            if sys.stderr.isatty():
                os.write(2, b"\x1b[?25h")  # a progress bar hides the cursor
            log.error("interrupted")
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def keys_for(
    endpoints: list[str], key: Path | None, server_keys: list[Path] | None
) -> list[tuple[str, "ClientKeys | None"]]:
    from streamer.wire.keys import ClientKeys

    given: list[Path | None] = [*server_keys] if server_keys else [None]
    if len(given) not in (1, len(endpoints)):
        raise UsageError("give --server-key once for all endpoints, or once for each, in order")
    each = given * len(endpoints) if len(given) == 1 else given
    return [(e, ClientKeys.load(key, server)) for e, server in zip(endpoints, each, strict=True)]


def with_flags(*groups: dict[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add groups of flags to a command that takes `**flags`. It gets only those that were given."""
    added = {name: annotation for group in groups for name, annotation in group.items()}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        def given_only(**values: Any) -> None:
            command(**{k: v for k, v in values.items() if k not in added or v not in (None, [])})

        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in added.items()
        ]
        given_only.__signature__ = inspect.Signature([*own, *more])  # type: ignore[attr-defined]
        given_only.__annotations__ = {p.name: p.annotation for p in (*own, *more)}
        given_only.__doc__ = command.__doc__
        return given_only

    return decorate
