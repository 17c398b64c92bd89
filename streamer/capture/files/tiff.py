"""TIFF, of one page or many. tifffile reads the structure."""

import contextlib
import itertools
import math
import struct
import threading
from collections.abc import Iterator
from typing import Any, BinaryIO, cast

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPage

from streamer.capture.files import exif, visible
from streamer.capture.files.ifd import read_tags
from streamer.capture.files.no_data import Mask, filled
from streamer.capture.files.orientation import upright
from streamer.capture.files.reader import Reader
from streamer.capture.files.tiff_samples import PLAIN, read_samples
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.footage import Extent, Frames, Mark
from streamer.capture.source import SourceInfo
from streamer.frame import MAX_PIXELS, Frame
from streamer.photo_tags import GEO_TAGS, PhotoTags, Tag

_MAX_PAGE_BYTES = 8 * MAX_PIXELS
_COUNTED_PAGES = 500
_DAMAGED = "is damaged or cut short"
_ALPHA_LEVELS = (0, 1, 255, 65535)  # a further band of only these is alpha, named so or not
_USUAL_MARKERS = (-9999, -10000, -32767)  # of no data, beside NaN and the extreme floats
_TELLING_TAGS = (Tag.MAKE, Tag.MODEL, Tag.XMP, Tag.EXIF, Tag.GPS, *GEO_TAGS)

_reading = threading.local()
tifffile.logger().addFilter(lambda record: not getattr(_reading, "now", False))


@contextlib.contextmanager
def _guarded(what: str) -> Iterator[None]:
    """tifffile meets damage with log lines and with exceptions of every type."""
    _reading.now = True
    try:
        with np.errstate(all="ignore"):
            yield
    except Unreadable:
        raise
    except Exception as error:
        raise Unreadable(f"{what} {_DAMAGED}") from error
    finally:
        _reading.now = False


class Tiff(Reader):
    """The reader of TIFF images and stacks."""

    def describe(self) -> SourceInfo:
        info = SourceInfo(kind="TIFF", frame_count=0)
        with self._open() as tiff:
            pages = _pages(tiff)
            for number in range(_COUNTED_PAGES + 1):
                try:
                    page = next(pages, None)
                except Unreadable:
                    if number == 0:
                        raise
                    break
                if page is None:
                    break
                with _guarded("the file"):
                    if number == 0:
                        _describe_photo(info, _tags(page))
                    elif number == _COUNTED_PAGES:  # a stack this long has no thumbnails
                        info.frame_count = len(tiff.pages)
                        break
                    info.frame_count = number + _planes(page)
        return info

    def extent(self) -> Extent:
        extent = super().extent()
        with self._open() as tiff, contextlib.suppress(Unreadable):
            pages = _pages(tiff)
            if (page := next(pages, None)) and (first := Mark(time_ns=_time_ns(page))).time_ns:
                extent = extent._replace(first=first, last=first)
                for page in pages:
                    extent = extent._replace(last=Mark(time_ns=_time_ns(page) or first.time_ns))
        return extent

    def arrays(self, every: int) -> Iterator[NDArray[Any]]:
        """Only signed integers: floats have a calibration each, and a map is not read twice."""
        with self._open() as tiff:
            for page in itertools.takewhile(_is_signed, _pages(tiff)):
                for plane in range(_planes(page)):
                    with _guarded("the picture"):
                        _check(page)
                        samples = read_samples(page, plane)
                        known = _meaning(page, samples)[~_no_data(page, samples)]
                    if known.size:
                        yield known

    def frames(self, start: Mark) -> Frames:
        with self._open() as tiff:
            packet = b""
            for number, page in enumerate(_pages(tiff)):
                planes, tags = _planes(page), _tags(page)
                # A stack may state its calibration on the first page alone.
                packet = tags.xmp = tags.xmp or packet
                is_due = start.time_ns and _time_ns(page) >= start.time_ns
                first = 0 if is_due else self.pass_over_stills(start, planes)
                start = (
                    Mark()
                    if is_due
                    else start._replace(seconds=start.seconds - planes * self.source.period)
                )
                for plane in range(first, planes):
                    try:
                        yield self._frame(page, plane, tags)
                    except Unreadable as error:
                        self.lose(f"page {number + 1}: {error}" if number else str(error))
                        break

    def _open(self) -> TiffFile:
        with _guarded("the file"):
            # Microscope dialects are switched off: they read every page in the constructor.
            return TiffFile(self.path, is_lsm=False, is_ndpi=False, is_scanimage=False)

    def _frame(self, page: TiffPage, plane: int, tags: PhotoTags) -> Frame:
        with _guarded("the picture"):
            _check(page)
            samples = read_samples(page, plane)
            orientation = int(page.tags.valueof(Tag.ORIENTATION, 1))
            pixels, no_data = filled(
                upright(_meaning(page, samples), orientation),
                upright(_no_data(page, samples), orientation),
                self.source,
            )
        if self.source.options.source_palette is None and visible.is_visible_array(tags, pixels):
            self.source.warn_once(visible.WARNING)
        frame = self.frame_of(pixels)
        frame.no_data = no_data
        return exif.apply_tags(frame, tags, has_counts=samples.dtype.kind == "u")


