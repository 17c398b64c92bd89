"""The viewer as a command sees it: check, bind, start, close. Quick to import."""

import logging
import selectors
import socket
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Self
from urllib.parse import quote

from streamer.address import Address
from streamer.threads import start_thread
from streamer.viewer.access import Access
from streamer.viewer.playback.shelf import Shelf
from streamer.viewer.subscription import Subscription

log = logging.getLogger(__name__)


class Viewer:
    """The web server. The constructor only checks; entering binds, and `start` serves.

    `history` is a file that another part of this process keeps.
    """

    def __init__(
        self,
        http: str,
        token: str | None = None,
        allow_control: bool = False,
        history: str | Path | None = None,
    ) -> None:
        self._history = Path(history).expanduser().absolute() if history else None
        self.address = Address.parse(http)
        self.access = Access(self.address, token, allow_control)
        self._subscriptions: Sequence[Subscription] = ()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        self._listener = self.address.listen()
        self._stop_signal, self._stopper = socket.socketpair()
        return self

    def start(self, subscriptions: Sequence[Subscription], shelves: Sequence[Shelf] = ()) -> None:
        """`shelves` hold the footage that pages may play."""
        self._subscriptions = subscriptions
        for subscription in subscriptions:
            if not subscription.on_demand:
                subscription.open()
        self._thread = start_thread("viewer", self._serve, shelves)
        log.info(
            "the viewer is at %s%s", self.address.url, " (with its token)" * bool(self.access.token)
        )
        if self.access.is_random:
            # Not a log line: those are kept free of secrets.
            print(f"{self.address.url}?token={quote(self.access.token or '')}", flush=True)

    def stop(self) -> None:
        """Tell the pages how the streams ended, and close the subscribers."""
        self._stopper.close()
        if self._thread:
            self._thread.join(2)
        for subscription in self._subscriptions:
            subscription.close()

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._listener.close()
        self._stop_signal.close()

    def _serve(self, shelves: Sequence[Shelf]) -> None:
        # Loading the server takes a fifth of a second, which a run's first frame must not pay.
        with selectors.DefaultSelector() as selector:
            for source in (self._listener, self._stop_signal):
                selector.register(source, selectors.EVENT_READ)
            ready = [key.fileobj for key, _ in selector.select()]
        if self._stop_signal in ready:
            return
        import asyncio

        from streamer.viewer.server import serve

        sockets = self._listener, self._stop_signal
        # Windows' default loop stops listening for good if a client hangs up while it is accepted.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(serve(*sockets, self.access, self._subscriptions, self._history, shelves))
