"""Cameras on this machine: through V4L2 on Linux, through OpenCV elsewhere."""

import sys

from streamer.capture.cameras.backend import Backend
from streamer.capture.cameras.source import CameraSource
from streamer.capture.options import SourceOptions
from streamer.capture.source import Source


def open_camera(location: str, options: SourceOptions) -> Source:
    return CameraSource(location, options, system_backend())


def system_backend() -> Backend:
    if sys.platform == "linux":
        from streamer.capture.cameras.v4l2 import V4l2Backend

        return V4l2Backend()
    from streamer.capture.cameras.opencv import OpenCvBackend

    return OpenCvBackend()