def _describe_photo(info: SourceInfo, tags: PhotoTags) -> None:
    info.camera = exif.camera_name(tags)
    if taken := exif.time_taken(tags):
        doubt = "" if taken.tzinfo else " (no zone is stated, so it is read as local time)"
        info.details["taken"] = taken.isoformat(" ", "milliseconds") + doubt


def _tags(page: TiffPage) -> PhotoTags:
    with _guarded("the file"):
        if not any(tag in page.tags for tag in _TELLING_TAGS):
            return PhotoTags()
        return read_tags(cast(BinaryIO, page.parent.filehandle), page.offset)


def _time_ns(page: TiffPage) -> int:
    return exif.nanoseconds(exif.time_taken(_tags(page)))


def _pages(tiff: TiffFile) -> Iterator[TiffPage]:
    """The pictures, without thumbnails and masks."""
    for page in _chain(tiff):
        with _guarded("the file"):
            is_extra = page.is_reduced or page.is_mask
            is_wanted = not is_extra or not (page.index or tiff.pages.is_multipage)
        if is_wanted:
            yield page


def _chain(tiff: TiffFile) -> Iterator[TiffPage]:
    """Every page. Raises where the chain is broken."""
    seen: set[int] = set()
    with _guarded("the file"):
        offset = tiff.pages.first.offset
    while offset and offset not in seen:
        with _guarded(f"page {len(seen) + 1}" if seen else "the file"):
            file, layout = tiff.filehandle, tiff.tiff
            file.seek(offset)
            page = TiffPage(tiff, index=len(seen))
            file.seek(offset)
            (tags,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
            file.seek(offset + layout.tagnosize + tags * layout.tagsize)
            seen.add(offset)
            (offset,) = struct.unpack(layout.offsetformat, file.read(layout.offsetsize))
        yield page


def _is_signed(page: TiffPage) -> bool:
    return page.dtype is not None and page.dtype.kind == "i"


def _planes(page: TiffPage) -> int:
    """ImageJ writes a stack past 4 GB as one page, with the other frames straight after it."""
    with _guarded("the file"):
        if page.index or not page.is_imagej or not page.is_final or page.parent.pages.is_multipage:
            return 1
        room = (page.parent.filehandle.size - page.dataoffsets[0]) // page.nbytes
        return max(1, min(int((page.parent.imagej_metadata or {}).get("images", 1)), room + 1))


def _check(page: TiffPage) -> None:
    check_size(page.imagewidth, page.imagelength)
    if page.dtype is None or page.imagedepth != 1 or not 1 <= page.samplesperpixel <= 4:
        raise Unreadable("this kind of TIFF cannot be read; save it as grey or RGB")
    tile = page.tilewidth * page.tilelength * page.samplesperpixel * page.dtype.itemsize
    if max(page.nbytes, tile) > _MAX_PAGE_BYTES:
        raise Unreadable(f"the picture is past the limit of {_MAX_PAGE_BYTES // 2**20} MB")
    size = page.parent.filehandle.size
    pieces = list(zip(page.dataoffsets, page.databytecounts, strict=True))
    stored = sum(page.databytecounts)
    too_little = (
        page.compression == COMPRESSION.NONE and stored * 8 < page.size * page.bitspersample
    )
    if (
        len(pieces) < math.prod(page.chunked)
        or any(start + length > size for start, length in pieces)
        or not 0 < stored <= size
        or (too_little and all(page.databytecounts))
    ):
        raise Unreadable(f"the picture {_DAMAGED}")


def _no_data(page: TiffPage, samples: NDArray[Any]) -> Mask:
    """A map marks such pixels by an alpha of 0, by a value that it names, or by a mask."""
    bands = samples.reshape(*samples.shape[:2], -1)
    values = bands[..., : 3 if _is_colour(page, samples) else 1]
    marked = np.zeros(values.shape, bool)
    if samples.dtype.kind == "f":
        marked = ~(np.abs(values) < 1e30) | np.isin(values, _USUAL_MARKERS)
    with contextlib.suppress(ValueError):
        marker = float(str(page.tags.valueof(Tag.NO_DATA, "")).replace(",", "."))
        marked |= values == marker
    found = np.asarray(marked.all(axis=2))
    kinds = page.extrasamples[::-1] or (EXTRASAMPLE.UNSPECIFIED,)
    for band, kind in zip(range(bands.shape[2] - 1, values.shape[2] - 1, -1), kinds, strict=False):
        alpha = bands[..., band]
        if kind != EXTRASAMPLE.UNSPECIFIED or np.isin(alpha, _ALPHA_LEVELS).all():
            found |= alpha == 0
    if not page.index and (mask := _mask_page(page)):
        _check(mask)
        found |= read_samples(mask, 0) == 0
    return found


def _mask_page(first: TiffPage) -> TiffPage | None:
    """GDAL stores a mask as the page after the picture."""
    with contextlib.suppress(Unreadable):  # reported when that page's turn comes
        for page in itertools.islice(_chain(first.parent), 1, 2):
            if page.is_mask and page.shape == (first.imagelength, first.imagewidth):
                return page
    return None


def _is_colour(page: TiffPage, samples: NDArray[Any]) -> bool:
    if samples.ndim < 3 or samples.shape[2] < 3:
        return False
    if Tag.PHOTOMETRIC not in page.tags:
        return samples.dtype == np.uint8
    # OpenCV turns a JPEG's luma and chroma into RGB.
    is_converted = page.photometric == PHOTOMETRIC.YCBCR and page.compression not in PLAIN
    return page.photometric == PHOTOMETRIC.RGB or is_converted


def _meaning(page: TiffPage, samples: NDArray[Any]) -> NDArray[Any]:
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        colours = page.colormap.T
        return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)[
            samples.astype(np.intp)
        ]
    if page.photometric == PHOTOMETRIC.SEPARATED:
        raise Unreadable("a CMYK picture cannot be read; save it as grey or RGB")
    if samples.ndim == 3 and not _is_colour(page, samples):
        samples = samples[..., 0]  # grey or luma, then alpha, chroma or further bands
    if page.bitspersample < 8:
        samples = samples.astype(np.uint8) * np.uint8(255 // (2**page.bitspersample - 1))
    # In a deep picture the numbers are counts, whichever end is shown as white.
    if Tag.PHOTOMETRIC in page.tags and page.photometric == 0 and samples.dtype == np.uint8:
        return ~samples
    return samples[..., :3] if samples.ndim == 3 else samples
