"""What one page wants of the workshop: thumbnails, a file, and the overview, in that order."""

import asyncio
import contextlib
import itertools
import secrets
import shutil
import tempfile
from pathlib import Path

from streamer.errors import StreamerError
from streamer.viewer.exports import download_stem
from streamer.viewer.playback.hosted import Hosted
from streamer.viewer.playback.messages import Cancel, Make, Thumbnails
from streamer.viewer.playback.session import Session

_RETRY_SECONDS = 1.0


class Orders:
    """It has one call under way at a time, so that pages take turns. `key` is the page's secret."""

    def __init__(self, session: Session, workshop: Hosted) -> None:
        self.key = secrets.token_urlsafe(16)
        self.files: dict[str, Path] = {}  # the finished ones, by their names as downloads
        self._session = session
        self._workshop = workshop
        self._numbers = itertools.count()
        self._asked = asyncio.Event()
        self._folder: Path | None = None
        self._is_loaded = False
        self._places: dict[int, float] = {}
        self._ordered: Make | Cancel | None = None
        self._making: tuple[Make, str, Path] | None = None
        self._has_overview = True

    def hear(self, ask: Thumbnails | Make | Cancel) -> None:
        if isinstance(ask, Thumbnails):
            self._places = dict(enumerate(ask.places))
        else:
            self._ordered = ask
        self._asked.set()

    def note_layout(self, is_new: bool) -> None:
        self._is_loaded = False
        if is_new:
            self._places, self._ordered = {}, Cancel()
        self._asked.set()

    async def recover(self, error: StreamerError) -> None:
        self._session.tell("made", 0, error=str(error))
        self._making, self._is_loaded = None, False  # the process may be a new one
        await asyncio.sleep(_RETRY_SECONDS)

    def close(self) -> None:
        self._workshop.tell("forget", self.key)
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    async def take_turn(self) -> None:
        self._asked.clear()
        call, tell, layout = self._workshop.call, self._session.tell, self._session.layout
        if layout is None:
            await self._asked.wait()
        elif not self._is_loaded:
            self._is_loaded, self._has_overview = True, False
            await call("load", self.key, layout.parts, layout.options)
        elif ordered := self._ordered:
            self._ordered = self._making = None
            await call("cancel", self.key)
            if isinstance(ordered, Make):
                await self._begin(ordered, layout.told["name"])
        elif self._places:
            slot = next(iter(self._places))
            seconds = self._places.pop(slot)
            tell(
                "thumbnail", slot, seconds=seconds, jpeg=await call("thumbnail", self.key, seconds)
            )
        elif self._making:
            await self._proceed(*self._making)
        elif not self._has_overview:
            overview = await call("overview", self.key)
            self._has_overview = overview["share"] == 1
            if self._session.layout and self._is_loaded:
                tell("overview", 0, **overview)
        else:
            await self._asked.wait()

    async def _begin(self, ask: Make, title: str) -> None:
        try:
            self._folder = self._folder or Path(tempfile.mkdtemp(prefix="streamer-playback-"))
            # Each page keeps one table, and one other file.
            for name in [n for n in self.files if n.endswith(".csv") == (ask.format == "csv")]:
                with contextlib.suppress(PermissionError):  # Windows, while it is being fetched
                    self.files.pop(name).unlink(missing_ok=True)
        except OSError as error:
            raise StreamerError(f"cannot use the temporary folder: {error.strerror}") from None
        stem = download_stem(Path(title).stem) or "footage"
        name = f"{stem}-{ask.start:.0f}s-{ask.end:.0f}s.{ask.format}"
        path = self._folder / f"span-{next(self._numbers)}.{ask.format}"
        recipe = await self._session.deck.call("recipe")
        await self._workshop.call("begin", self.key, title, ask, path, recipe)
        self._making = ask, name, path

    async def _proceed(self, ask: Make, name: str, path: Path) -> None:
        outcome = await self._workshop.call("proceed", self.key)
        if "bytes" in outcome:
            self._making, self.files[name] = None, path
            outcome |= {"name": name, "format": ask.format, "start": ask.start, "end": ask.end}
        if self._ordered is None:
            self._session.tell("made", 0, **outcome)
