"""After the run: what each sink really holds, against what was published and what it owns up to.

Each function yields its complaints, and adds its figures to `rows`.
"""

import contextlib
import json
import re
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

import streamer
from streamer.monitor.notice import GOOD_NEWS
from streamer.monitor.notify.damper import FLAPS
from tools.soak import scene
from tools.soak.cast import Cast
from tools.soak.player import WAYS

COLUMNS = ("Sink", "Due", "Arrived", "Counted as lost or held back")
Rows = list[tuple[str, int, int, int]]
Event = dict[str, Any]


def of_stages(cast: Cast, rows: Rows) -> Iterator[str]:
    seen, published = cast.witnessed(), cast.scene_status()["published"]
    if seen["frames"] != published:
        yield f"the witness has {seen['frames']} of {published} frames"
    if seen["with_target"] < 0.9 * published:
        yield f"the target was found in only {seen['with_target']} of {published} frames"
    alarms = sum(_identity(event)[:3] == ("scene", "alarm", "door") for event in cast.events())
    if alarms != seen["door_alarms"]:
        yield f"{alarms} events told of the door's {seen['door_alarms']} alarms"
    rows.append(("targets, frames", published, seen["with_target"], 0))


def of_health(cast: Cast, rows: Rows) -> Iterator[str]:
    for sink in ("recorder", "history", "notifier", "restream"):
        news = [e["event"] for e in cast.events() if _identity(e)[::2] == ("scene", sink)]
        turns = ["sink_failed", "sink_recovered"] * len(news)
        if len(news) < 2 or news != turns[: len(news)]:
            yield f"the {sink} did not fail and recover in turn: {news}"


def of_recorder(cast: Cast, rows: Rows) -> Iterator[str]:
    indices = []
    for path in sorted(cast.disk.path.glob("*.mkv")):
        with streamer.open_source(path) as frames:
            for frame in frames:
                indices.append(frame.index)
                if not np.array_equal(frame.raw, scene.counts(frame.index)):
                    yield f"{path.name} has wrong counts in frame {frame.index}"
                    return
    published, lost = cast.scene_status()["published"], _lost(cast, "recorder")
    if indices != sorted(set(indices)):
        yield "the recording has frames twice, or out of order"
    if len(indices) + lost != published:
        yield f"of {published} frames, {len(indices)} are recorded and {lost} counted as lost"
    rows.append(("recorder, frames", published, len(indices), lost))


def of_history(cast: Cast, rows: Rows) -> Iterator[str]:
    with contextlib.closing(sqlite3.connect(cast.disk.path / "history.db")) as database:
        database.row_factory = sqlite3.Row
        if (verdict := database.execute("PRAGMA integrity_check").fetchone()[0]) != "ok":
            yield f"the history is damaged: {verdict}"
        kept = Counter(
            _identity({**row, "details": json.loads(row["details"])})
            for row in database.execute("SELECT * FROM events")
        )
        (frames,) = database.execute(
            "SELECT sum(frames) FROM trends JOIN series USING (series) "
            "WHERE step = 86400 AND stream = 'scene' AND region = ''"
        ).fetchone()
    # No outage here is long enough to fill its queue of events.
    due = Counter(map(_identity, cast.events()))
    if kept != due:
        yield f"the history lacks {list(due - kept)[:5]}, and made up {list(kept - due)[:5]}"
    published, lost = cast.scene_status()["published"], _lost(cast, "history")
    if not published - lost <= frames <= published:  # `lost` is that of all streams
        yield f"of {published} frames, {frames} are in the trend and {lost} counted as lost"
    rows.append(("history, events", due.total(), kept.total(), 0))
    rows.append(("history, frames", published, frames, lost))


def of_notifier(cast: Cast, rows: Rows) -> Iterator[str]:
    due = [event for event in cast.events() if event["details"].get("sink") != "notifier"]
    bodies = dict.fromkeys(cast.members["webhook"].output.read_bytes().splitlines())  # less retries
    told = [json.loads(body) for body in bodies]
    if made_up := Counter(map(_identity, told)) - Counter(map(_identity, due)):
        yield f"the webhook was told what never happened, or twice: {list(made_up)[:5]}"
    messages = _by_subject(told)
    for subject, events in _by_subject(due).items():
        kinds = [message["event"] for message in messages[subject]]
        # An alarm that flaps, and is raised at the end, has yet to tell how often it did.
        is_open = len(events) > 2 * FLAPS and events[-1]["event"] not in GOOD_NEWS
        is_counted = is_open or len(kinds) + _held_back(messages[subject]) == len(events)
        if not is_counted or kinds != [event["event"] for event in events][: len(kinds)]:
            yield f"of {len(events)} events of {subject}, the webhook heard {kinds}"
        elif kinds[-1:] != [events[-1]["event"]]:
            yield f"the webhook's last word of {subject} is wrong"
    rows.append(("webhook, events", len(due), len(told), _held_back(told)))

    # A subscriber would miss what a broker takes just before it is killed, or just after it has
    # started. Its log misses nothing, but shows only a message's topic and length.
    pattern = r"Received PUBLISH .* 'thermal-streamer/(\w+)/event', \.\.\. \((\d+) bytes"
    logged = iter(re.findall(pattern, cast.members["broker"].log.read_text()))
    sent = [(message["stream"], str(len(body))) for message, body in zip(told, bodies, strict=True)]
    arrived = sum(message in logged for message in sent)
    if arrived != len(sent):
        yield f"the broker lacks message {arrived + 1} of the webhook's {len(sent)}"
    rows.append(("broker, events", len(due), arrived, _held_back(told)))


def of_video(cast: Cast, rows: Rows) -> Iterator[str]:
    """Only what a connection skipped is owed an account: between two, nobody is listening."""
    played = cast.played()
    for way in WAYS:
        skipped = counted = played[f"{way} skipped"]  # the player checks its subscription itself
        if way != "video":
            counted = _lost(cast, way) + cast.scene_status()["dropped"]
        if skipped > counted:
            yield f"{way} skipped {skipped} frames, and counted {counted}"
        rows.append((f"{way}, frames", played[way] + skipped, played[way], counted))


ALL = (of_stages, of_health, of_recorder, of_history, of_notifier, of_video)


def _lost(cast: Cast, sink: str) -> int:
    return cast.scene_status()["sinks"][sink]["lost"]


def _identity(event: Event) -> tuple[str, str, str, int]:
    about = event["details"].get("region") or event["details"].get("sink", "")
    return event["stream"], event["event"], about, event["time_ns"]


def _by_subject(events: list[Event]) -> dict[tuple[str, ...], list[Event]]:
    subjects = defaultdict(list)
    for event in events:
        stream, kind, about, _ = _identity(event)
        subjects[stream, GOOD_NEWS.get(kind, kind), about].append(event)
    return subjects


def _held_back(messages: list[Event]) -> int:
    return sum(2 * message["details"].get("repeats", 0) for message in messages)
