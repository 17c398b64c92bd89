"""Runs one task, here or on a cluster's worker."""

import contextlib
import itertools
import json
import os
import threading
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

from streamer import meta
from streamer.capture import default_name, make_source
from streamer.drafts import draft_path
from streamer.engine.convert import thinned
from streamer.engine.convert.tables import METRICS_ROWS, TARGET_ROWS
from streamer.engine.convert.target_rows import target_rows
from streamer.engine.convert.task import Outcome, Recipe, Task, open_inputs
from streamer.engine.convert.writers import open_writer
from streamer.engine.engine import Engine
from streamer.engine.metrics_rows import row_of
from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.engine.timeline import Timeline
from streamer.errors import SourceError, StreamerError, WriteError, write_trouble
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
    outcome = Outcome(staged=staging)
    try:
        outcome.staged = draft_path(staging)
        outcome.staged.mkdir()
        _convert(task, recipe, outcome, workers, stop or threading.Event(), on_frame)
    except (WriteError, OSError) as error:
        if isinstance(error, SourceError):
            raise
        output = staging.parent / task.outputs[0] if task.outputs else "the metrics"
        raise unwritten(output, error) from error
    outcome.outputs = sorted(set(os.listdir(outcome.staged)) - {METRICS_ROWS, TARGET_ROWS})
    return outcome


def unwritten(output: Path | str, error: WriteError | OSError) -> StreamerError:
    """Work is staged under a hidden name and removed when it fails, so this names the output."""
    cause = error.cause if isinstance(error, WriteError) else write_trouble(error)
    return StreamerError(f"cannot write {output}: {cause} (nothing of it was kept)")


def _convert(
    task: Task,
    recipe: Recipe,
    outcome: Outcome,
    workers: int,
    stop: threading.Event,
    on_frame: Callable[[], None] | None,
) -> None:
    def store(frame: Frame) -> None:
        # Timings would make no two outputs alike.
        frame.metrics = {k: v for k, v in frame.metrics.items() if not k.endswith("_ms")}
        write(frame)
        write_rows(_file_name(task, frame), frame)
        if on_frame:
            on_frame()

    if raw_every := thinned.interval_of(task, recipe):
        with (
            thinned.open_cut(task, recipe, raw_every, outcome) as (frames, write),
            _open_rows(outcome.staged) as write_rows,
        ):
            for frame in frames:
                if stop.is_set():
                    raise StreamerError("interrupted")
                store(frame)
                outcome.frames += 1
        return

    name = default_name(os.path.commonpath(task.inputs))
    shared = SharedSettings(publish=None, workers=workers)
    settings = {name: StreamSettings(picture=recipe.picture)}
    with (
        open_writer(task, recipe.output, outcome.staged) as write,
        _open_rows(outcome.staged) as write_rows,
        Engine(shared, settings, threading.Event(), live=False, on_frame=store) as engine,
        contextlib.closing(_frames(task, recipe, engine.streams[name].timeline, outcome)) as frames,
    ):
        stream = engine.streams[name]
        try:
            for frame in itertools.islice(frames, recipe.output.frames):
                if stream.error or stop.is_set():
                    break
                stream.push(frame, wait=True)
        finally:
            failure = engine.finish()
        if failure:
            raise failure
    if stop.is_set():
        raise StreamerError("interrupted")
    outcome.frames = stream.delivered


@contextlib.contextmanager
def _open_rows(staged: Path) -> Iterator[Callable[[str, Frame], None]]:
    def write_rows(file: str, frame: Frame) -> None:
        print(json.dumps({"file": file, **row_of(frame)}), file=metrics)
        targets.writelines(f"{json.dumps(row)}\n" for row in target_rows(file, frame))

    with (
        (staged / METRICS_ROWS).open("w", encoding="ascii") as metrics,
        (staged / TARGET_ROWS).open("w", encoding="ascii") as targets,
    ):
        yield write_rows


def _file_name(task: Task, frame: Frame) -> str:
    if task.form != "each" and len(task.inputs) > 1:
        return frame.stream
    place = frame.index if task.form == "each" else 0
    return task.labels[place] if task.labels else os.path.basename(task.inputs[place])


def _frames(
    task: Task, recipe: Recipe, timeline: Timeline, outcome: Outcome
) -> Generator[Frame, None, None]:
    fps = recipe.output.fps
    if task.form == "each":
        timeline.expect(fps)
        for position, file in enumerate(task.inputs):
            try:
                frame = _only_frame(file, recipe)
            except SourceError as error:
                outcome.failures.append(str(error))
                continue
            is_bare = recipe.output.export == "celsius" and frame.calibration is None
            if is_bare and len(task.inputs) > 1:  # it would fail the others too
                outcome.failures.append(f"{file} has no temperatures; --export counts would work")
                continue
            frame.index, frame.is_still = position, True
            timeline.place(frame, None)
            yield frame
        return
    source = open_inputs(task.inputs, recipe)
    timeline.expect(fps or source.info.fps)
    with source:
        for frame in source:
            if timeline.is_empty:
                timeline.seconds = frame.footage_time  # a cut keeps the times of the whole
            timeline.place(frame, None if fps else meta.MEDIA_TIME.get(frame))
            outcome.lost = source.dropped
            yield frame
        outcome.lost = source.dropped


def _only_frame(file: str, recipe: Recipe) -> Frame:
    with make_source(file, recipe.uncut()) as source:
        frames = list(itertools.islice(source, 2))
    if len(frames) != 1:
        raise SourceError(f"{file} is not the one image that it claims to be; convert it alone")
    return frames[0]
