"""Runs one task, here or on a cluster's worker."""

import contextlib
import itertools
import os
import tempfile
import threading
from collections.abc import Callable, Generator
from pathlib import Path

from streamer.capture import default_name, make_source
from streamer.engine.convert.metrics_file import ROWS_NAME, row_of
from streamer.engine.convert.task import Outcome, Recipe, Task, open_inputs
from streamer.engine.convert.writers import open_writer
from streamer.engine.pool import Pool
from streamer.engine.processor import Processor
from streamer.engine.stream import Stream
from streamer.engine.timeline import Timeline
from streamer.errors import SourceError, StreamerError
from streamer.frame import Frame


def run_task(
    task: Task,
    recipe: Recipe,
    staging: Path,
    workers: int,
    stop: threading.Event | None = None,
    on_frame: Callable[[], None] | None = None,
) -> Outcome:
    """The outputs go into a new folder in `staging`, so a second attempt never meets the first."""
    if not staging.is_dir():
        raise StreamerError(f"this worker cannot see {staging.parent}; share it under that path")
    outcome = Outcome(staged=Path(tempfile.mkdtemp(dir=staging)))
    with (
        open_writer(task, recipe.output, outcome.staged) as write,
        (outcome.staged / ROWS_NAME).open("w", encoding="ascii") as rows,
        Pool(workers) as pool,
        contextlib.closing(_frames(task, recipe, outcome)) as frames,
    ):

        def deliver(frame: Frame) -> None:
            # Timings would make no two outputs alike.
            frame.metrics = {k: v for k, v in frame.metrics.items() if not k.endswith("_ms")}
            write(frame)
            print(row_of(frame, _file_name(task, frame)), file=rows)
            if on_frame:
                on_frame()

        stream = Stream(pool, Processor(recipe.picture, live=False), [deliver], strict=True)
        try:
            for frame in itertools.islice(frames, recipe.output.frames):
                if stream.error or (stop and stop.is_set()):
                    break
                stream.submit(frame, frame.meta["stream_time"], wait=True)
        finally:
            stream.lane.drain()
        if stream.error:
            raise stream.error
    if stop and stop.is_set():
        raise StreamerError("interrupted")
    outcome.frames = stream.delivered
    outcome.outputs = sorted(set(os.listdir(outcome.staged)) - {ROWS_NAME})
    return outcome


def _file_name(task: Task, frame: Frame) -> str:
    if task.form == "each":
        return os.path.basename(task.inputs[frame.index])
    return os.path.basename(task.inputs[0]) if len(task.inputs) == 1 else frame.stream


def _frames(task: Task, recipe: Recipe, outcome: Outcome) -> Generator[Frame, None, None]:
    fps, name = recipe.output.fps, default_name(os.path.commonpath(task.inputs))
    if task.form == "each":
        timeline = Timeline(name, fps)
        for position, file in enumerate(task.inputs):
            try:
                frame = _only_frame(file, recipe)
            except SourceError as error:
                outcome.failures.append(str(error))
                continue
            frame.index = position
            timeline.place(frame, None)
            yield frame
        return
    source = open_inputs(task.inputs, recipe)
    timeline = Timeline(name, fps or source.info.fps)
    with source:
        for frame in source:
            timeline.place(frame, None if fps else frame.meta.get("media_time"))
            outcome.lost = source.dropped
            yield frame
        outcome.lost = source.dropped


def _only_frame(file: str, recipe: Recipe) -> Frame:
    with make_source(file, recipe.source) as source:
        frames = list(itertools.islice(source, 2))
    if len(frames) != 1:
        raise SourceError(f"{file} is not the one image that it claims to be; convert it alone")
    return frames[0]
