"""One page's place in the footage, and its settings. It lives in that page's side process."""

import contextlib
import time
from collections.abc import Generator, Mapping, Sequence
from typing import Any

import msgspec

from streamer import meta
from streamer.capture.footage import Frames
from streamer.capture.options import SourceOptions
from streamer.engine.settings import PictureSettings, pick
from streamer.errors import SourceError, UsageError
from streamer.frame import Frame
from streamer.radiometry import with_surface
from streamer.regions import regions_of
from streamer.viewer.playback.messages import Layout, Shown
from streamer.viewer.playback.reel import SLACK, Reel
from streamer.viewer.playback.renderer import Renderer
from streamer.viewer.playback.shelf import Shelf, find_title, printable

_READ_THROUGH = 4  # frames; to pass more, seeking is quicker
_GROWING_SECONDS = 10


class Deck:
    """Seeks, steps and plays. A method that moves gives the frame to show, if there is one."""

    def __init__(self, shelves: Sequence[Shelf]) -> None:
        self._shelves = shelves
        self._following: Frames | None = None
        self._settling: Generator[Shown | None, None, None] | None = None

    def open(self, wanted: str) -> Layout:
        title = find_title(self._shelves, wanted)
        reel = Reel(options=title.options)
        reel.lay_out(title)
        if not reel.parts:
            raise SourceError(next(iter(reel.warnings), f"{title.name} holds no whole frame"))
        self.release()
        self._title, self._reel = title, reel
        self._frame: Frame | None = None
        self._details: dict[str, Any] = {}
        with contextlib.suppress(SourceError):  # a still, which is told of when it is shown
            self._details = reel.open(reel.parts[-1].path, title.root).info.details
        is_enhanced = self._details.get("raw_counts") is False
        self._settings = PictureSettings(enhancer="none" if is_enhanced else "auto")
        self._restart()
        return self._layout()

    def refresh(self) -> Layout:
        title = self._title
        with contextlib.suppress(SourceError):  # all of it has been deleted
            title = find_title(self._shelves, title.id)
        self._reel.lay_out(title)
        return self._layout()

    def release(self) -> None:
        """Close the file: an open one keeps its space on disk when the budget deletes it."""
        for reading in (self._following, self._settling):
            if reading:
                reading.close()
        self._following = self._settling = None

    def place_of_time(self, time_ns: int) -> float | None:
        self.release()
        return self._reel.place_of_time(time_ns)

    def seek(self, seconds: float) -> Shown:
        frame = self._read_from(seconds) or self._reel.frame_before(seconds + 2 * SLACK)
        if frame is None:
            raise SourceError(next(reversed(self._reel.warnings), "no frame can be read"))
        self._restart()
        return self._show(frame)

    def step(self, count: int) -> Shown | None:
        frame = start = self._frame
        for _ in range(abs(count)):
            if frame and count > 0:
                frame = self._next(frame) or frame
            elif frame:
                self.release()
                frame = self._reel.frame_before(frame.footage_time) or frame
        if frame is None or frame is start:
            return None
        self._restart()
        return self._show(frame)

    def advance(self, seconds: float) -> Shown | None:
        """Play on to the first later frame at or after this place, or else to the last."""
        frame = start = self._frame
        if frame and seconds - frame.footage_time > _READ_THROUGH * self._reel.period:
            frame = self._read_from(seconds) or self._reel.frame_before(seconds)
        while frame and (frame is start or frame.footage_time < seconds - SLACK):
            if (following := self._next(frame)) is None:
                break
            frame = following
        if not frame or not start or frame.footage_time <= start.footage_time:
            return None
        return self._show(frame)

    def settle(self) -> tuple[bool, Shown | None]:
        """One step of the paused frame's lead-in. Says whether it is over, and what to show."""
        if self._settling is None:
            self.release()
            self._settling = self._lead_up()
        try:
            return False, next(self._settling)
        except StopIteration:
            self._settling = None
            return True, None

    def change(self, patch: Mapping[str, Any]) -> Shown | None:
        stream = self._renderer.stream
        before = stream.picture.settings
        stream.change(patch)
        changed = {
            key: value
            for key, value in msgspec.structs.asdict(stream.picture.settings).items()
            if value != getattr(before, key)
        }
        self._settings = msgspec.structs.replace(self._settings, **changed)
        return self.seek(self._frame.footage_time) if self._frame else None

    def read_as(self, options: Mapping[str, Any]) -> None:
        given = msgspec.structs.asdict(self._title.options or SourceOptions())
        given |= {key: value for key, value in options.items() if value is not None}
        self._reel.options = pick(SourceOptions, given)

    def recipe(self) -> tuple[SourceOptions, PictureSettings, dict[str, Any]]:
        """How the footage is read and shown, and the regions on the screen."""
        regions = self._settings.regions or (regions_of(self._frame) if self._frame else {})
        return self._reel.options, self._settings, regions

    def _lead_up(self) -> Generator[Shown | None, None, None]:
        frame = self._frame
        if frame is None or self._title.is_gallery:
            return
        renderer = Renderer(self._title.name, self._settings)
        earlier = self._reel.lead_in(frame.footage_time)
        with contextlib.closing(earlier), contextlib.suppress(UsageError):
            for each in earlier:
                renderer.lead_in(each)
                yield None
            self._renderer = renderer
            yield self._show(frame)

    def _read_from(self, seconds: float) -> Frame | None:
        self.release()
        self._following = self._reel.frames(seconds)
        return next(self._following, None)

    def _next(self, frame: Frame) -> Frame | None:
        following = self._following and next(self._following, None)
        return following or self._read_from(frame.footage_time + SLACK)

    def _restart(self) -> None:
        self._renderer = Renderer(self._title.name, self._settings)
        self._unsuited: list[str] = []

    def _show(self, original: Frame) -> Shown:
        self._frame = original
        if self._unsuited:  # the settings get another try at each frame
            self._restart()
        try:
            frame = self._renderer.render(original)
        except UsageError as error:  # such as a region that lies outside a smaller still
            plain = PictureSettings(enhancer=self._settings.enhancer)
            self._renderer, self._unsuited = Renderer(self._title.name, plain), [str(error)]
            frame = self._renderer.render(original)
        if frame.time_ns and meta.CAPTURED_NS.get(frame) is None:
            meta.CAPTURED_NS.set(frame, frame.time_ns)
        status = self._renderer.stream.describe()
        status["warnings"] = [*self._reel.warnings, *status["warnings"], *self._unsuited]
        surface = None
        if frame.calibration is not None:
            own = with_surface(frame.calibration)
            surface = {"emissivity": own.emissivity, "reflected": own.reflected}
        file = printable(self._reel.part_at(frame.footage_time).path.name)
        return Shown(frame, status, file, surface)

    def _layout(self) -> Layout:
        title, parts = self._title, self._reel.parts
        age = time.time() - (parts[-1].version or (0, 0))[1] / 1e9
        return Layout(
            parts,
            title.options,
            {
                "recording": title.id,
                "name": title.name,
                "seconds": parts[-1].end,
                "period": self._reel.period,
                "stills": not any(part.extent.timed for part in parts),
                "thinned": "raw_every" in self._details,
                "first_ms": parts[0].extent.first.time_ns / 1e6,
                "growing": 0 <= age < _GROWING_SECONDS,
            },
        )
