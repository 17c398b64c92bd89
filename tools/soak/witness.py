"""A subscriber beside the run, which no fault strikes. The sinks' books are held against its own.

It prints each event, and the statuses, as lines of JSON. SIGUSR1 has it end all alarms.
"""

import json
import signal
import sys
import threading
import time

import msgspec
import numpy as np

import streamer
from tools.soak import scene
from tools.soak.auditor import require, through_silences

# The notifier holds back an alarm that flaps, as the door's does. So that messages still flow
# through every outage, a second region has a new name before it has flapped.
_RENAME_SECONDS = 4


def check(frame: streamer.Frame) -> bool:
    """Whether the target was found."""
    require("gap" not in frame.meta, "the witness has missed frames", frame)
    require(np.array_equal(frame.raw, scene.counts(frame.index)), "wrong pixels", frame)
    if "door" in frame.meta.get("regions", ()):
        is_raised = "door" in frame.meta["alarms"]
        require(is_raised == scene.is_hot(frame.index), "a wrong alarm", frame)
    x, y = scene.target_at(frame.index)
    return any(abs(t["x"] - x) < 6 and abs(t["y"] - y) < 6 for t in frame.meta["targets"])


def main() -> None:
    calm = threading.Event()
    signal.signal(signal.SIGUSR1, lambda *_: calm.set())
    books = {"frames": 0, "with_target": 0, "door_alarms": 0}
    was_raised, told_at, regions = False, 0.0, None
    with (
        streamer.subscribe(sys.argv[1], "all", raw=True, stream="scene", timeout=1) as frames,
        streamer.subscribe(sys.argv[1], timeout=None) as news,
    ):

        def tell() -> None:
            while news.all_events:
                print(json.dumps(msgspec.to_builtins(news.all_events.popleft())))
            keys = ("state", "published", "dropped", "sinks", "regions")
            statuses = {
                name: {key: msgspec.to_builtins(getattr(status, key)) for key in keys}
                for name, status in news.statuses().items()
            }
            print(json.dumps({"statuses": statuses, **books}), flush=True)

        tell()
        for frame in through_silences(frames):
            is_raised = "door" in frame.meta.get("alarms", ())
            books["frames"] += 1
            books["with_target"] += check(frame)
            books["door_alarms"] += is_raised and not was_raised
            was_raised = is_raised
            name = f"spot{frame.index // (scene.FPS * _RENAME_SECONDS)}"
            if regions != {} and (calm.is_set() or name not in (regions or ())):
                regions = {} if calm.is_set() else {"door": scene.DOOR, name: scene.DOOR}
                frames.change("scene", regions=dict.fromkeys(frame.meta["regions"]) | regions)
            if time.monotonic() > told_at + 0.2:
                told_at = time.monotonic()
                tell()
        tell()


if __name__ == "__main__":
    main()
