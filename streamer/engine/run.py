"""A run: several streams on one pool of workers and one endpoint."""

import contextlib
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Self

from streamer.capture import default_name, is_path
from streamer.engine.pool import Pool, default_workers
from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.engine.stream import Stream
from streamer.engine.supervisor import Supervisor
from streamer.errors import SourceError, StreamerError, UsageError
from streamer.frame import Frame
from streamer.recording.options import RecordOptions
from streamer.wire.endpoints import parse_endpoint
from streamer.wire.keys import ServerKeys, check_exposure
from streamer.wire.messages import check_name
from streamer.wire.publisher import Publisher

log = logging.getLogger(__name__)


class Run:
    """The constructor checks the settings and starts nothing. Entering binds; `start` plays."""

    def __init__(
        self, shared: SharedSettings, streams: Sequence[StreamSettings], stop: threading.Event
    ) -> None:
        self._shared = shared
        self._stop = stop
        self._keys = ServerKeys.load(shared.key, shared.allow)
        for endpoint in filter(None, (shared.publish, shared.imagezmq)):
            check_exposure(parse_endpoint(endpoint), self._keys, shared.insecure)
        self._settings = {check_name(_name_of(settings)): settings for settings in streams}
        if len(self._settings) < len(streams):
            twice = Counter(map(_name_of, streams)).most_common(1)[0][0]
            raise UsageError(f"two streams have the name {twice!r}; rename one")
        self.supervisors: dict[str, Supervisor] = {}
        for name, settings in self._settings.items():
            try:
                self.supervisors[name] = Supervisor(name, settings, alone=len(streams) == 1)
            except StreamerError as error:
                raise (
                    error if len(streams) == 1 else type(error)(f"stream {name!r}: {error}")
                ) from None
            if settings.play.record is None and settings.recording != RecordOptions():
                log.warning("%s: the recording settings do nothing without --record", name)
        self._recordings = []
        if any(settings.play.record is not None for settings in streams):
            from streamer.engine.local_recording import plan_recordings

            self._recordings = plan_recordings(self._settings)
        self._exits = contextlib.ExitStack()

    def check_sources(self) -> None:
        """Open each source and read nothing. A camera may rightly be absent for now."""
        for name, supervisor in self.supervisors.items():
            try:
                supervisor.open()
            except SourceError as error:
                if is_path(self._settings[name].play.source):
                    raise
                log.warning("%s: %s", name, error)
            supervisor.interrupt()

    def __enter__(self) -> Self:
        shared = self._shared
        if len(self.supervisors) == 1:
            next(iter(self.supervisors.values())).open()
        with contextlib.ExitStack() as exits:
            self.publisher = exits.enter_context(
                Publisher(
                    shared.publish,
                    list(self.supervisors),
                    keys=self._keys,
                    insecure=shared.insecure,
                    allow_control=shared.allow_control,
                    replay_bytes=shared.replay * 2**20,
                    jpeg_quality=shared.jpeg_quality,
                )
            )
            self.publisher.describe = lambda name: self.supervisors[name].describe()
            self.publisher.change = lambda name, *values: self.supervisors[name].change(*values)
            self._sinks: list[Callable[[Frame], None]] = [self.publisher.publish]
            if shared.imagezmq:
                from streamer.wire.imagezmq_output import ImageZmqOutput

                output = ImageZmqOutput(shared.imagezmq, self.publisher)
                exits.callback(output.close)
                self._sinks.append(output.publish)
            self._exits = exits.pop_all()
        return self

    def start(self) -> None:
        workers = self._shared.workers or default_workers(len(self.supervisors))
        pool = self._exits.enter_context(Pool(workers))
        for recording in self._recordings:
            recording.start(self.publisher)
        for supervisor in self.supervisors.values():
            self._exits.callback(supervisor.processor.close)
            stream = Stream(
                pool, supervisor.processor, self._sinks, announce=self.publisher.announce
            )
            supervisor.start(stream, self.publisher, self._stop)

    def wait(self, seconds: float) -> bool:
        """Whether the run is over, or was stopped, within that time."""
        deadline = time.monotonic() + seconds
        while not all(supervisor.finished.is_set() for supervisor in self.supervisors.values()):
            if self._stop.is_set():
                break
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)
        return True

    def finish(self) -> None:
        """Let subscribers and recorders have the last frames. Raises if a stream failed."""
        supervisors = self.supervisors.values()
        for supervisor in supervisors:
            supervisor.interrupt()
        _side_by_side([supervisor.finish for supervisor in supervisors])
        endings = [partial(recording.finish, self._stop) for recording in self._recordings]
        _side_by_side([*endings, partial(self.publisher.linger, self._stop)])
        errors = {each.name: each.error for each in supervisors if each.error}
        if errors and len(supervisors) == 1:
            raise errors.popitem()[1]
        if errors:
            raise StreamerError(f"these streams failed: {', '.join(errors)}")
        if any(recording.failed for recording in self._recordings):
            raise StreamerError("the recording stopped early")

    def __exit__(self, *exception: object) -> None:
        self._exits.close()


def _name_of(settings: StreamSettings) -> str:
    if settings.play.name is not None:
        return settings.play.name
    return settings.source.stream or default_name(settings.play.source)


def _side_by_side(jobs: Sequence[Callable[[], None]]) -> None:
    """Stopping must take no longer for many streams than for one."""
    threads = [threading.Thread(target=job, daemon=True) for job in jobs]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
