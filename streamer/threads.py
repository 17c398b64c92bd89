"""Threads whose death is noticed."""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator
from typing import Any

from streamer.errors import StreamerError

_on_death: contextvars.ContextVar[Callable[[StreamerError], None]] = contextvars.ContextVar("owner")


@contextlib.contextmanager
def supervised(on_death: Callable[[StreamerError], None]) -> Iterator[None]:
    """Tell `on_death` if a thread that is started in here dies, or one that it starts in turn."""
    token = _on_death.set(on_death)
    try:
        yield
    finally:
        _on_death.reset(token)


def start_thread(name: str, target: Callable[..., object], *arguments: Any) -> threading.Thread:
    """A running daemon thread. With no supervisor, its death goes to `threading.excepthook`."""

    def run() -> None:
        try:
            target(*arguments)
        except BaseException as error:
            if (on_death := _on_death.get(None)) is None:
                raise
            on_death(death_of(name, error))

    inherited = contextvars.copy_context()
    thread = threading.Thread(target=inherited.run, args=[run], name=name, daemon=True)
    thread.start()
    return thread


def death_of(name: str, error: BaseException | None) -> StreamerError:
    failure = StreamerError(f"the thread '{name}' died of {error!r}; this is a bug")
    failure.__cause__ = error
    return failure
