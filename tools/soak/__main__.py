"""Streams frames while sources, subscribers and the link are killed, frozen and restored.

    camera (a publisher) --+
                           +--> streamer run --> relay (the link) --> auditor, viewer, recorder
    feed (ffmpeg, UDP) ----+

It fails unless every frame is delivered or counted, in order, and the memory, threads and file
handles of the two processes that live throughout stay flat.
"""

import argparse
import json
import random
import shutil
import socket
import statistics
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

from tools.bench.common import print_table
from tools.bench.processes import free_port
from tools.soak.cast import Member

REPLAY_MB = 24  # small, so that long faults overrun it and gaps are tested too
PATIENCE_SECONDS = 90
# Allowed growth: the buffers at either end fill during faults, and a connection may be open or not.
SLACK = {"MB": 2 * REPLAY_MB, "threads": 1, "handles": 4}

_WATCHER = (
    "import streamer, sys\nfor _ in streamer.subscribe(sys.argv[1], jpeg=True, timeout=None): pass"
)


def make_cast(folder: Path, rate: float) -> dict[str, Member]:
    camera, run, relay = (f"tcp://127.0.0.1:{free_port()}" for _ in range(3))
    feed = f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    (folder / "soak.toml").write_text(
        f'publish = "{run}"\nreplay = {REPLAY_MB}\n'
        f'[streams.camera]\nsource = "{camera}"\nenhancer = "tophat:scales=2"\n'
        f'[streams.feed]\nsource = "{feed}"\n'
    )
    module, streamer = [sys.executable, "-m"], [sys.executable, "-m", "streamer"]
    encode = "-re -f lavfi -i testsrc=size=160x120:rate=30 -pix_fmt yuv420p -c:v libx264 -g 10"
    sender = ["ffmpeg", "-v", "error", *encode.split(), "-tune", "zerolatency", "-f", "mpegts"]
    recording = ["-o", str(folder / "r.mkv"), "--stream", "feed", "--budget", "5MB"]
    both = ("kill", "freeze")
    members = {
        "auditor": ([*module, "tools.soak.auditor", relay], ("freeze",)),
        "link": ([*streamer, "relay", run, "--publish", relay], both),
        "run": ([*streamer, "run", str(folder / "soak.toml")], ()),
        "camera": ([*module, "tools.soak.camera", camera, str(rate)], both),
        "feed": ([*sender, f"{feed}?localaddr=127.0.0.1&pkt_size=1316"], both),
        "viewer": ([sys.executable, "-c", _WATCHER, relay], both),
        "recorder": ([*streamer, "record", relay, *recording], both),
    }
    return {
        name: Member(name, command, folder, faults) for name, (command, faults) in members.items()
    }


def read_books(auditor: Member) -> dict[str, Any] | None:
    lines = auditor.output.read_text().split("\n")[:-1]
    return json.loads(lines[-1]) if lines else None


def delivered(auditor: Member) -> dict[str, int]:
    return {name: books["delivered"] for name, books in (read_books(auditor) or {}).items()}


def wait_for_every_stream(cast: dict[str, Member]) -> None:
    before, deadline = delivered(cast["auditor"]), time.monotonic() + PATIENCE_SECONDS
    while any(
        delivered(cast["auditor"]).get(s, 0) <= before.get(s, 0) + 30 for s in ("camera", "feed")
    ):
        check_alive(cast)
        if time.monotonic() > deadline:
            sys.exit(f"frames did not come for {PATIENCE_SECONDS} s")
        time.sleep(0.2)


def check_alive(cast: dict[str, Member]) -> None:
    for member in cast.values():
        if member.has_died():
            sys.exit(f"{member.name} died:\n{member.log.read_text()[-2000:]}")


