"""A GigE Vision camera as a source."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from streamer import meta
from streamer.capture.cameras.profile import GIGE_FORMATS, Mode, Profiles
from streamer.capture.cameras.source import RESTART_SECONDS
from streamer.capture.cameras.timing import LONGEST_FREEZE, FreezeDetector
from streamer.capture.gige.control import LIBRARY_ERRORS, Camera, controlling, host_in
from streamer.capture.gige.features import Features, Setup, set_up
from streamer.capture.gige.frame_ids import Arrival
from streamer.capture.live import LiveSource
from streamer.capture.options import SourceOptions
from streamer.errors import SourceError
from streamer.frame import Frame, Image
from streamer.radiometry import Linear

if TYPE_CHECKING:
    import telegenic

_POLL_SECONDS = 0.1


class GigeSource(LiveSource):
    """A GigE Vision camera, which is set up anew each time that it is reached."""

    def __init__(self, location: str, options: SourceOptions) -> None:
        super().__init__(location, options)
        self._host = host_in(self.label)
        self._profiles = Profiles(options.profile, gige=True)
        self.info.kind = "camera"
        if options.source_palette is not None:
            self.warn_once("the source palette is ignored: this camera gives 16-bit counts")

    def connection(self) -> Iterator[Frame]:
        with controlling(self._host) as camera:
            setup = set_up(camera, self._profiles)
            self._describe(camera, setup)
            acquisition = camera.start_acquisition()
            try:
                yield from self._frames(camera, acquisition, setup)
            finally:
                with suppress(*LIBRARY_ERRORS):  # a camera that is gone cannot be told to stop
                    acquisition.stop()

    def _describe(self, camera: Camera, setup: Setup) -> None:
        device = camera.device_info()
        self.info.camera = f"{device.manufacturer} {device.model}".strip()
        self.info.fps = Features(camera).frame_rate()
        self.info.details = {
            "serial": device.serial,
            "profile": setup.profile,
            "format": setup.mode.format,
            "depth": "16 bits",
        }
        problems = "; ".join(setup.problems)
        if self.options.scale is None and (problems or not setup.mode.calibration):
            why = problems or (
                f"the profile {setup.profile} has no scale for this camera's counts; "
                "name another with --profile, or give --scale and --offset"
            )
            self.info.details["no_temperatures"] = why
            self.warn_once(f"no temperatures: {why}")
        elif problems:
            self.warn_once(problems)

    def _frames(
        self, camera: Camera, acquisition: "telegenic.Acquisition", setup: Setup
    ) -> Iterator[Frame]:
        calibration = None if setup.problems else setup.mode.calibration
        freezes = FreezeDetector()
        last: Arrival | None = None  # of the last whole frame
        waiting_since, damaged = time.monotonic(), 0
        while not self.closed.is_set():
            received = acquisition.wait_for(_POLL_SECONDS)
            counts = _counts(received, setup.mode) if received else None
            if received is None or counts is None:
                if received is not None:
                    damaged += 1
                    self.faults["damaged_frames"] += 1
                    self.skip(1)
                self._judge_silence(camera, time.monotonic() - waiting_since, damaged)
                continue
            arrival = Arrival(received.frame_id, received.timestamp_ns, time.monotonic_ns())
            lost = max(arrival.missing_since(last), damaged) if last else damaged
            self.skip(lost - damaged)
            last = arrival
            frame = Frame(raw=counts, time_ns=received.system_timestamp_ns, calibration=calibration)
            meta.SHUTTER.set(frame, freezes.is_frozen(counts, frame.time_ns / 1e9, lost > 0))
            if freezes.stuck:
                self.warn_once("the picture has stopped changing; if the scene has not, restart it")
            if calibration and self.options.scale is None:
                self._check_range(counts, setup, calibration)
            yield frame
            waiting_since, damaged = time.monotonic(), 0

    def _judge_silence(self, camera: Camera, seconds: float, damaged: int) -> None:
        if not camera.is_connected():
            raise SourceError("the camera has stopped answering")
        if seconds <= LONGEST_FREEZE:
            return
        detail = (
            "the camera sends only incomplete frames; give it a gigabit link of its own"
            if damaged
            else "the camera sends no frames; check that no firewall drops its UDP packets, "
            "and that it is not waiting for a trigger"
        )
        if seconds > RESTART_SECONDS:
            raise SourceError(detail)
        self.report("stalled", detail)

    def _check_range(self, counts: Image, setup: Setup, calibration: Linear) -> None:
        top = setup.mode.mask or 2 ** int(setup.mode.format.removeprefix("Mono")) - 1
        if counts.max() >= top:
            hot = f"{setup.profile}-hot"
            cure = f"; --profile {hot} reads higher" if hot in self._profiles.by_name else ""
            limit = top * calibration.scale + calibration.offset
            self.warn_once(f"some pixels are at {limit:.0f} °C, the most that counts hold{cure}")


def _counts(received: "telegenic.Frame", mode: Mode) -> Image | None:
    """None unless all of it came: the library leaves an older frame's pixels in the holes."""
    width, height = received.width, received.height
    if not (received.is_complete and width and height):
        return None
    if received.pixel_format_code != GIGE_FORMATS[mode.format]:
        raise SourceError(
            f"the camera sends {received.pixel_format}, not {mode.format}; "
            "check the profile's `format` and `features`"
        )
    if height <= mode.crop_top + mode.crop_bottom:
        raise SourceError(f"the profile crops all of the {height} rows that the camera sends")
    if 2 * width * height > min(received.received_size, len(data := received.data())):
        return None
    rows = np.frombuffer(data, "<u2", width * height).reshape(height, width)
    return rows[mode.crop_top : height - mode.crop_bottom] & np.uint16(mode.mask or 0xFFFF)
