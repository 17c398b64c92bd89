"""A run: an engine whose streams are played from sources."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Sequence
from typing import Self

from streamer.capture import default_name
from streamer.engine.engine import Engine
from streamer.engine.player import Player
from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.errors import UsageError
from streamer.status import FINAL
from streamer.threads import supervised
from streamer.wire.messages import check_name

log = logging.getLogger(__name__)


class Run(Engine):
    """An engine with a player for each stream. Entering binds; `start` plays."""

    def __init__(
        self, shared: SharedSettings, streams: Sequence[StreamSettings], stop: threading.Event
    ) -> None:
        settings = {check_name(_name_of(each)): each for each in streams}
        if len(settings) < len(streams):
            twice = Counter(map(_name_of, streams)).most_common(1)[0][0]
            raise UsageError(f"two streams have the name {twice!r}; rename one")
        super().__init__(shared, settings, stop)
        self.players = [Player(self.streams[name], each, stop) for name, each in settings.items()]
        self._logged: set[str] = set()

    def __enter__(self) -> Self:
        if len(self.players) == 1:  # its mistake is the run's, and better told before binding
            self.players[0].open()
        return super().__enter__()

    def start(self) -> None:
        with supervised(self.abort):
            for player in self.players:
                player.start()

    def wait(self, seconds: float) -> bool:
        """Whether the run is over, or was stopped, within that time."""
        deadline = time.monotonic() + seconds
        while not (self.stop.is_set() or all(s.state in FINAL for s in self.streams.values())):
            if time.monotonic() > deadline:
                return False
            self._log_failures()
            time.sleep(0.05)
        return True

    def finish(self) -> BaseException | None:
        for player in self.players:
            player.interrupt()
        try:
            return super().finish()
        finally:
            self._log_failures()

    def _log_failures(self) -> None:
        """The run goes on without one of several streams, so its failure cannot wait."""
        for name, stream in self.streams.items() if len(self.streams) > 1 else ():
            if stream.error not in (None, self.death) and name not in self._logged:
                self._logged.add(name)
                log.error("%s: %s", name, stream.error, exc_info=stream.error)


def _name_of(settings: StreamSettings) -> str:
    if settings.play.name is not None:
        return settings.play.name
    return settings.source.stream or default_name(settings.play.source)
