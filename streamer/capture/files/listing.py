"""The files that a folder or a glob stands for."""

import difflib
import glob
import os
import re
import stat
from collections.abc import Callable, Iterator
from pathlib import Path

from streamer.capture.files.formats import by_signature, is_named_as_raw, is_table, read_head
from streamer.capture.files.thermal_only import Warn, without_visible
from streamer.errors import SourceError

# Files with these names count without a look inside, so a damaged one is reported and not missed.
_FOOTAGE = re.compile(
    r"\.(png|jpe?g|rjpe?g|tiff?|bmp|p[bgpn]m|webp|np[yz]|seq|csq|fff|gif"
    r"|irg|cptv|bag|(db3|mcap)(\.zstd)?|bmt|irb|is[23]"
    r"|mp4|m4v|mov|mkv|webm|avi|m2?ts|ts|mpe?g|wmv|flv|y4m|h26[45]|hevc|mjpe?g)$",
    re.IGNORECASE,
)
# The folders of a camera's card: DCIM/100MEDIA, or DCIM/DJI_202401011200_001_Roof.
_CARD_FOLDER = re.compile(r"[1-9]\d\d(MEDIA|_?FLIR_?|FTASK)|DJI_\d{3,}.*", re.IGNORECASE)
_CARD_DEPTH = 4
_TABLES = (".csv", ".tsv")
_THUMBNAILS = re.compile(
    r"(^|[-_. ])thumb(nail)?s?([-_. ]|\d)|\.(thm|lrv|lrf)$|^(folder|cover)\.jpg$", re.IGNORECASE
)


def expand(location: str | os.PathLike[str], warn: Warn = lambda message: None) -> list[Path]:
    """The footage in a folder or a glob, in natural order; or the one file. Never empty.

    `warn` is told of the visible-light photos that are left out.
    """
    return without_visible(_listed(os.fspath(location)), warn)


def _listed(location: str) -> list[Path]:
    if not location:
        raise SourceError("the source is empty; give a file, a folder, 'camera' or 'demo'")
    path = Path(os.path.expanduser(location))
    try:
        if os.path.isdir(path):
            return _in_folder(path)
        if os.path.lexists(path):
            if not stat.S_ISREG(path.stat().st_mode):
                raise SourceError(f"{location} is a pipe or a device; give a file or a stream URL")
            return [path]
    except SourceError:
        raise
    except OSError as error:
        raise SourceError(f"cannot read {location}: {error.strerror}") from error
    if re.search(r"[*?]|\[.+\]", location) and "\0" not in location:
        return _matching(path)
    raise SourceError(f"{location}: no such file or folder{_hint(path)}")


def natural_key(path: Path) -> tuple[list[list[str | int]], str]:
    """Sorts frame2 before frame10, whatever the letter case."""

    def pieces(name: str) -> list[str | int]:
        split = re.split(r"([0-9]+)", name.casefold())
        return [int(piece) if odd % 2 else piece for odd, piece in enumerate(split)]

    return [pieces(part) for part in (*path.parent.parts, path.stem)], str(path)


def _in_folder(folder: Path) -> list[Path]:
    if chosen := _footage([*_files(folder, folder.name.upper() == "DCIM", _CARD_DEPTH)]):
        return chosen
    cure = "check the path"
    if any(entry.is_dir() for entry in _entries(folder)):
        cure = f"for those in its subfolders give '{folder / '**' / '*'}'"
    raise SourceError(f"{folder} holds no images, videos or temperature tables; {cure}")


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    with os.scandir(folder) as scan:
        return [entry for entry in scan if not entry.name.startswith(".")]


def _files(folder: Path, is_in_card: bool, depth: int) -> Iterator[Path]:
    """A folder's own files, and those in the folders that a camera made in it."""
    for entry in _entries(folder):
        if entry.is_file():
            yield folder / entry.name
        elif depth and entry.is_dir(follow_symlinks=False):
            is_card = is_in_card or entry.name.upper() == "DCIM"
            if is_card or _CARD_FOLDER.fullmatch(entry.name):
                yield from _files(folder / entry.name, is_card, depth - 1)


def _matching(pattern: Path) -> list[Path]:
    # A folder that exists is meant as it is written, brackets and all.
    root = next((parent for parent in pattern.parents if os.path.isdir(parent)), Path())
    rest = str(pattern.relative_to(root))
    for attempt in (rest, rest.replace("[", "[[]")):
        matches = (root / name for name in glob.iglob(attempt, root_dir=root, recursive=True))
        if files := [path for path in matches if os.path.isfile(path)]:
            if chosen := _footage(files):
                return chosen
            raise SourceError(f"{pattern} matches no images, videos or temperature tables")
    raise SourceError(f"{pattern}: no such file, and nothing matches it as a pattern")


def _footage(files: list[Path]) -> list[Path]:
    """Pictures if there are any, for tables beside pictures are their sidecars."""
    files = [path for path in files if not _THUMBNAILS.search(path.name)] or files
    chosen = [
        path for path in files if _FOOTAGE.search(path.name) or _starts_with(path, by_signature)
    ]
    headerless = [path for path in files if is_named_as_raw(path)]
    if not {*headerless} <= {*chosen}:  # some of such frames begin like a format by chance
        chosen = [*{*chosen} - {*headerless}]
    # Beside an IRG photo its camera saves a screenshot of the same name.
    shown = {path.with_suffix("") for path in chosen if path.suffix.lower() == ".irg"}
    chosen = [p for p in chosen if p.suffix.lower() != ".jpg" or p.with_suffix("") not in shown]
    if not chosen:
        tables = [path for path in files if path.suffix.lower() in _TABLES]
        chosen = max(tables, headerless, key=len)
    chosen = chosen or [path for path in files if _starts_with(path, is_table)]
    return sorted(chosen, key=natural_key)


def _starts_with(path: Path, test: Callable[[bytes], object]) -> bool:
    try:
        return bool(test(read_head(path)))
    except OSError:
        return False


def _hint(path: Path) -> str:
    if re.match(r"([\w.-]+:\d+|\d+(\.\d+){3})(/|$)", path.as_posix()):
        return "; an address needs its scheme, such as rtsp://, udp:// or, for a publisher, tcp://"
    if re.fullmatch(r"\d", str(path)):  # OpenCV's way to name a camera
        return "; a camera is 'camera' or 'camera:N', as `streamer cameras` lists them"
    try:
        names = os.listdir(path.parent)[:2000]
    except (OSError, ValueError):
        names = []
    if len(path.parts) == 1:
        names += ["demo", "camera"]
    by_lower = {name.lower(): name for name in names}
    if nearest := difflib.get_close_matches(path.name.lower(), by_lower, n=1, cutoff=0.7):
        return f"; did you mean '{path.with_name(by_lower[nearest[0]])}'?"
    return "; a source is a file, a folder, a glob, a stream URL, 'camera' or 'demo'"
