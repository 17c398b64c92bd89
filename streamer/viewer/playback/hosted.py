"""An object in a side process, so that its work never holds the GIL of a live stream."""

import asyncio
import pkgutil
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from streamer.errors import StreamerError
from streamer.side_process import SideProcess

_guest: Any = None  # in the side process


class Hosted:
    """An instance of the class `kind`, as `module:Class`. Its process starts at the first call."""

    def __init__(self, kind: str, *arguments: Any, niceness: int) -> None:
        self._recipe = f"{__package__}.{kind}", arguments
        self._niceness = niceness
        self._process: SideProcess | None = None
        self._caller = ThreadPoolExecutor(1, "playback")
        self._lock = threading.Lock()
        self._is_closed = False
        self._starts = 0

    @property
    def has_died(self) -> bool:
        """Whether an instance has been lost, with all that it knew. The next call makes another."""
        return self._starts > 1

    def call(self, method: str, *arguments: Any) -> "asyncio.Future[Any]":
        """Calls run in turn. Whatever one raises comes back as a `StreamerError`."""
        return asyncio.wrap_future(self._caller.submit(self._call, method, arguments))

    def tell(self, method: str, *arguments: Any) -> None:
        """A call whose outcome does not matter."""
        if self._process and not self._is_closed:
            self._caller.submit(self._call, method, arguments)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        if self._process:
            self._process.close()
        self._caller.shutdown(wait=False, cancel_futures=True)

    def _call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        with self._lock:
            if self._is_closed:
                raise StreamerError("the viewer is closing")
            if self._process is None or not self._process.is_alive():
                self._process = SideProcess(self._niceness)
                self._starts += 1
        return self._process.call(_call_guest, self._recipe, method, arguments)


def _call_guest(recipe: tuple[str, Any], method: str, arguments: tuple[Any, ...]) -> Any:
    global _guest
    if _guest is None:
        _guest = pkgutil.resolve_name(recipe[0])(*recipe[1])
    return getattr(_guest, method)(*arguments)
