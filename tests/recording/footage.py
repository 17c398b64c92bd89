"""Frames that can be made again from their index, and ways to look into the files."""

import json
import subprocess

import av
import numpy as np

from streamer.capture.recording import RecordingSource
from streamer.frame import Frame
from streamer.radiometry import Linear
from streamer.recording.options import RecordOptions
from streamer.recording.recorder import Recorder
from tests.support import need_program

START_NS = 1_767_225_600 * 10**9  # 2026-01-01T00:00:00Z


def counts(index, size=(64, 48), dtype=np.uint16):
    """Noise over the whole range: the worst case for a lossless codec."""
    top = np.iinfo(dtype).max
    return np.random.default_rng(index).integers(0, top, size[::-1], dtype, endpoint=True)


def picture(index, size=(64, 48)):
    rows, columns = np.ogrid[: size[1], : size[0]]
    return np.rint(127.5 + 127.5 * np.sin((columns + rows + index) / 24)).astype(np.uint8)


def frame_at(index, seconds=None, *, size=(64, 48), dtype=np.uint16, stream="cam", **meta):
    seconds = index / 10 if seconds is None else seconds
    return Frame(
        stream=stream,
        index=index,
        time_ns=START_NS + round(seconds * 1e9),
        raw=counts(index, size, dtype),
        image=picture(index, size),
        metrics={"entropy": index / 7},
        meta={"stream_time": seconds, **meta},
        calibration=Linear(0.01, -273.15),
    )


def clip(length, **details):
    return [frame_at(index, **details) for index in range(length)]


def record(path, frames, **options):
    with Recorder(path, RecordOptions(**options)) as recorder:
        for frame in frames:
            recorder.write(frame)
    return recorder.close()


def read(path):
    return list(RecordingSource(path))


def indices(path):
    """The indices in a file, once each frame's counts are seen to be right."""
    frames = read(path)
    for frame in frames:
        assert np.array_equal(
            frame.raw, counts(frame.index, frame.raw.shape[::-1], frame.raw.dtype)
        )
    return [frame.index for frame in frames]


def shown_times(path):
    with av.open(path) as container:
        return [shown.time for shown in container.decode(video=0)]


def probe(path):
    """What the system's ffprobe finds when it decodes everything. It must not complain."""
    asks = ["-count_frames", "-show_streams", "-show_format", "-of", "json"]
    command = [need_program("ffprobe"), "-v", "error", *asks, path]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    return json.loads(result.stdout) | {"complaints": result.stderr}


def playable_frames(path):
    return int(probe(path)["streams"][0]["nb_read_frames"])
