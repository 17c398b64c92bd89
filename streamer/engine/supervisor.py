"""Sees one stream of a run through: opens its source, plays it, and tells subscribers its state."""

import contextlib
import logging
import threading
from typing import Any

import msgspec

from streamer.capture import is_path, make_source
from streamer.capture.source import Source
from streamer.engine.playback import Playback
from streamer.engine.processor import Processor
from streamer.engine.settings import PictureSettings, StreamSettings
from streamer.engine.stream import Stream
from streamer.engine.warm_up import warm_up
from streamer.enhancers.spec import parse_spec
from streamer.errors import SourceError
from streamer.frame import Frame
from streamer.redaction import redact
from streamer.wire.publisher import Publisher

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0


class Supervisor:
    """`alone` tells whether this is the run's only stream. If not, an absent camera is awaited."""

    def __init__(self, name: str, settings: StreamSettings, *, alone: bool) -> None:
        self.name = name
        self.processor = Processor(settings.picture, live=True)
        self.state, self.detail = "starting", ""
        self.error: BaseException | None = None
        self.finished = threading.Event()
        self.stream: Stream | None = None
        self._settings = settings
        self._alone = alone
        self._source: Source | None = None
        self._dtype = "uint8" if "://" in settings.play.source else "uint16"  # until a frame tells
        self._warm: set[tuple[Any, ...]] = set()
        self._finishing = threading.Lock()

    def open(self) -> None:
        self._source = make_source(self._settings.play.source, self._settings.source)

    def start(self, stream: Stream, publisher: Publisher, stop: threading.Event) -> None:
        self.stream, self._publisher, self._stop = stream, publisher, stop
        threading.Thread(target=self._run, name=f"source {self.name}", daemon=True).start()

    def interrupt(self) -> None:
        if self._source:
            self._source.close()

    def finish(self) -> None:
        """Deliver what is under way, and announce the end. The source may still be blocked."""
        assert self.stream is not None
        with self._finishing:
            if self.finished.is_set():
                return
            self.stream.lane.seal()  # subscribers would not wait for a frame after the end
            while not self._stop.is_set() and not self.stream.lane.drain(0.05):
                pass
            if not self.stream.lane.drain(0.2):
                self.stream.lane.drop_waiting()
                self.stream.lane.drain(0.2)
            self.error = self.error or self.stream.error
            if self.error and not self._alone:
                log.error("%s: %s", self.name, self.error, exc_info=self.error)
            if self.error:
                self._report("failed", str(self.error))
            else:
                self._report("stopped" if self._stop.is_set() else "ended")
            self.finished.set()

    def describe(self) -> dict[str, Any]:
        faults = dict(self._source.faults) if self._source else {}
        return {**self.stream.describe(), "faults": faults} if self.stream else {}

    def change(self, enhancer: str | None, range: str | None) -> None:
        """Switch only once the new kernels are ready, so that no frame waits for them."""
        given = {"enhancer": enhancer, "range": range}
        changes = {key: value for key, value in given.items() if value is not None}
        settings = msgspec.structs.replace(self.processor.settings, **changes)
        self.processor.check_range(settings.range)
        if self._kernels(settings) not in self._warm:
            from streamer.engine.side_process import SideProcess

            # Compiling holds the GIL. Another process fills the cache, which is quick to load.
            with contextlib.closing(SideProcess()) as compiler:
                compiler.call(warm_up, settings, self._dtype)
            self._warm_up(settings)
        self.processor.change(settings)
        log.info("%s: now %s, range %s", self.name, self.processor.spec, self.processor.range)

    def _kernels(self, settings: PictureSettings) -> tuple[Any, ...]:
        """Whole numbers, such as scales, can choose other kernels; weights cannot."""
        return self._dtype, *(
            (step.name, *(v for v in msgspec.structs.astuple(step.params) if isinstance(v, int)))
            for step in parse_spec(settings.enhancer)
        )

    def _warm_up(self, settings: PictureSettings) -> None:
        if self._kernels(settings) not in self._warm:
            warm_up(settings, self._dtype)
            self._warm.add(self._kernels(settings))

    def _report(self, state: str, detail: str = "") -> None:
        if not self.finished.is_set():
            self.state, self.detail = state, redact(detail)
            self._publisher.set_state(self.name, state, self.detail)

    def _run(self) -> None:
        assert self.stream is not None
        try:
            if source := self._wait_for_source():
                source.on_status = self._report
                if source.live:
                    self._warm_up(self.processor.settings)  # before frames start to queue
                Playback(
                    self.name,
                    source,
                    self.stream,
                    self._settings.play,
                    self._stop,
                    on_first=self._see_first,
                    wait_for_room=lambda: self._publisher.wait_for_followers(self.name, self._stop),
                ).run()
        except Exception as error:
            self.error = error
        self.interrupt()
        self.finish()

    def _wait_for_source(self) -> Source | None:
        while self._source is None and not self._stop.is_set():
            try:
                self.open()
            except SourceError as error:
                if is_path(self._settings.play.source):
                    raise
                if self.detail != redact(str(error)):
                    log.warning("%s: %s; waiting for it", self.name, error)
                self._report("connecting", str(error))
                self._stop.wait(_RETRY_SECONDS)
        return self._source

    def _see_first(self, frame: Frame) -> None:
        assert frame.raw is not None and self._source is not None
        self._dtype = frame.raw.dtype.name
        if not self._source.live:
            self._warm_up(self.processor.settings)
            self._report("live")
