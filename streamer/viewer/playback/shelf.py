"""What there is to play. A request names a title, which is looked up here and is never a path."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from streamer.errors import SourceError
from streamer.recording.names import unstamped

if TYPE_CHECKING:
    from streamer.capture.options import SourceOptions

MAX_FOLDERS = 2000
_STILLS = re.compile(r"\.(png|r?jpe?g|tiff?|bmp|p[bgpn]m|webp|npy|fff|[ct]sv|txt)", re.IGNORECASE)


class Title(NamedTuple):
    """One timeline: a file, the segments of one output, or the stills of one folder."""

    id: str
    name: str
    paths: list[Path]
    root: Path | None  # no link may lead out of it; with None, no link is followed at all
    is_gallery: bool
    options: "SourceOptions | None"

    def describe(self) -> dict[str, Any]:
        found = [status for path in self.paths if (status := status_of(path))]
        return {
            "id": self.id,
            "name": self.name,
            "gallery": self.is_gallery,
            "files": len(found),
            "bytes": sum(status.st_size for status in found),
            "modified_ms": max((status.st_mtime_ns for status in found), default=0) // 10**6,
        }


class Shelf(NamedTuple):
    """A file, a glob, or a folder with its subfolders; or only the `outputs` in a folder."""

    location: Path
    outputs: frozenset[str] | None = None
    options: "SourceOptions | None" = None  # how its files are read

    def titles(self) -> list[Title]:
        root = next(path for path in (self.location, *self.location.parents) if path.exists())
        base = root if root.is_dir() else root.parent
        groups: dict[tuple[Path, bool], list[Path]] = {}
        for path in dict.fromkeys(self._files(root)):  # a card's folder also lists those in it
            is_still = bool(_STILLS.fullmatch(path.suffix))
            groups.setdefault((path.parent if is_still else unstamped(path), is_still), []).append(
                path
            )
        titles, real_root = [], root.resolve() if self.outputs is None else None
        for (place, is_gallery), paths in groups.items():
            id = printable(place.relative_to(base.parent).as_posix())
            name = printable(paths[0].name) if len(paths) == 1 else printable(place.name)
            titles.append(Title(id, name, paths, real_root, is_gallery, self.options))
        return titles

    def _files(self, root: Path) -> Iterator[Path]:
        from streamer.capture.files import expand

        real_root = root.resolve()
        is_tree = root == self.location and root.is_dir() and self.outputs is None
        for location in (
            itertools.islice(_folders(root), MAX_FOLDERS) if is_tree else [self.location]
        ):
            with contextlib.suppress(SourceError):  # it holds no footage, or none yet
                for path in expand(location):
                    if self.outputs is not None:
                        if (
                            self.outputs & {path.name, unstamped(path).name}
                            and not path.is_symlink()
                        ):
                            yield path
                    elif (is_tree and not path.is_symlink()) or lies_within(path, real_root):
                        yield path


def titles_on(shelves: Sequence[Shelf]) -> list[Title]:
    titles: dict[str, Title] = {}
    for shelf in shelves:
        for title in shelf.titles():
            id = title.id
            while id in titles:
                id += "+"
            titles[id] = title._replace(id=id)
    return list(titles.values())


def find_title(shelves: Sequence[Shelf], wanted: str) -> Title:
    """By its id, or by the name of a file that it has or had. With neither, the newest."""
    titles = titles_on(shelves)
    if not titles:
        raise SourceError("there are no recordings yet")
    if not wanted:
        return max(titles, key=lambda title: title.describe()["modified_ms"])
    found = [title for title in titles if title.id == wanted]
    found += [title for title in titles if any(path.name == wanted for path in title.paths)]
    if Path(wanted).name == wanted:
        found += [
            t for t in titles if unstamped(t.paths[0]) == unstamped(t.paths[0].parent / wanted)
        ]
    if not found:
        raise SourceError("there is no such recording; it may have been deleted")
    return found[0]


def lies_within(path: Path, real_root: Path | None) -> bool:
    if real_root is None:
        return not path.is_symlink()
    return Path(os.path.realpath(path)).is_relative_to(real_root)


def status_of(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except OSError:
        return None


def printable(name: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in name)


def _folders(root: Path) -> Iterator[Path]:
    for folder, inner, _ in os.walk(root):  # which follows no link
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        yield Path(folder)
