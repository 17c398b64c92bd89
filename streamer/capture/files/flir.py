"""FLIR SEQ, CSQ and FFF files: FFF frames one after another, read one at a time."""

import io
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from streamer import meta
from streamer.capture.files import fff
from streamer.capture.files.clock import Clock
from streamer.capture.files.reader import Reader
from streamer.capture.files.unreadable import Unreadable
from streamer.capture.footage import Extent, Frames, Mark
from streamer.capture.source import Source, SourceInfo
from streamer.frame import Frame

_PADDING = 4096  # the most that is expected between two frames
_ALIGNMENT = 16
_SEARCH_BYTES = 2**20
_RATE_FRAMES = 64
_COUNT_SECONDS = 0.3
_NO_FRAME = "it holds no whole FLIR frame; it is damaged or cut short"


class Damage(NamedTuple):
    """A stretch of a FLIR file that cannot be read."""

    problem: str
    frames: int


class _TimedFrame(NamedTuple):
    directory: fff.Directory
    calibrated: fff.Directory  # the last frame with a camera record, which still holds
    place: Mark


def read_frame(
    file: BinaryIO, directory: fff.Directory, camera: fff.Camera, source: Source
) -> Frame:
    frame = Frame(
        raw=fff.read_counts(file, directory), time_ns=camera.time_ns, calibration=camera.calibration
    )
    if camera.calibration is None:
        source.warn_once("the camera's calibration is missing or damaged, so no temperatures")
    if position := fff.read_position(file, directory):
        meta.POSITION.set(frame, position)
    return frame


