"""The long work of all pages, a short while at a time. It lives in one side process."""

import contextlib
import shutil
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cv2
import msgspec
import numpy as np

from streamer.capture.options import SourceOptions
from streamer.engine.settings import PictureSettings
from streamer.errors import UsageError
from streamer.regions import Region
from streamer.viewer.playback import track_files
from streamer.viewer.playback.messages import Make
from streamer.viewer.playback.overview import Overview
from streamer.viewer.playback.reel import SLACK, Part, Reel
from streamer.viewer.playback.shelf import Shelf, titles_on

if TYPE_CHECKING:
    from streamer.viewer.playback.spans import Making

MAX_FILE_BYTES = 4 * 10**9
LEAST_FREE_BYTES = 10**9  # well above the reserve at which a recorder starts to delete
_TURN_SECONDS = 0.25
_THUMBNAIL_HEIGHT = 96


class Workshop:
    """Lists titles, and makes overviews, thumbnails and files. `page` says for whom."""

    def __init__(self, shelves: Sequence[Shelf]) -> None:
        self._shelves = shelves
        self._overview = Overview()
        self._reels: dict[str, Reel] = {}
        self._making: dict[str, tuple[Making, Reel, Path]] = {}

    def titles(self) -> list[dict[str, Any]]:
        return [title.describe() for title in titles_on(self._shelves)]

    def load(self, page: str, parts: list[Part], options: SourceOptions | None = None) -> None:
        self._reels[page] = Reel(parts, options)

    def forget(self, page: str) -> None:
        self.cancel(page)
        self._reels.pop(page, None)

    def overview(self, page: str) -> dict[str, Any]:
        share = self._overview.look(self._reels[page], _TURN_SECONDS)
        return {"share": share, **self._overview.describe(self._reels[page])}

    def thumbnail(self, page: str, seconds: float) -> bytes:
        """A grey JPEG with the gain alone. Empty where there is no frame."""
        reel = self._reels[page]
        with contextlib.closing(reel.frames(seconds, reel.part_at(seconds).end)) as frames:
            frame = next(frames, None)
        if frame is None or frame.raw is None:
            return b""
        height, width = frame.raw.shape
        across = min(max(_THUMBNAIL_HEIGHT * width // height, 1), 4 * _THUMBNAIL_HEIGHT)
        small = cv2.resize(frame.raw, (across, _THUMBNAIL_HEIGHT), interpolation=cv2.INTER_AREA)
        low, high = np.percentile(small, (0.5, 99.5))
        grey = np.clip((small - low) * (255 / max(high - low, 1)), 0, 255).astype(np.uint8)
        return cv2.imencode(".jpg", grey)[1].tobytes()

    def begin(
        self,
        page: str,
        name: str,
        ask: Make,
        path: Path,
        recipe: tuple[SourceOptions, PictureSettings, dict[str, Region]],
    ) -> None:
        self.cancel(page)
        options, settings, regions = recipe
        if ask.format != "mp4":
            options = msgspec.structs.replace(options, track="counts")
        reel = Reel(self._reels[page].parts, options)
        if ask.format in ("gpx", "geojson"):
            making = self._make_track(reel, name, ask, path)
        else:
            from streamer.viewer.playback import spans  # loads the engine

            if ask.format == "csv":
                making = spans.make_table(reel, name, regions, ask, path)
            else:
                making = spans.make_video(reel, name, settings, ask, path)
        self._making[page] = making, reel, path

    def proceed(self, page: str) -> dict[str, Any]:
        """Gives the `share` that is done, or at the end the file's `bytes` and its plot."""
        making, reel, path = self._making[page]
        deadline = time.monotonic() + _TURN_SECONDS
        try:
            _check_room(path)
            share = next(making)
            while time.monotonic() < deadline:
                share = next(making)
        except StopIteration as end:
            del self._making[page]
            return {"bytes": path.stat().st_size, "warnings": list(reel.warnings), **end.value}
        except Exception:
            self.cancel(page)
            raise
        return {"share": share}

    def cancel(self, page: str) -> None:
        if page in self._making:
            making, _, path = self._making.pop(page)
            making.close()
            path.unlink(missing_ok=True)

    def _make_track(self, reel: Reel, name: str, ask: Make, path: Path) -> "Making":
        while (share := self._overview.look(reel, _TURN_SECONDS)) < 1:
            yield share
        track = self._overview.track(reel)
        if not (track := [f for f in track if ask.start - SLACK <= f.seconds <= ask.end + SLACK]):
            raise UsageError("there is no position in that span")
        path.write_bytes(getattr(track_files, ask.format)(name, track))
        return {}


def _check_room(path: Path) -> None:
    cure = "mark a shorter span, or use streamer enhance with --start and --duration"
    if path.exists() and path.stat().st_size > MAX_FILE_BYTES:
        raise UsageError(f"a download is {MAX_FILE_BYTES / 1e9:g} GB at most; {cure}")
    if shutil.disk_usage(path.parent).free < LEAST_FREE_BYTES:
        raise UsageError(f"the viewer's temporary folder is nearly full; {cure}")
