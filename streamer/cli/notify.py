"""`streamer notify`."""

import time
from typing import Annotated

import typer

from streamer.errors import StreamerError, UsageError


def notify(
    targets: Annotated[
        list[str],
        typer.Argument(metavar="URL...", help="As for --notify, or a pipeline's .toml."),
    ],
) -> None:
    """Send a test message, with a picture, to see that an alarm would arrive."""
    from streamer.monitor.notice import Notice, notice_id
    from streamer.monitor.notify.destination import DeliveryError
    from streamer.monitor.notify.notifier import destinations_of
    from streamer.monitor.snapshots import sample_snapshot

    destinations = destinations_of([url for target in targets for url in _urls(target)])
    if not destinations:
        raise UsageError('there is nobody to notify; give a URL, or notify = "URL" in the file')
    now = time.time_ns()
    notice = Notice(
        id=notice_id("test", now),
        event="test",
        stream="test",
        time_ns=now,
        details={"reason": "alarms from thermal-streamer will arrive like this"},
        snapshot=sample_snapshot(),
    )
    failures = 0
    for destination in destinations:
        try:
            destination.deliver(notice, attempt=1)
            print(f"{destination.label}: delivered")
        except DeliveryError as error:
            failures += 1
            print(f"{destination.label}: {error}")
        destination.close()
    if failures:
        raise StreamerError(f"the test message did not reach {failures} of {len(destinations)}")


def _urls(target: str) -> list[str]:
    if "://" in target or not target.lower().endswith((".toml", ".toml.txt")):
        return [target]
    from streamer.engine.pipeline_file import load_run

    return load_run(target, {})[0].notify
