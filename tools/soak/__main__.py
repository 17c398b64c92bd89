"""Streams frames while processes are killed and frozen, a disk fills and a link is cut.

    camera (a publisher) --+                 link
    feed (ffmpeg, UDP) ----+--> streamer run --|--> relay --> auditor, viewer, recorder
    scene (a file) --------+      |            |--> player: H.264 by ZeroMQ, RTSP and RTMP
                                  +--> disk (recording, history), broker, webhook, witness

It fails unless every frame and event is delivered or counted, in order; each sink says that it is
failing, and recovers; and the memory, threads and file handles of the run and the auditor stay
level. It needs root, iproute2, ffmpeg and mosquitto.
"""

import argparse
import os
import shutil
import signal
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from tools.bench.common import print_table
from tools.hosts import TwoHosts
from tools.soak import accounts
from tools.soak.cast import PATIENCE_SECONDS, REPLAY_MB, STREAMS, Cast, compile_kernels
from tools.soak.parts import Disk, Usage
from tools.soak.player import WAYS
from tools.soak.torment import torment

# Allowed growth. The buffers at either end fill during faults, and a connection that was abandoned
# behind a cut link stays open for a while.
SLACK = Usage(megabytes=2 * REPLAY_MB, threads=1, handles=3)
_WEIGHED = ("run", "auditor")  # they live throughout
WARM_UP_SECONDS = 60  # in which queues and caches fill; a quarter of a soak must be this long


def wait_until_well(cast: Cast) -> None:
    def received() -> dict[str, int]:
        audited, played = cast.audited(), cast.played()
        streams = {name: audited.get(name, {}).get("delivered", 0) for name in STREAMS}
        return streams | {way: played[way] for way in WAYS}

    for name, before in received().items():
        cast.wait_for(f"frames of {name}", lambda n=name, least=before + 15: received()[n] > least)
    cast.wait_for("every sink to be well", lambda: not cast.failing())


def at_rest(cast: Cast) -> dict[str, Usage]:
    """The least over a second, as a file or a connection may be open for a moment."""
    samples: dict[str, list[Usage]] = {name: [] for name in _WEIGHED}
    for _ in range(10):
        time.sleep(0.1)
        for name in _WEIGHED:
            samples[name].append(cast.members[name].usage())
    return {name: Usage(*map(min, zip(*each, strict=True))) for name, each in samples.items()}


def weigh(
    before: dict[str, Usage],
    during: dict[str, list[Usage]],
    after: dict[str, Usage],
    seconds: float,
) -> Iterator[str]:
    """Memory is that of the second quarter and the last, since the first is for warming up."""
    rows, judged = [], Usage._fields
    if seconds < 4 * WARM_UP_SECONDS:
        print(f"Memory is judged only in a soak of {4 * WARM_UP_SECONDS} s or more.\n")
        judged = ("threads", "handles")
    for name, samples in during.items():
        megabytes, quarter = [sample.megabytes for sample in samples], len(samples) // 4
        early = before[name]._replace(megabytes=statistics.median(megabytes[quarter : 2 * quarter]))
        late = after[name]._replace(megabytes=statistics.median(megabytes[-quarter:]))
        for column, what in enumerate(Usage._fields):
            most = max(sample[column] for sample in samples)
            rows.append((name, what, *map(round, (early[column], late[column], most))))
            if what in judged and late[column] > early[column] + SLACK[column]:
                yield f"the {name}'s {what} grew"
    print_table(("Process", "Resource", "Early", "Late", "Most"), rows)


def finish(cast: Cast) -> Iterator[str]:
    """Lets everything come to rest first, since a run that is stopped does not wait for long."""
    members = cast.members
    members["witness"].process.send_signal(signal.SIGUSR1)
    members["camera"].end()
    members["feed"].end()
    cast.wait_for("the alarms to end", lambda: not cast.scene_status()["regions"])
    cast.wait_for(
        "the sources to be missed",
        lambda: [s["state"] for s in cast.witnessed()["statuses"].values()].count("live") == 1,
    )
    time.sleep(1)
    members["run"].process.terminate()
    for name in ("run", "auditor", "witness"):
        if members[name].process.wait(PATIENCE_SECONDS):
            yield f"the {name} failed:\n{members[name].log.read_text()[-2000:]}"


def soak(cast: Cast, seconds: float, seed: int) -> Iterator[str]:
    started = time.monotonic()
    cast.start()
    wait_until_well(cast)
    before = at_rest(cast)
    during: dict[str, list[Usage]] = {name: [] for name in _WEIGHED}

    def sample() -> None:
        for name in _WEIGHED:
            during[name].append(cast.members[name].usage())

    struck = torment(cast, seconds, seed, sample)
    wait_until_well(cast)
    after = at_rest(cast)
    yield from finish(cast)
    print(f"Seed {seed}, {time.monotonic() - started:.0f} s, {struck.total()} faults:")
    print(", ".join(f"{fault} {count}" for fault, count in sorted(struck.items())), end="\n\n")
    books = cast.audited()
    columns = ("next_index", "delivered", "dropped", "missed", "poisoned")
    print_table(
        ("Stream", "Captured", "Delivered", "Counted drops", "Reported gaps", "Lone worker errors"),
        [(name, *(each[column] for column in columns)) for name, each in books.items()],
    )
    camera_log = cast.members["camera"].log.read_text()
    if not books["camera"]["poisoned"] or "a poisoned frame" not in camera_log:
        yield "no worker's error was seen to cost one frame and be reported"
    rows: accounts.Rows = []
    for account in accounts.ALL:
        yield from account(cast, rows)
    print_table(accounts.COLUMNS, rows)
    yield from weigh(before, during, after, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--seconds", type=float, default=900, help="of faults; each strikes at least once"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=float, default=1000, help="of the camera, in Hz")
    parser.add_argument("--logs", type=Path, help="a folder to copy each process's output to")
    arguments = parser.parse_args()
    if os.geteuid():
        sys.exit("the soak needs root, for its hosts and its disk")
    compile_kernels()
    os.environ["PYTHONFAULTHANDLER"] = "1"  # so that a crash leaves its place in the log
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that those are taken down
    with (
        tempfile.TemporaryDirectory() as folder,
        TwoHosts() as hosts,
        Disk(Path(folder, "disk"), round(32 + arguments.seconds / 2)) as disk,
    ):
        cast = Cast(Path(folder), hosts, disk, arguments.rate)
        try:
            problems = list(soak(cast, arguments.seconds, arguments.seed))
        finally:
            cast.end()
            if arguments.logs:
                shutil.copytree(folder, arguments.logs, dirs_exist_ok=True)
    sys.exit("\n".join(problems) or 0)


main()