class Flir(Reader):
    """The reader of FLIR's SEQ, CSQ and FFF files."""

    def describe(self) -> SourceInfo:
        with self.path.open("rb") as file:
            if file.read(4) == b"AFF\0":
                raise Unreadable("FLIR's older AFF format cannot be read; export it as CSV or TIFF")
            deadline = time.monotonic() + _COUNT_SECONDS
            whole: list[fff.Directory] = []
            count = None
            for item in self._walk(file):
                if isinstance(item, fff.Directory):
                    whole.append(item)
                if len(whole) > _RATE_FRAMES and time.monotonic() > deadline:
                    count = _count_if_even(file, whole)
                    break
            else:
                count = len(whole)
            if not whole:
                raise Unreadable(_NO_FRAME)
            cameras = [fff.read_camera(file, directory) for directory in whole[:_RATE_FRAMES]]
        compressed = whole[0].records[fff.RAW].subtype == 4
        return SourceInfo(
            kind="FLIR CSQ" if compressed else "FLIR FFF" if count == 1 else "FLIR SEQ",
            camera=cameras[0].model or None,
            fps=_rate(cameras),
            frame_count=count,
        )

    def extent(self) -> Extent:
        places: list[Mark] = []  # the first and the last
        count = 0
        with self.path.open("rb") as file:
            for item in self._timed(file):
                if isinstance(item, Damage):
                    count += item.frames
                else:
                    places[1:] = [item.place]
                    count += 1
            if not places:
                raise Unreadable(_NO_FRAME)
            return Extent(places[0], places[-1], range(count), timed=count > 1)

    def frames(self, start: Mark) -> Frames:
        with self.path.open("rb") as file:
            size = file.seek(0, io.SEEK_END)
            number, has_begun = 0, start.is_beginning
            for item in self._timed(file):
                count = item.frames if isinstance(item, Damage) else 1
                number += count
                if not isinstance(item, Damage):
                    has_begun = has_begun or start.is_reached_at(item.place)
                if not has_begun:
                    self.source.pass_over(count)
                    continue
                if isinstance(item, Damage):
                    self.lose(f"frame {number - count} {item.problem}", count)
                    continue
                directory, calibrated, place = item
                camera = replace(fff.read_camera(file, calibrated), time_ns=place.time_ns)
                try:
                    frame = read_frame(file, directory, camera, self.source)
                except Unreadable as error:
                    self.lose(f"frame {number - 1}: {error}")
                    continue
                end = directory.end
                if directory.start > 0 or size - end > _PADDING or _next_frame(file, end):
                    meta.MEDIA_TIME.set(frame, place.seconds)
                yield frame

    def _timed(self, file: BinaryIO) -> Iterator[_TimedFrame | Damage]:
        clock, calibrated = None, None
        for item in self._walk(file):
            if isinstance(item, Damage):
                yield item
                continue
            if calibrated is None or fff.CAMERA in item.records:
                calibrated = item
            clock = clock or Clock(fff.read_camera(file, item).fps)
            time_ns = fff.read_time(file, item)
            yield _TimedFrame(item, calibrated, Mark(clock.time_of(time_ns / 1e9 or None), time_ns))

    def _walk(self, file: BinaryIO) -> Iterator[fff.Directory | Damage]:
        """Go by each frame's directory. The marker also occurs in pixels, so it is searched
        for only after damage."""
        size = file.seek(0, io.SEEK_END)
        at, usual = 0, None
        while at < size and not self.source.closed.is_set():
            directory = fff.read_directory(file, at)
            if directory is None:
                resume = self._search(file, at + 1, size)
                lost = max(1, round((resume - at) / usual)) if usual and resume < size else 1
                yield Damage("is damaged" if resume < size else "is damaged or cut short", lost)
            elif (following := self._after(file, directory, size)) is not None:
                resume = following
                if fff.RAW in directory.records:
                    usual = resume - at
                    yield directory
                else:
                    yield Damage("has no pixels", 1)
            else:
                resume = self._search(file, at + 1, size)
                needed = [directory.records.get(kind) for kind in (fff.RAW, fff.CAMERA)]
                if not needed[0] or any(record and record.end > resume for record in needed):
                    yield Damage("is cut short", 1)
                elif directory.end > resume:
                    yield Damage("has lost some of its notes, but its pixels are whole", 0)
                    yield directory
                else:  # this frame is whole, and the damage comes after it
                    resume, usual = directory.end, directory.end - at
                    yield directory
            at = resume

    def _after(self, file: BinaryIO, directory: fff.Directory, size: int) -> int | None:
        """Where the next frame starts or the file ends, if that is where this frame says."""
        if directory.end > size:
            # A T1030sc leaves out the padding after its last JPEG-LS picture.
            file.seek(size - _ALIGNMENT)
            complete = file.read().rstrip(b"\0").endswith(b"\xff\xd9")
            return size if complete and directory.end - size <= _ALIGNMENT else None
        if following := _next_frame(file, directory.end):
            return following
        file.seek(directory.end)
        return size if size - directory.end <= _PADDING and not any(file.read()) else None

    def _search(self, file: BinaryIO, start: int, size: int) -> int:
        for at in range(start, size, _SEARCH_BYTES):
            if self.source.closed.is_set():
                break
            file.seek(at)
            for match in fff.HEADER.finditer(file.read(_SEARCH_BYTES + fff.HEADER_BYTES)):
                directory = fff.read_directory(file, at + match.start())
                if directory and fff.RAW in directory.records:
                    return directory.start
        return size


def _next_frame(file: BinaryIO, end: int) -> int | None:
    file.seek(end)
    data = file.read(_PADDING + fff.HEADER_BYTES)
    padding = len(data) - len(data.lstrip(b"\0"))
    return end + padding if fff.HEADER.match(data, padding) else None


def _count_if_even(file: BinaryIO, first: list[fff.Directory]) -> int | None:
    """The count of a long file whose frames all have one size."""
    size, step = file.seek(0, io.SEEK_END), first[1].start
    even = all(directory.start == number * step for number, directory in enumerate(first))
    return size // step if even and fff.read_directory(file, (size // step - 1) * step) else None


def _rate(cameras: list[fff.Camera]) -> float | None:
    """The stated rate, unless the time stamps disagree."""
    stated, seconds = cameras[0].fps, (cameras[-1].time_ns - cameras[0].time_ns) / 1e9
    if seconds <= 0 or not cameras[0].time_ns:
        return stated
    measured = (len(cameras) - 1) / seconds
    return stated if stated and abs(measured / stated - 1) < 0.05 else float(f"{measured:.4g}")
