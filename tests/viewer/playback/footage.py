"""Footage in which each frame says where it belongs."""

import numpy as np

from streamer.frame import Frame
from streamer.radiometry import Linear
from tests.recording.footage import START_NS, record

WIDTH, HEIGHT = 64, 48
DOOR = {"regions": {"door": [8, 8, 16, 16]}, "region_limits": {"door": {"above": 45, "unit": "C"}}}


def celsius(index, x=0):
    """Frames warm by 0.01 °C each, and columns by 0.1 °C."""
    return round(20 + index % 3000 / 100 + x / 10, 2)


def frame(index, fps=10, calibration=Linear(0.01, -273.15), **meta):  # noqa: B008
    row = 29315 + index % 3000 + 10 * np.arange(WIDTH, dtype=np.uint16)
    return Frame(
        stream="gate",
        index=index,
        time_ns=START_NS + round(index / fps * 1e9),
        raw=np.tile(row, (HEIGHT, 1)),
        image=np.full((HEIGHT, WIDTH), index % 256, np.uint8),
        meta={"stream_time": index / fps, **meta},
        calibration=calibration,
    )


def record_site(folder, **options):
    """Segments of 2 s. Frames 30 to 44 are in alarm, and a minute is missing after frame 59."""
    frames = [
        frame(
            index,
            alarms=["door"] * (30 <= index < 45),
            position={"latitude": 50 + index / 1e5, "longitude": 8.0, "altitude": 100.0},
            **DOOR,
        )
        for index in (*range(60), *range(660, 700))
    ]
    record(folder / "site.mkv", frames, segment=2, **options)
    return sorted(folder.glob("site-*.mkv"))
