"""A camera as a source that survives shutters, stalls and unplugging."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing

from streamer import meta
from streamer.capture.cameras import layout, telemetry
from streamer.capture.cameras.backend import Backend, Buffer, Capture, Format, ModeRefusedError
from streamer.capture.cameras.choice import Candidate, candidates_for, choose_device, find_again
from streamer.capture.cameras.listing import clone_hint, format_of, no_usable_format
from streamer.capture.cameras.profile import Mode, Profiles
from streamer.capture.cameras.timing import LONGEST_FREEZE, FreezeDetector, frames_between
from streamer.capture.live import LiveSource
from streamer.capture.options import SourceOptions
from streamer.errors import SourceError
from streamer.frame import Frame, Image

log = logging.getLogger(__name__)

RESTART_SECONDS = 8.0  # a camera whose USB stream has wedged often recovers when restarted
_POLL_SECONDS = 0.1


class CameraSource(LiveSource):
    """A USB or V4L2 camera as a source."""

    def __init__(self, location: str, options: SourceOptions, backend: Backend) -> None:
        super().__init__(location, options)
        self._backend = backend
        self._profiles = Profiles(options.profile)
        self._heat = None
        if options.source_palette is not None:
            from streamer.capture.pseudocolour import HeatReader

            self._heat = HeatReader(self)
        self._device = choose_device(location, backend, self._profiles)
        self._twins: set[str] = set()
        self._least_bits = 8
        self._has_delivered = False
        self._mute_modes: list[Mode] = []
        self.info.kind = "camera"
        # A trial, so that "busy" is an error now. Frames would go stale if we kept the stream.
        self._open()[0].close()

    def connection(self) -> Iterator[Frame]:
        self._find_device()
        stream, mode = self._open()
        with closing(stream):
            if mode.zoom_command is not None and not stream.set_zoom(mode.zoom_command):
                self.warn_once(
                    "the camera refused the command for raw counts, so the picture may be "
                    "wrong; check that the profile is the right one"
                )
            yield from self._frames(stream, mode)

    def _find_device(self) -> None:
        if self.location.startswith("/dev/v4l/"):  # the user has said how to recognise it
            self._device = choose_device(self.location, self._backend, self._profiles)
            return
        device = find_again(self._device, self._backend.devices(), self._twins)
        if device is None:
            self._mute_modes.clear()
            raise SourceError(f"{self._device} is gone; waiting for it to be plugged in again")
        if (device.location, device.port) != (self._device.location, self._device.port):
            log.warning("%s: the camera is now %s at %s", self.label, device, device.port)
        self._device = device

    def _open(self) -> tuple[Capture, Mode]:
        device = self._device
        formats = self._backend.formats(device)
        candidates = candidates_for(device, formats, self._profiles)
        if formats is None:  # a passing failure must not cost the run its 16 bits
            candidates = [
                candidate for candidate in candidates if candidate.mode.depth >= self._least_bits
            ]
        # Early Boson firmware offers a telemetry size that it never sends.
        candidates.sort(
            key=lambda candidate: (-candidate.mode.depth, self._mute_modes.count(candidate.mode))
        )
        refusal = None
        for candidate in candidates:
            try:
                stream = self._backend.open(device, candidate.mode, self.closed)
            except ModeRefusedError as error:
                refusal = error
                continue
            self._describe(candidate, stream, formats)
            self._least_bits = candidate.mode.depth
            alike = {other.port for other in self._backend.devices() if other.looks_like(device)}
            self._twins = alike - {device.port}
            return stream, candidate.mode
        raise refusal or SourceError(no_usable_format(device, formats, self._profiles))

    def _describe(
        self, candidate: Candidate, stream: Capture, formats: list[Format] | None
    ) -> None:
        name, mode = candidate
        self.info.camera = self._profiles.by_name[name].camera or self._device.name
        self.info.fps = stream.fps
        self.info.details = {
            "device": self._device.location,
            "profile": name,
            "format": str(stream.format),
        }
        if self._device.usb:
            self.info.details["usb"] = self._device.usb
        hint = clone_hint(name, formats, self._profiles)
        if mode.depth == 16:
            self.info.details["depth"] = "16 bits"
            if hint:
                self.warn_once(hint)
            if self._heat:
                self.warn_once("the source palette is ignored: this camera gives 16-bit counts")
        elif self._profiles.chosen and any(format.code == "Y16" for format in formats or []):
            self._only_eight_bits("the camera also offers Y16: try without --profile")
        elif formats is None:
            self._only_eight_bits("if the camera has 16, this system withholds them: use Linux")
        else:
            self._only_eight_bits(hint or "no 16-bit format of this camera is known")

    def _only_eight_bits(self, advice: str) -> None:
        self.info.details["depth"] = f"only 8 bits; {advice}"
        self.warn_once(f"only 8 bits from {self._device}, not sensor counts; {advice}")

    def _frames(self, stream: Capture, mode: Mode) -> Iterator[Frame]:
        freezes = FreezeDetector()
        usb_fps = stream.fps if stream.is_uvcvideo else None
        last = None  # good frame; a stream often starts with a broken one, which is no loss
        waiting_since, damaged = time.monotonic(), 0
        while not self.closed.is_set():
            buffer = stream.read(_POLL_SECONDS)
            pixels = self._pixels(buffer, stream, mode, last is None) if buffer else None
            if buffer is None or pixels is None:
                if buffer is not None:
                    damaged += 1
                    self.faults["damaged_frames"] += 1
                self._judge_silence(time.monotonic() - waiting_since, damaged, mode)
                continue
            lost = max(damaged, frames_between(last, buffer, usb_fps)) if last else 0
            self.skip(lost)
            last, self._has_delivered = buffer, True
            frame = self._frame(pixels, buffer, mode)
            assert frame.raw is not None
            if freezes.is_frozen(frame.raw, buffer.time_ns / 1e9, lost > 0):
                meta.SHUTTER.set(frame, True)
            if freezes.stuck:
                self.warn_once("the picture has stopped changing; if the scene has not, replug")
            yield frame
            waiting_since, damaged = time.monotonic(), 0

    def _judge_silence(self, seconds: float, damaged: int, mode: Mode) -> None:
        if seconds <= LONGEST_FREEZE:
            return
        problem = "sends only damaged frames" if damaged else "sends no frames"
        detail = f"{self._device} {problem}; check its cable, or try a port without a hub"
        if seconds > RESTART_SECONDS:
            if not self._has_delivered:
                self._mute_modes.append(mode)
                self.warn_once(f"nothing came as {format_of(mode)}; any other mode is tried next")
            raise SourceError(detail)
        self.report("stalled", detail)

    def _pixels(self, buffer: Buffer, stream: Capture, mode: Mode, first: bool) -> Image | None:
        if buffer.damaged:
            return None
        if mode.depth == 8 and (self._heat or first):
            from streamer.capture.pseudocolour import HeatReader

            colours = layout.to_colours(buffer.data, stream.format, stream.stride)
            if colours is None:
                return None
            if self._heat:
                return self._heat.from_rgb(colours)
            HeatReader(self).from_rgb(colours)  # warns if the picture looks pseudo-coloured
        return layout.to_pixels(buffer.data, stream.format, stream.stride, mode.depth)

    def _frame(self, pixels: Image, buffer: Buffer, mode: Mode) -> Frame:
        picture, told = telemetry.split(pixels, mode)
        frame = Frame(raw=picture, time_ns=buffer.time_ns, calibration=mode.calibration)
        meta.SHUTTER.set(frame, told is not None and told.shutter)
        if told is not None:
            meta.TELEMETRY.set(frame, told.values)
            frame.calibration = frame.calibration or told.calibration
            if told.eight_bits:
                frame.calibration = None
                self._only_eight_bits("the camera's own gain (AGC) is on: switch it off, or replug")
        elif mode.telemetry:
            self.faults["bad_telemetry"] += 1
            self.warn_once(f"the telemetry rows are not those of a {mode.telemetry.title()}")
        return frame
