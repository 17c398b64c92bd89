"""A pipeline that is fed at 30 Hz, and readers that we did not write."""

import itertools
import threading

import numpy as np

import streamer
from streamer.palettes import palette
from tests.support import need_program, wait_until

WIDTH, HEIGHT = 96, 64
POSITION = {"latitude": 47.3977, "longitude": 8.5456, "altitude": 520.0}
_STEP = 20


def numbered(number):
    """A ramp to fix the gain, above a level that counts to ten."""
    image = np.full((HEIGHT, WIDTH), 30 + _STEP * (number % 10), np.uint8)
    image[:16] = np.linspace(0, 255, WIDTH)
    return image


class Camera:
    def __init__(self, scene=numbered, **settings):
        self.scene, self.position = scene, POSITION
        self.pipeline = streamer.Pipeline("none", publish=None, **{"name": "cam", **settings})
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._feed)

    def health(self, sink):
        return self.pipeline.sinks[sink]

    def _feed(self):
        for number in itertools.count():
            self.pipeline.push(self.scene(number), meta={"position": self.position})
            if self._stop.wait(1 / 30):
                return

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._thread.join()
        self.pipeline.close()


class Reader:
    """A program that writes frames of RGB to a file."""

    def __init__(self, processes, path, command):
        self._path, self.process = path, processes.start(*command)

    def check(self, colours="white-hot"):
        """The frames have the palette's colours, and count on. A busy machine may skip a few."""
        size, path = 10 * HEIGHT * WIDTH * 3, self._path
        wait_until(
            lambda: (
                self.process.poll() is not None or (path.exists() and path.stat().st_size >= size)
            )
        )
        assert not self.process.poll(), self.process.log()
        self.process.terminate()
        frames = np.fromfile(path, np.uint8, size).reshape(10, HEIGHT, WIDTH, 3)
        levels = palette(colours)[30 : 30 + 10 * _STEP : _STEP].astype(int)
        errors = np.abs(frames[:, 40, 48, None] - levels).max(axis=2)
        assert errors.min(axis=1).max() <= 10, self.process.log()
        assert np.median(np.diff(errors.argmin(axis=1)) % 10) == 1


def ffmpeg(processes, path, *source):
    quick = "-v", "error", "-probesize", 32768, "-analyzeduration", 200_000, "-fpsprobesize", 0
    output = "-fps_mode", "passthrough", "-frames:v", 10, "-pix_fmt", "rgb24", "-f", "rawvideo"
    command = (
        need_program("ffmpeg"),
        *quick,
        "-threads",
        1,
        *source,
        "-enc_time_base",
        "1:90000",
        *output,
        path,
    )
    return Reader(processes, path, command)


def gstreamer(processes, path, source):
    rest = "h264parse ! avdec_h264 max-threads=1 ! videoconvert ! video/x-raw,format=RGB"
    elements = f"{source} ! {rest} ! filesink location={path}"
    return Reader(processes, path, [need_program("gst-launch-1.0"), "-q", *elements.split()])
