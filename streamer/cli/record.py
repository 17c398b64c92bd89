"""`streamer record`: a publisher's streams into files."""

import logging
import math
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.support import Key, ServerKey, stop_on_signals

if TYPE_CHECKING:
    from streamer.recording.streams import StreamRecorders
    from streamer.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
_ROLL_CALL_SECONDS = 0.3  # behind a relay, every publisher sends a status within this time
_CATCH_UP_SECONDS = 1.0
_LATE_SECONDS = 3.0  # frames may be held up this long by a cut link
_OVER = ("ended", "failed")


def record(
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".mkv (picture, counts, data) or .mp4 (picture)."
        ),
    ],
    endpoint: Annotated[
        str, typer.Argument(metavar="ENDPOINT", help="A publisher or a relay.")
    ] = "tcp://127.0.0.1:5555",
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this stream, of several.")
    ] = None,
    frames: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after this many frames.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="T", help="Stop after this long: 90s, 10m, 1h.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE.")] = False,
    no_raw: Annotated[bool, typer.Option("--no-raw", help="Leave the raw counts out.")] = False,
    palette: Annotated[
        str, typer.Option(metavar="NAME", help="white-hot, black-hot, iron, rainbow or inferno.")
    ] = "white-hot",
    segment: Annotated[
        str | None, typer.Option(metavar="T", help="Start a new time-stamped file this often.")
    ] = None,
    budget: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="Delete the oldest segments to stay within this: 20GB."),
    ] = None,
    on_alarm: Annotated[
        bool, typer.Option("--on-alarm", help="Record only around alarms, a file for each.")
    ] = False,
    before: Annotated[str, typer.Option(metavar="T", help="Time kept before an alarm.")] = "5s",
    after: Annotated[str, typer.Option(metavar="T", help="Time kept after an alarm.")] = "5s",
    key: Key = None,
    server_key: ServerKey = None,
) -> None:
    """Record a publisher's streams to files that survive a crash."""
    stop = stop_on_signals()

    from streamer.recording.options import RecordOptions, parse_duration
    from streamer.recording.output import container_for
    from streamer.recording.streams import StreamRecorders
    from streamer.wire.keys import ClientKeys
    from streamer.wire.subscriber import Subscriber

    options = RecordOptions(
        raw=not no_raw,
        palette=palette,
        segment=segment,
        budget=budget,
        on_alarm=on_alarm,
        before=before,
        after=after,
    )
    seconds = math.inf if duration is None else parse_duration(duration)
    files = StreamRecorders(output, options, overwrite=overwrite, frames=frames, seconds=seconds)
    with Subscriber(
        endpoint,
        mode="all",
        raw=options.raw and container_for(output).noted,
        timeout=_POLL_SECONDS,
        stream=stream,
        keys=ClientKeys.load(key, server_key),
    ) as subscriber:
        try:
            _Follower(subscriber, files, stream, stop).follow(seconds)
        finally:
            try:
                files.close()
            finally:
                for name, recorder in files.recorders.items():
                    log.info("%s: %s", name, recorder.summary)
    if not files.recorders:
        log.info("no frame came, so nothing was recorded")


class _Follower:
    """Hands a subscriber's frames to the files, until it is time to stop."""

    def __init__(
        self,
        subscriber: "Subscriber",
        files: "StreamRecorders",
        stream: str | None,
        stop: threading.Event,
    ) -> None:
        self._subscriber = subscriber
        self._files = files
        self._stream = stream
        self._stop = stop
        self._started: float | None = None
        self._written: dict[str, int] = {}  # each stream's last index
        self._owed: dict[str, int] | None = None  # and the last one published before the stop
        self._done = threading.Event()
        self._silences = 0  # counted, since the clock also runs while we are frozen
        self._waiting_for = ""

    def follow(self, seconds: float) -> None:
        log.info("waiting for a publisher at %s", self._subscriber.endpoint)
        threading.Thread(target=self._watch_for_stop, name="stop", daemon=True).start()
        try:
            while self._step(seconds) and not self._is_complete():
                pass
        finally:
            self._done.set()
        self._count_last_gaps()

    def _step(self, seconds: float) -> bool:
        try:
            frame = next(self._subscriber)
        except (TimeoutError, StopIteration) as silence:
            states = {status.state for status in self._subscriber.statuses().values()}
            ended = isinstance(silence, StopIteration) and states <= {"lost", *_OVER}
            self._silences += 1
            overdue = self._elapsed() > seconds and self._silences * _POLL_SECONDS >= _LATE_SECONDS
            if ended or overdue or self._stop.is_set():
                return False
            self._explain_wait(states)
            return True
        if self._started is None:
            self._started = time.monotonic()
            self._files.begin(self._roll_call(frame.stream))
        self._waiting_for, self._silences = "", 0
        self._written[frame.stream] = frame.index
        # A stream that has gone silent must not keep the recording open past its duration.
        overdue = frame.stream in self._files.finished and self._elapsed() > seconds + _LATE_SECONDS
        self._files.write(frame)
        return not overdue

    def _elapsed(self) -> float:
        return 0 if self._started is None else time.monotonic() - self._started

    def _is_complete(self) -> bool:
        if (owed := self._owed) is not None:
            return all(self._written.get(name, -1) >= index for name, index in owed.items())
        if not self._files.finished:
            return False
        statuses = self._subscriber.statuses()
        return all(
            name in statuses
            and statuses[name].state in _OVER
            and statuses[name].last_index <= self._written.get(name, -1)
            for name in self._files.recorders.keys() - self._files.finished
        )

    def _roll_call(self, first: str) -> set[str]:
        """The streams to record. Frames wait for us meanwhile."""
        if self._stream is not None:
            return {first}
        self._stop.wait(_ROLL_CALL_SECONDS)
        while not (statuses := self._subscriber.statuses()) and self._elapsed() < _LATE_SECONDS:
            if self._stop.wait(0.02):
                break
        return {first, *statuses}.union(*(status.streams for status in statuses.values()))

    def _explain_wait(self, states: set[str]) -> None:
        if not states:
            reason = self._subscriber.explain_silence()
        elif states <= {"lost", "stopped", *_OVER}:
            reason = "it has stopped, or cannot be reached"
        else:
            return
        if reason != self._waiting_for:
            self._waiting_for = reason
            log.info("waiting for a publisher at %s: %s", self._subscriber.endpoint, reason)

    def _watch_for_stop(self) -> None:
        """What was published before the signal is still recorded, if that is quick."""
        while not self._stop.wait(0.1):
            if self._done.is_set():
                return
        self._owed = {name: s.last_index for name, s in self._subscriber.statuses().items()}
        if not self._done.wait(_CATCH_UP_SECONDS):
            self._subscriber.close()

    def _count_last_gaps(self) -> None:
        """No frame follows these, to carry the news."""
        statuses = self._subscriber.statuses().items()
        owed = self._owed or {name: s.last_index for name, s in statuses if s.state in _OVER}
        for name, written in self._written.items():
            if name not in self._files.finished and owed.get(name, written) > written:
                self._files.recorders[name].note_lost(owed[name] - written)
