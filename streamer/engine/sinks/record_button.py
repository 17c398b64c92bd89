"""The page's record button: a recording from one press to the next, beside any other."""

import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from streamer.drafts import check_folder
from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.engine.sinks.sink import Sink
from streamer.errors import StreamerError, UsageError
from streamer.recording.names import button_path, stamped_paths
from streamer.redaction import safe_reason
from streamer.status import Clip, ManualRecording, SinkHealth
from streamer.wire.publisher import Publisher

MAX_SECONDS = 3600  # one that is forgotten must not fill the disk
_CATCH_UP_SECONDS = 2.0


class RecordButtonSink(Sink):
    """Recordings that are started and stopped by a change. The run alone decides where they go."""

    changeable = ("recording",)

    def __init__(self, shared: SharedSettings, streams: Mapping[str, StreamSettings]) -> None:
        for settings in streams.values():
            if folder := settings.play.record_folder:  # refused now, and not when it is needed
                check_folder(Path(folder).expanduser())
        self._streams = streams
        self._sessions: dict[str, _Session] = {}  # each stream's latest
        self._lock = threading.Lock()
        self._closed = False

    def open(self, publisher: Publisher) -> None:
        self._publisher = publisher

    def change(self, stream: str, patch: Mapping[str, Any]) -> None:
        with self._lock:
            session = self._sessions.get(stream)
            is_running = session is not None and session.is_running
            if patch["recording"] and not is_running:
                if self._closed:
                    raise UsageError("the run is ending")
                self._sessions[stream] = _Session(stream, self._streams[stream], self._publisher)
            elif not patch["recording"] and session and is_running:
                session.stop(time.monotonic() + _CATCH_UP_SECONDS)

    def health(self, stream: str) -> SinkHealth | None:
        session = self._sessions.get(stream)
        return session.health() if session else None

    def describe(self, stream: str) -> dict[str, Any]:
        if (session := self._sessions.get(stream)) is None:
            return {}
        clips = {} if self._streams[stream].play.record else {"clips": list(session.clips)}
        return {"manual_recording": session.describe(), **clips}

    def close(self, stop: threading.Event) -> None:
        with self._lock:
            self._closed = True
            running = [session for session in self._sessions.values() if session.is_running]
        for session in running:
            session.follower.wait(stop)
        deadline, failure = time.monotonic() + _CATCH_UP_SECONDS, None
        for session in running:
            try:
                session.stop(deadline)
            except StreamerError as error:
                failure = failure or error
        if failure:
            raise failure


class _Session:
    """One recording, from its start."""

    def __init__(self, stream: str, settings: StreamSettings, publisher: Publisher) -> None:
        from streamer.recording.follower import Follower  # loads the codecs
        from streamer.recording.streams import StreamRecorders

        play = settings.play
        names = stamped_paths(button_path(stream, play.record_folder, play.record), time.time_ns())
        options = msgspec.structs.replace(
            settings.recording, segment=None, budget=None, on_alarm=False
        )
        path = next(name for name in names if not name.exists())
        files = StreamRecorders(path, options, seconds=MAX_SECONDS)
        files.begin([stream])
        self._recorder = files.recorders[stream]
        subscriber = publisher.subscribe_locally(
            mode="all", raw=files.needs_counts, timeout=None, stream=stream, stop_is_end=True
        )
        self.follower = Follower(subscriber, files)

    @property
    def is_running(self) -> bool:
        return self.follower.is_running

    @property
    def clips(self) -> tuple[Clip, ...]:
        return self._recorder.clips

    def stop(self, deadline: float) -> None:
        self.follower.stop_at_published()
        self.follower.cut_off(deadline)
        if failure := self.follower.join():
            raise failure

    def health(self) -> SinkHealth:
        own = self._recorder.health()
        if self.is_running:
            return own
        if own.is_failing:  # its end mended nothing, and must not be told as a recovery
            return SinkHealth("failing", f"{own.reason}; record again to retry", own.lost)
        return SinkHealth("waiting", "for the button", own.lost)

    def describe(self) -> ManualRecording:
        clips = self._recorder.clips
        file = safe_reason(Path(clips[-1].path).name) if clips else ""
        return ManualRecording(self.is_running, round(self._recorder.seconds, 1), file)
