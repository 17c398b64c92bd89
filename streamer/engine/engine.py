"""Streams, with the workers and the sinks that they share."""

import contextlib
import logging
import threading
from collections.abc import Callable, Mapping
from os.path import isfile
from pathlib import Path
from typing import Self

from streamer.capture import is_path
from streamer.engine.pool import Pool, default_workers
from streamer.engine.saved_regions import SavedRegions
from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.engine.sinks import make_sinks
from streamer.engine.sinks.callback import CallbackSink
from streamer.engine.stream import Stream
from streamer.errors import StreamerError, UsageError
from streamer.frame import Frame
from streamer.recording.options import RecordOptions
from streamer.threads import start_thread, supervised
from streamer.wire.endpoints import parse_endpoint
from streamer.wire.keys import ServerKeys, check_exposure
from streamer.wire.publisher import Publisher

log = logging.getLogger(__name__)

_WATCH_SECONDS = 0.25


class Engine:
    """The streams of one run, pipeline or conversion, and all that they share.

    The constructor checks the settings and starts nothing. Entering binds and starts the threads.
    Setting `stop` cuts every wait short.
    """

    publisher: Publisher  # once entered, if any sink needs one

    def __init__(
        self,
        shared: SharedSettings,
        settings: Mapping[str, StreamSettings],
        stop: threading.Event,
        *,
        live: bool = True,
        on_frame: Callable[[Frame], object] | None = None,
    ) -> None:
        self.stop = stop
        self.streams: dict[str, Stream] = {}
        self._shared = shared
        self._keys = ServerKeys.load(shared.key, shared.allow)
        for endpoint in (shared.publish, shared.imagezmq or None):
            if endpoint is not None:
                check_exposure(parse_endpoint(endpoint), self._keys, shared.insecure)
        for name, given in settings.items():
            try:
                saved = None
                if shared.saved_regions:
                    path = Path(shared.saved_regions).expanduser()
                    saved = SavedRegions(path, name, given.picture.regions)
                self.streams[name] = stream = Stream(name, given.picture, live=live, saved=saved)
                if given.play.record and given.recording.on_alarm:
                    _check_alarm_can_come(stream, given.play.source, shared.has_control)
            except StreamerError as error:
                where = f"stream {name!r}: " if len(settings) > 1 else ""
                raise type(error)(f"{where}{error}") from None
            if given.play.record is None and given.recording != _without_record(shared, given):
                log.warning("%s: the recording settings do nothing without --record", name)
        self._sinks = make_sinks(shared, settings)
        self.publishes = bool(self._sinks)
        if on_frame:
            self._sinks["on_frame"] = CallbackSink(on_frame)
        self.death: StreamerError | None = None

    def __enter__(self) -> Self:
        with supervised(self.abort), contextlib.ExitStack() as exits:
            workers = self._shared.workers or default_workers(len(self.streams))
            self._pool = exits.enter_context(Pool(workers))
            for stream in self.streams.values():
                stream.open(self._pool, self._sinks, self.stop)
            self._open_sinks = contextlib.ExitStack()
            if self.publishes:
                self.publisher = exits.enter_context(self._publish())
                exits.callback(self._abandon_sinks)
                for sink in self._sinks.values():
                    sink.open(self.publisher)
                    self._open_sinks.callback(sink.close, self.stop)
                start_thread("watchdog", self._watch)
            self._exits = exits.pop_all()
        return self

    def abort(self, death: StreamerError) -> None:
        """One of our threads has died: fail every stream, and wake whoever waits."""
        self.death = self.death or death
        for stream in self.streams.values():
            stream.error = stream.error or death
        self.stop.set()
        self._pool.close(0)
        for stream in self.streams.values():
            with contextlib.suppress(Exception):  # what killed the thread may strike here too
                stream.abort(death)

    def finish(self) -> BaseException | None:
        """End the streams, let the sinks have the last frames, and return what failed."""
        sink_failure = None
        try:
            for stream in self.streams.values():
                stream.end()
            self._open_sinks.close()
        except StreamerError as error:
            sink_failure = error
        errors = {name: stream.error for name, stream in self.streams.items() if stream.error}
        if errors and len(self.streams) > 1 and not self.death:
            return StreamerError(f"these streams failed: {', '.join(errors)}")
        return self.death or next(iter(errors.values()), sink_failure)

    def __exit__(self, *exception: object) -> None:
        self._exits.close()

    def _publish(self) -> Publisher:
        shared = self._shared
        return Publisher(
            shared.publish,
            list(self.streams),
            keys=self._keys,
            insecure=shared.insecure,
            allow_control=shared.allow_control,
            replay_bytes=shared.replay * 2**20,
            jpeg_quality=shared.jpeg_quality,
            bitrate=shared.bits_per_second,
            describe=lambda name: self.streams[name].describe(),
            change=lambda name, patch: self.streams[name].change(patch),
        )

    def _watch(self) -> None:
        while not self.stop.wait(_WATCH_SECONDS):
            for stream in self.streams.values():
                stream.watch()

    def _abandon_sinks(self) -> None:
        """Close those that `finish` did not get to, as an error is on its way."""
        self.stop.set()
        with contextlib.suppress(StreamerError):
            self._open_sinks.close()


def _without_record(shared: SharedSettings, given: StreamSettings) -> RecordOptions:
    """The recording settings that have a use all the same."""
    if shared.rtsp or given.play.restream:
        return RecordOptions(palette=given.recording.palette, overlay=given.recording.overlay)
    return RecordOptions()


def _check_alarm_can_come(stream: Stream, source: str, has_control: bool) -> None:
    """Recordings bring their own, so for what may be one the recorder warns at the first frame."""
    if stream.picture.settings.has_alarms:
        return
    problem = "--on-alarm would record nothing, as no region has a limit"
    may_be_recording = is_path(source) and (source.lower().endswith(".mkv") or not isfile(source))
    if has_control:
        log.warning("%s: %s; set one on the page", stream.name, problem)
    elif source and not may_be_recording:
        raise UsageError(f"{problem}; add one, such as --region all:above=80 or all:target")
