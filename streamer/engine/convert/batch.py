"""A whole conversion: outputs appear only when whole, and one failure costs one task."""

import contextlib
import logging
import os
import queue
import shutil
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from pathlib import Path

from streamer.engine.convert.executors import Submit
from streamer.engine.convert.journal import Journal
from streamer.engine.convert.plan import Plan
from streamer.engine.convert.tables import Table, join_rows
from streamer.engine.convert.task import Outcome, Recipe, Task, digest
from streamer.engine.convert.worker import unwritten
from streamer.engine.metrics_rows import check_metrics_name
from streamer.errors import StreamerError, UsageError
from streamer.recording.locks import is_in_use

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

    def __init__(
        self, plan: Plan, recipe: Recipe, tables: Sequence[Table], overwrite: bool
    ) -> None:
        self.totals = Totals()
        self._plan = plan
        self._recipe = recipe
        self._tables = [table._replace(path=table.path.absolute()) for table in tables]
        self._overwrite = overwrite
        self._journal = Journal(plan.folder)
        self._resumes = not overwrite and plan.is_batch and bool(plan.tasks[0].outputs)
        self._prints = {task: task.fingerprint(recipe) for task in plan.tasks}
        self._inputs = {os.path.realpath(file) for task in plan.tasks for file in task.inputs}
        self._kept: dict[Task, set[str]] = {}
        self._staged: dict[Task, Path] = {}
        for task in plan.tasks:
            self._kept[task] = self._journal.intact(self._prints[task]) if self._resumes else set()
            for name in task.existing_outputs(plan.folder):
                self._check_free(plan.folder / name, ours=name in self._kept[task])
        self.tasks = [task for task in plan.tasks if not self._is_finished(task)]
        if len({os.path.realpath(table.path) for table in tables}) < len(tables):
            raise UsageError("--metrics and --targets-file each need a file of their own")
        for table in self._tables:
            check_metrics_name(path := table.path, table.flag)
            if not path.parent.is_dir() and path.parent != plan.folder:
                raise UsageError(f"there is no folder {path.parent}; create it first")
            ours = self._resumes and bool(self._journal.intact(self._print_of(table)))
            if os.path.lexists(path):
                self._check_free(path, ours)
            self.tasks = plan.tasks  # finished ones are measured again, and not written again
        self.totals.skipped = sum(map(len, self._kept.values()))

    def run(self, submit: Submit, stop: threading.Event, on_task: Callable[[int], None]) -> None:
        """`on_task` is told how many frames each finished task had."""
        for failure in self._plan.failures:
            self._fail(failure)
        folder = self._plan.folder
        created = not folder.exists()
        # The same command finds the same name, and so clears up after a run that was killed.
        names = [task.outputs or self._tables for task in self._plan.tasks]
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
            for table in self._tables if self._staged else ():
                self._write_table(table)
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
        if is_in_use(path):
            raise UsageError(f"a recorder is writing {path}; choose another name")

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
        self._staged[task] = outcome.staged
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

    def _print_of(self, table: Table) -> str:
        return digest(table.path, table.staged, self._recipe, self._plan.folder)

    def _write_table(self, table: Table) -> None:
        partial = table.path.with_name(f".partial-{table.path.name}")
        folders = [self._staged[task] for task in self._plan.tasks if task in self._staged]
        try:
            join_rows(table, folders, partial)
            self._journal.note(self._print_of(table), True, [(str(table.path), partial)])
            os.replace(partial, table.path)
        except OSError as error:
            raise unwritten(table.path, error) from error
        finally:
            partial.unlink(missing_ok=True)

    def _fail(self, message: str, error: Exception | None = None) -> None:
        self.totals.failures.append(message)
        if self._plan.is_batch:
            log.error("%s", message, exc_info=error)
