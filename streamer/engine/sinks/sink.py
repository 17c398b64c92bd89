"""What a sink is."""

import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.frame import Frame
from streamer.status import EventKind, SinkHealth, StreamState

if TYPE_CHECKING:
    from streamer.wire.publisher import Publisher


class Sink:
    """One place that the frames and events of an engine's streams go.

    The constructor checks the settings and starts nothing. `take` and `announce` run on a worker,
    in each stream's order, so they must be quick; a slow sink subscribes to the publisher instead.
    """

    changeable: ClassVar[tuple[str, ...]] = ()  # the keys of a change that are its own

    def __init__(self, shared: SharedSettings, streams: Mapping[str, StreamSettings]) -> None:
        pass

    def open(self, publisher: "Publisher") -> None:
        pass

    def take(self, frame: Frame) -> None:
        """The frame is shared with the other sinks, and must not be changed."""

    def announce(self, frame: Frame, event: EventKind, details: dict[str, Any]) -> None:
        """Take an event, just before the frame at which it happened.

        An event of a source or a sink comes from any thread. Its frame has no pixels, and only
        holds the stream's name, the last index and the time.
        """

    def note_state(self, stream: str, state: StreamState, detail: str) -> None:
        pass

    def change(self, stream: str, patch: Mapping[str, Any]) -> None:
        """Follow a change that has one of its keys. May take its time, and raises to refuse."""

    def wait_for_room(self, stream: str, stop: threading.Event) -> None:
        """Hold back a source that can wait."""

    def health(self, stream: str) -> SinkHealth | None:
        """None for a stream that it does not serve. Any thread calls this, and it never waits."""
        return SinkHealth()

    def describe(self, stream: str) -> dict[str, Any]:
        """Its own fields of the stream's status. Called like `health`."""
        return {}

    def close(self, stop: threading.Event) -> None:
        """Finish the work; once `stop` is set, hurry. Raises if it ends in failure."""
