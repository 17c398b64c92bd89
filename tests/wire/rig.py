"""Frames whose pixels tell their index, and a subscriber in a process of its own."""

import json
import sys

import numpy as np

from streamer.frame import Frame
from tests.support import wait_until


def make_frame(index, stream="cam", shape=(6, 8), **fields):
    raw = (np.arange(shape[0] * shape[1]).reshape(shape) + index).astype(np.uint16)
    fields = {"metrics": {"entropy": 1.5}, "time_ns": 10**18 + index, **fields}
    return Frame(stream=stream, index=index, raw=raw, image=raw.astype(np.uint8), **fields)


def joined(subscriber, streams=1):
    wait_until(lambda: len(subscriber.statuses()) >= streams)
    return subscriber


_LISTENER = """
import json, sys, time, streamer
with streamer.subscribe(sys.argv[1], **json.loads(sys.argv[2])) as frames:
    while not frames.statuses():
        time.sleep(0.01)
    print("joined", flush=True)
    for frame in frames:
        age = (time.time_ns() - frame.time_ns) / 1e9
        print(json.dumps([frame.stream, frame.index, frame.meta.get("gap"), age]), flush=True)
"""


def start_listener(processes, endpoint, prefix=(), **options):
    """`listener.frames()` gives [stream, index, gap, age] for each frame so far."""
    options = json.dumps({"timeout": 60, **options})
    listener = processes.start(*prefix, sys.executable, "-c", _LISTENER, endpoint, options)
    listener.frames = lambda: [
        json.loads(line) for line in listener.log().splitlines(True) if line.endswith("]\n")
    ]
    wait_until(lambda: "joined" in listener.log())
    return listener
