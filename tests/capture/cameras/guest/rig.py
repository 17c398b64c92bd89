"""Helpers for the checks that run inside the guest."""

import os
import subprocess
import threading
import time
from contextlib import contextmanager

from linuxpy.video.device import BufferType, Device

from streamer.capture import make_source
from streamer.capture.options import SourceOptions
from tests.support import wait_until

VIVID = "/dev/video0"
LOOPBACK = "/dev/video10"


def open_camera(location, **options):
    return make_source(location, SourceOptions(**options))


def v4l2_ctl(*arguments):
    subprocess.run(["v4l2-ctl", "-d", VIVID, *arguments], check=True, stdout=subprocess.DEVNULL)


class Watch:
    """Reads a source on a thread, as the engine does, and keeps what it saw."""

    def __init__(self, source):
        self.source = source
        self.frames, self.statuses = [], []
        self._error = None
        source.on_status = lambda *status: self.statuses.append(status)
        self._thread = threading.Thread(target=self._read, daemon=True)

    def _read(self):
        try:
            for frame in self.source:
                self.frames.append(frame)
        except Exception as error:
            self._error = error

    @property
    def states(self):
        return [state for state, _ in self.statuses]

    def wait_for_frames(self, count=1):
        start = len(self.frames)
        wait_until(lambda: len(self.frames) >= start + count or not self._thread.is_alive(), 30)
        return self.frames[start + count - 1]

    def wait_for_state(self, state):
        wait_until(lambda: self.states[-1:] == [state], 30)
        return self.statuses[-1][1]

    def close(self):
        """Returns the seconds that the reader took to end."""
        start = time.monotonic()
        self.source.close()
        self._thread.join(30)
        return time.monotonic() - start

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self.close()
        print(self.statuses, self.source.faults)
        if self._error:
            raise self._error


def first_frame(source):
    with Watch(source) as watch:
        wait_until(lambda: watch.frames, 30)
    return watch.frames[0]


@contextmanager
def loopback(code, width, height, data):
    """Feeds the loopback device the same frame, again and again."""
    stop = threading.Event()

    def feed():
        while not stop.wait(0.05):
            os.write(device.fileno(), bytes(data))

    with Device(LOOPBACK) as device:
        device.set_format(BufferType.VIDEO_OUTPUT, width, height, code.ljust(4))
        os.write(device.fileno(), bytes(data))
        thread = threading.Thread(target=feed)
        thread.start()
        try:
            yield LOOPBACK
        finally:
            stop.set()
            thread.join()
