"""One file, or many in a row, as one source."""

import contextlib
import pkgutil
from collections.abc import Iterator
from pathlib import Path

from streamer.capture.files.counts import Counts
from streamer.capture.files.formats import read_head, reader_name
from streamer.capture.files.reader import Reader, Unreadable
from streamer.capture.options import SourceOptions
from streamer.capture.source import Source
from streamer.errors import SourceError
from streamer.frame import Frame


class FileSource(Source):
    def __init__(self, location: str, options: SourceOptions, paths: list[Path]) -> None:
        super().__init__(location, options)
        self.paths = paths
        self.counts = Counts(self)
        try:
            self.info = self._reader(paths[0]).describe()
        except (Unreadable, OSError) as error:
            if len(paths) == 1:
                raise SourceError(f"{self.label}: {error}") from error
        if len(paths) > 1:
            self.info.frame_count = len(paths) if self.info.frame_count == 1 else None

    def read(self) -> Iterator[Frame]:
        for path in self.paths:
            try:
                with contextlib.closing(self._reader(path).frames()) as frames:  # type: ignore
                    yield from frames
            except (Unreadable, OSError) as error:
                if len(self.paths) == 1:
                    raise SourceError(f"{self.label}: {error}") from error
                self.lose(path, str(error), 1)

    def lose(self, path: Path, reason: str, count: int) -> None:
        self.warn_once(f"{path.name}: {reason}")
        self.skip(count)

    def _reader(self, path: Path) -> Reader:
        head = read_head(path)
        if not head:
            raise Unreadable("the file is empty")
        return pkgutil.resolve_name(f"{__package__}.{reader_name(head)}")(path, self)
