"""A video from `--raw-every` recordings: every frame as it was recorded, and the counts there are.

A frame without counts can be neither enhanced nor measured anew, so these bypass the engine.
"""

import contextlib
import itertools
import logging
import os
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

from streamer import meta
from streamer.capture.footage import Footage
from streamer.engine.convert.task import VIDEO_FORMATS, Outcome, Recipe, Task, open_inputs
from streamer.errors import SourceError
from streamer.frame import Frame

log = logging.getLogger(__name__)


def interval_of(task: Task, recipe: Recipe) -> float:
    """The most seconds between counts in the task's inputs. 0 if it is not a task of this kind."""
    suffix = Path(task.outputs[0]).suffix[1:].lower() if task.outputs else ""
    if not recipe.is_plain or suffix not in VIDEO_FORMATS:
        return 0
    from streamer.capture.recording import is_recording
    from streamer.recording.stored import StoredRecording

    longest = 0.0
    for path in task.inputs:
        if not is_recording(path):
            if os.path.isfile(path) and not os.path.getsize(path):
                continue  # a crash can leave an empty segment
            return 0
        with contextlib.suppress(SourceError), StoredRecording(path) as file:  # reading will tell
            longest = max(longest, file.raw_every or 0)
    return longest


@contextlib.contextmanager
def open_cut(
    task: Task, recipe: Recipe, raw_every: float, outcome: Outcome
) -> Iterator[tuple[Iterator[Frame], Callable[[Frame], None]]]:
    """The frames, and the function that writes one."""
    from streamer.recording.video_file import VideoWriter

    with (
        open_inputs(task.inputs, recipe) as source,
        VideoWriter(outcome.staged / task.outputs[0], recipe.output.record_options()) as video,
    ):
        assert isinstance(source, Footage)
        source.gives_both_tracks = True
        log.info("%s: not every frame has counts, so the recorded picture is kept", source.label)
        with contextlib.closing(_frames(source, recipe)) as frames:
            if measured := next((frame for frame in frames if frame.raw is not None), None):
                video.begin_thinned(measured, raw_every)
        source.dropped = 0
        with contextlib.closing(_frames(source, recipe)) as frames:
            yield frames, video.write
        outcome.lost = source.dropped


def _frames(source: Footage, recipe: Recipe) -> Generator[Frame, None, None]:
    for frame in itertools.islice(source, recipe.output.frames):
        meta.RUN.remove(frame)  # the row has put all runs on one timeline
        meta.STREAM_TIME.set(frame, frame.footage_time)
        yield frame
