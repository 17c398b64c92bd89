"""A whole conversion: outputs appear only when whole, and one failure costs one task."""

import contextlib
import logging
import os
import queue
import shutil
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from pathlib import Path

from streamer.engine.convert.executors import Submit
from streamer.engine.convert.journal import Journal
from streamer.engine.convert.metrics_file import ROWS_NAME, join_rows
from streamer.engine.convert.plan import Plan
from streamer.engine.convert.task import Outcome, Recipe, Task, digest
from streamer.engine.convert.worker import unwritten
from streamer.engine.metrics_rows import check_metrics_name
from streamer.errors import StreamerError, UsageError

log = logging.getLogger(__name__)


@dataclass
class Totals:
    """What a conversion came to."""

    frames: int = 0
    lost: int = 0
    written: int = 0
    skipped: int = 0
    failures: list[str] = field(default_factory=list)


class Batch:
    """A conversion's tasks. The constructor writes nothing, and refuses to overwrite."""

    def __init__(self, plan: Plan, recipe: Recipe, metrics: Path | None, overwrite: bool) -> None:
        self.totals = Totals()
        self._plan = plan
        self._recipe = recipe
        self._metrics = metrics and metrics.absolute()
        self._overwrite = overwrite
        self._journal = Journal(plan.folder)
        self._resumes = not overwrite and plan.is_batch and bool(plan.tasks[0].outputs)
        self._prints = {task: task.fingerprint(recipe) for task in plan.tasks}
        self._metrics_print = digest(self._metrics, recipe, plan.folder)
        self._inputs = {os.path.realpath(file) for task in plan.tasks for file in task.inputs}
        self._kept: dict[Task, set[str]] = {}
        self._rows: dict[Task, Path] = {}
        for task in plan.tasks:
            self._kept[task] = self._journal.intact(self._prints[task]) if self._resumes else set()
            for name in task.existing_outputs(plan.folder):
                self._check_free(plan.folder / name, ours=name in self._kept[task])
        self.tasks = [task for task in plan.tasks if not self._is_finished(task)]
        if self._metrics:
            check_metrics_name(self._metrics)
            if not self._metrics.parent.is_dir() and self._metrics.parent != plan.folder:
                raise UsageError(f"there is no folder {self._metrics.parent}; create it first")
            ours = self._resumes and bool(self._journal.intact(self._metrics_print))
            if os.path.lexists(self._metrics):
                self._check_free(self._metrics, ours)
            self.tasks = plan.tasks  # finished ones are measured again, and not written again
        self.totals.skipped = sum(map(len, self._kept.values()))

    def run(self, submit: Submit, stop: threading.Event, on_task: Callable[[int], None]) -> None:
        """`on_task` is told how many frames each finished task had."""
        for failure in self._plan.failures:
            self._fail(failure)
        folder = self._plan.folder
        created = not folder.exists()
        # The same command finds the same name, and so clears up after a run that was killed.
        names = [task.outputs or self._metrics for task in self._plan.tasks]
        staging = folder / f".partial-{digest(names)}"
        try:
            staging.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StreamerError(f"cannot write in {folder}: {error.strerror}") from None
        try:
            done: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
            running = {submit(task, self._recipe, staging): task for task in self.tasks}
            for future in running:
                future.add_done_callback(done.put)
            while running:
                with contextlib.suppress(queue.Empty):
                    future = done.get(timeout=0.1)
                    if not stop.is_set():
                        on_task(self._collect(running.pop(future), future))
                if stop.is_set():
                    wait(running, timeout=0.5)
                    raise StreamerError("interrupted; unfinished outputs were removed")
            self._write_metrics()
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            if created:
                with contextlib.suppress(OSError):
                    folder.rmdir()  # only if it is empty

    def _is_finished(self, task: Task) -> bool:
        return self._resumes and self._journal.is_finished(self._prints[task])

    def _check_free(self, path: Path, ours: bool) -> None:
        if os.path.realpath(path) in self._inputs:
            raise UsageError(f"{path} is an input; write somewhere else")
        if not ours and not self._overwrite:
            raise UsageError(f"{path} already exists; choose another name, or add --overwrite")

    def _collect(self, task: Task, future: Future[Outcome]) -> int:
        try:
            outcome = future.result()
            self._put_in_place(task, outcome)
        except Exception as error:
            if len(self._plan.tasks) == 1 and not self._plan.failures:
                raise
            reason = getattr(error, "strerror", None) or str(error) or repr(error)
            self._fail(reason if task.inputs[0] in reason else f"{task.inputs[0]}: {reason}", error)
            return task.frames or 0
        for failure in outcome.failures:
            self._fail(failure)
        self._rows[task] = outcome.staged / ROWS_NAME
        self.totals.frames += outcome.frames
        self.totals.lost += outcome.lost
        return outcome.frames

    def _put_in_place(self, task: Task, outcome: Outcome) -> None:
        folder, kept = self._plan.folder, self._kept[task]
        new = [name for name in outcome.outputs if name not in kept]
        for name in new:
            if os.path.lexists(folder / name):  # it may have appeared meanwhile
                self._check_free(folder / name, ours=False)
        places = [(n, (folder if n in kept else outcome.staged) / n) for n in outcome.outputs]
        if task.outputs:
            self._journal.note(self._prints[task], not outcome.failures, places)
        for name in new:
            os.replace(outcome.staged / name, folder / name)
        self.totals.written += len(new)
        numbered = task.existing_outputs(folder) if task.form == "numbered" else []
        if older := set(numbered) - set(outcome.outputs):
            log.warning("%d image(s) of an earlier run remain, from %s on", len(older), min(older))

    def _write_metrics(self) -> None:
        if self._metrics is None or not self._rows:
            return
        partial = self._metrics.with_name(f".partial-{self._metrics.name}")
        try:
            join_rows([self._rows[t] for t in self._plan.tasks if t in self._rows], partial)
            self._journal.note(self._metrics_print, True, [(str(self._metrics), partial)])
            os.replace(partial, self._metrics)
        except OSError as error:
            raise unwritten(self._metrics, error) from error
        finally:
            partial.unlink(missing_ok=True)

    def _fail(self, message: str, error: Exception | None = None) -> None:
        self.totals.failures.append(message)
        if self._plan.is_batch:
            log.error("%s", message, exc_info=error)
