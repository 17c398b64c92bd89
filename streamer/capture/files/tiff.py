"""TIFF, of one page or many.

tifffile reads the structure and the plain codings. It has no LZW or JPEG without a large further
package, so those pages go to OpenCV's libtiff.
"""

import contextlib
import math
import mmap
import struct
import threading
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, PHOTOMETRIC, TiffFile, TiffPage

from streamer.capture.files.exif import printable
from streamer.capture.files.orientation import upright
from streamer.capture.files.reader import Reader
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.footage import Frames, Mark
from streamer.capture.source import SourceInfo
from streamer.frame import MAX_PIXELS, Frame

_PLAIN = (COMPRESSION.NONE, COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE, COMPRESSION.LZMA)
_PHOTOMETRIC, _MODEL, _ORIENTATION, _GDAL_NODATA = 262, 272, 274, 42113
_MAX_PAGE_BYTES = 8 * MAX_PIXELS
_OPENCV_BYTES = 2**31 - 1
_COUNTED_PAGES = 500
_DAMAGED = "is damaged or cut short"

_set_opencv_log_level = getattr(cv2.utils, "logging", cv2).setLogLevel  # it has moved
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
                        info.camera = printable(str(page.tags.valueof(_MODEL, "")).encode()) or None
                    elif number == _COUNTED_PAGES:  # a stack this long has no thumbnails
                        info.frame_count = len(tiff.pages)
                        break
                    info.frame_count = number + _planes(page)
        return info

    def frames(self, start: Mark) -> Frames:
        with self._open() as tiff:
            for number, page in enumerate(_pages(tiff)):
                planes = _planes(page)
                first = self.pass_over_stills(start, planes)
                start = start.later(-planes * self.source.period)
                for plane in range(first, planes):
                    try:
                        yield self._frame(page, plane)
                    except Unreadable as error:
                        self.lose(f"page {number + 1}: {error}" if number else str(error))
                        break

    def _open(self) -> TiffFile:
        with _guarded("the file"):
            # Microscope dialects are switched off: they read every page in the constructor.
            return TiffFile(self.path, is_lsm=False, is_ndpi=False, is_scanimage=False)

    def _frame(self, page: TiffPage, plane: int) -> Frame:
        with _guarded("the picture"):
            _check(page)
            pixels = _meaning(page, _samples(page, plane))
            pixels = upright(pixels, int(page.tags.valueof(_ORIENTATION, 1)))
        return self.source.counts.frame(pixels)


def _pages(tiff: TiffFile) -> Iterator[TiffPage]:
    """The pictures, without thumbnails and masks. Raises where the chain of pages is broken."""
    seen: set[int] = set()
    with _guarded("the file"):
        offset = tiff.pages.first.offset
    while offset:
        with _guarded(f"page {len(seen) + 1}" if seen else "the file"):
            if offset in seen:
                return
            file, layout = tiff.filehandle, tiff.tiff
            file.seek(offset)
            page = TiffPage(tiff, index=len(seen))
            file.seek(offset)
            (tags,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
            file.seek(offset + layout.tagnosize + tags * layout.tagsize)
            seen.add(offset)
            (offset,) = struct.unpack(layout.offsetformat, file.read(layout.offsetsize))
            wanted = not (page.is_reduced or page.is_mask) or (len(seen) == 1 and not offset)
        if wanted:
            yield page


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


def _samples(page: TiffPage, plane: int) -> NDArray[Any]:
    """The stored numbers, as rows × columns or rows × columns × channels."""
    if plane:
        assert page.dtype is not None
        file = page.parent.filehandle
        file.seek(page.dataoffsets[0] + plane * page.nbytes)
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        samples = np.frombuffer(file.read(page.nbytes), dtype).reshape(page.shape).copy()
    elif (
        page.compression in _PLAIN
        and page.predictor < 3
        and page.bitspersample in (1, 8, 16, 32, 64)
    ):
        samples = page.asarray(maxworkers=1)
    else:
        return _through_opencv(page)
    return np.moveaxis(samples, 0, -1) if page.axes.startswith("S") else samples


def _through_opencv(page: TiffPage) -> NDArray[Any]:
    """OpenCV decodes a file's first page, so it gets a private view in which this page is first,
    and is plain grey or RGB with no rotation. That keeps long stacks quick."""
    tiff = page.parent
    length = min(tiff.filehandle.size, _OPENCV_BYTES)
    if max(page.offset, *page.dataoffsets) >= length:
        raise Unreadable("with this compression only the first 2 GB can be read; use Deflate")
    view = mmap.mmap(tiff.filehandle.fileno(), length, access=mmap.ACCESS_COPY)
    struct.pack_into(tiff.tiff.offsetformat, view, tiff.tiff.offsetsize, page.offset)
    for code in (_ORIENTATION, _PHOTOMETRIC) if page.samplesperpixel == 1 else (_ORIENTATION,):
        if tag := page.tags.get(code):
            struct.pack_into(tiff.byteorder + "H", view, tag.valueoffset, 1)
    level = _set_opencv_log_level(0)
    try:
        samples: Any = cv2.imdecode(np.frombuffer(view, np.uint8), cv2.IMREAD_UNCHANGED)
    finally:
        _set_opencv_log_level(level)
    if samples is None or samples.shape[:2] != (page.imagelength, page.imagewidth):
        name = getattr(page.compression, "name", page.compression)
        raise Unreadable(
            f"the picture is damaged, or its compression ({name}) cannot be read with these "
            "pixels; save it with Deflate or none"
        )
    if 8 < page.bitspersample < 16:
        samples >>= 16 - page.bitspersample  # OpenCV fills all 16 bits
    elif page.bitspersample < 8:
        samples //= 255 // (2**page.bitspersample - 1)
    return samples[..., 2::-1] if samples.ndim == 3 else samples


def _meaning(page: TiffPage, samples: NDArray[Any]) -> NDArray[Any]:
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        colours = page.colormap.T
        return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)[
            samples.astype(np.intp)
        ]
    if page.photometric == PHOTOMETRIC.SEPARATED:
        raise Unreadable("a CMYK picture cannot be read; save it as grey or RGB")
    if samples.ndim == 3 and page.photometric != PHOTOMETRIC.RGB and page.compression in _PLAIN:
        samples = samples[..., 0]  # grey or luma, then alpha, chroma or further bands
    if page.bitspersample < 8:
        samples = samples.astype(np.uint8) * np.uint8(255 // (2**page.bitspersample - 1))
    # In a deep picture the numbers are counts, whichever end is shown as white.
    if _PHOTOMETRIC in page.tags and page.photometric == 0 and samples.dtype == np.uint8:
        return ~samples
    if samples.dtype.kind == "f" and _GDAL_NODATA in page.tags:
        nodata = samples.dtype.type(page.tags.valueof(_GDAL_NODATA).replace(",", "."))
        return np.where(samples == nodata, np.nan, samples)
    return samples
