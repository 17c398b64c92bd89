"""Where tasks run: on this machine's threads, or on a Dask cluster."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from streamer.engine.convert.task import Outcome, Recipe, Task
from streamer.engine.convert.worker import run_task
from streamer.errors import StreamerError, UsageError
from streamer.redaction import redact_url

log = logging.getLogger(__name__)

Submit: TypeAlias = Callable[[Task, Recipe, Path], Future[Outcome]]


@contextlib.contextmanager
def local(
    workers: int, tasks: int, stop: threading.Event, on_frame: Callable[[], None]
) -> Iterator[Submit]:
    """Many tasks run side by side; a lone one has all the workers."""
    side_by_side = max(min(workers, tasks), 1)
    threads = ThreadPoolExecutor(side_by_side)
    work = partial(run_task, workers=workers // side_by_side, stop=stop, on_frame=on_frame)
    try:
        yield partial(threads.submit, work)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def cluster(address: str, workers: int) -> Iterator[Submit]:
    """The scheduler gives a dead worker's task to another."""
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask; install this package's extra [cluster]") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StreamerError(f"no Dask scheduler answers at {redact_url(address)}") from error
    if not client.nthreads():
        log.warning("the cluster has no workers yet; waiting for one")

    def submit(task: Task, recipe: Recipe, staging: Path) -> Future[Outcome]:
        result: Future[Outcome] = Future()
        remote = client.submit(run_task, task, recipe, staging, workers, pure=False)

        def settle(done: Any) -> None:
            try:
                result.set_result(done.result())
            except distributed.KilledWorker:
                result.set_exception(StreamerError("every worker that tried it died"))
            except BaseException as error:
                cancelled = done.cancelled()
                result.set_exception(StreamerError("the cluster was lost") if cancelled else error)

        remote.add_done_callback(settle)
        return result

    try:
        yield submit
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=1)