def torment(cast: dict[str, Member], frames: int, rng: random.Random) -> Counter[str]:
    """The seed fixes the series of faults; what they hit in mid-flight is up to the machine."""
    struck: Counter[str] = Counter()
    victims = [member for member in cast.values() if member.faults]
    strike_at = progress_at = time.monotonic()
    count = 0
    while count < frames:
        time.sleep(0.2)
        now = time.monotonic()
        check_alive(cast)
        for member in victims:
            if member.restore_at is not None and now >= member.restore_at:
                member.restore()
        if now >= strike_at:
            victim = rng.choice(victims)
            fault, seconds = rng.choice(victim.faults), rng.choice([0.2, 0.5, 1, 2, 2, 4])
            strike_at = now + rng.uniform(0.5, 3)
            if victim.restore_at is None:
                victim.strike(fault, seconds)
                struck[f"{fault} {victim.name}"] += 1
        cast["run"].sample()
        cast["auditor"].sample()
        if (latest := sum(delivered(cast["auditor"]).values())) > count:
            count, progress_at = latest, now
        elif now > progress_at + PATIENCE_SECONDS:
            sys.exit(f"frames did not come for {PATIENCE_SECONDS} s")
    for member in victims:
        if member.restore_at is not None:
            member.restore()
    return struck


def report_resources(members: list[Member]) -> list[str]:
    """Compares the second quarter of the run with the last; the first is for warming up."""
    rows, grown = [], []
    for member in members:
        quarter = max(len(member.samples) // 4, 1)
        for column, (what, slack) in enumerate(SLACK.items()):
            values = [sample[column] for sample in member.samples]
            early, late = map(statistics.median, (values[quarter : 2 * quarter], values[-quarter:]))
            rows.append((member.name, what, float(early), float(late), float(max(values))))
            if late > early + slack:
                grown.append(f"the {member.name}'s {what} grew")
    print_table(("Process", "Resource", "Second quarter", "Last quarter", "Most"), rows)
    return grown


def soak(cast: dict[str, Member], frames: int, seed: int) -> list[str]:
    auditor, run = cast["auditor"], cast["run"]
    started = time.monotonic()
    for member in cast.values():
        member.start()
        while read_books(auditor) is None and not auditor.has_died():  # it must see frame 0
            time.sleep(0.05)
    wait_for_every_stream(cast)
    struck = torment(cast, frames, random.Random(seed))
    wait_for_every_stream(cast)
    for member in (cast["camera"], cast["feed"]):
        member.end()
    run.process.terminate()
    problems = [
        f"{member.name} failed:\n{member.log.read_text()[-2000:]}"
        for member in (run, auditor)
        if member.process.wait(PATIENCE_SECONDS)
    ]
    books = read_books(auditor) or {}
    print(f"Seed {seed}, {time.monotonic() - started:.0f} s, {struck.total()} faults:")
    print(", ".join(f"{fault} {count}" for fault, count in sorted(struck.items())), end="\n\n")
    columns = ("next_index", "delivered", "dropped", "missed", "poisoned")
    print_table(
        ("Stream", "Captured", "Delivered", "Counted drops", "Reported gaps", "Lone worker errors"),
        [(name, *(each[column] for column in columns)) for name, each in books.items()],
    )
    if not books["camera"]["poisoned"] or "a poisoned frame" not in cast["camera"].log.read_text():
        problems.append("no worker's error was seen to cost one frame and be reported")
    return problems + report_resources([run, auditor])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--frames", type=int, default=500_000, help="to be delivered")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=float, default=1000, help="of the camera, in Hz")
    arguments = parser.parse_args()
    if not shutil.which("ffmpeg"):
        sys.exit("the soak needs the ffmpeg program")
    with tempfile.TemporaryDirectory() as folder:
        cast = make_cast(Path(folder), arguments.rate)
        try:
            problems = soak(cast, arguments.frames, arguments.seed)
        finally:
            for member in cast.values():
                if hasattr(member, "process"):
                    member.end()
    sys.exit("\n".join(problems) or 0)


main()
