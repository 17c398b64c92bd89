"""Another publisher's raw counts as a source."""

import time
from collections.abc import Iterator

from streamer import meta
from streamer.capture.live import LiveSource
from streamer.capture.options import SourceOptions
from streamer.errors import SourceError, StreamerError, UsageError
from streamer.frame import Frame
from streamer.status import StreamState
from streamer.wire.endpoints import endpoint_to_connect
from streamer.wire.keys import ClientKeys
from streamer.wire.subscriber import Subscriber

_SILENCE_SECONDS = 2


class EndpointSource(LiveSource):
    """Another publisher's stream as a source. It ends when that stream does."""

    def __init__(self, location: str, options: SourceOptions) -> None:
        super().__init__(endpoint_to_connect(location), options)
        self.info.kind = "publisher"
        self._keys = ClientKeys.load(options.source_key, options.server_key)

    def read(self) -> Iterator[Frame]:
        # A subscriber reconnects by itself, and refills what it missed meanwhile.
        yield from self.connection()

    def connection(self) -> Iterator[Frame]:
        self.on_status("connecting", "")
        last: tuple[str, int] | None = None
        with Subscriber(
            self.location,
            mode="all",
            raw=True,
            timeout=0.25,
            stream=self.options.stream,
            keys=self._keys,
        ) as subscriber:
            while frame := self._next_frame(subscriber, "reconnecting" if last else "connecting"):
                run = frame.meta.pop(meta.RUN.name)
                if last and last[0] == run and frame.index > last[1] + 1:
                    self.skip(frame.index - last[1] - 1)
                last = run, frame.index
                frame.image, frame.metrics = None, {}
                self.report("live")
                yield frame

    def _next_frame(self, subscriber: Subscriber, waiting: StreamState) -> Frame | None:
        started = time.monotonic()
        while not self.closed.is_set():
            frame, ended = None, False
            try:
                frame = next(subscriber)
            except StopIteration:
                ended = subscriber.has_ended()
            except TimeoutError:
                pass
            except StreamerError as error:
                raise SourceError(str(error)) from None
            statuses = list(subscriber.statuses().values())
            if self.options.stream is None and statuses:
                names = sorted({name for status in statuses for name in status.streams})
                if len(names) > 1:
                    raise UsageError(
                        f"{self.label} has several streams; choose one of "
                        f"{', '.join(names)} with --stream"
                    )
            if frame is not None or ended:
                return frame
            is_there = any(status.state == "live" for status in statuses)
            if not is_there and time.monotonic() - started > _SILENCE_SECONDS:
                self.report(waiting, subscriber.explain_silence())
        return None
