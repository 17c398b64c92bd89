"""The numbers that a TIFF page stores.

tifffile reads the plain codings. For LZW, JPEG and predicted floats it needs a large further
package, so the work on those goes to OpenCV's libtiff.
"""

import itertools
import mmap
import struct
import zlib
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, PHOTOMETRIC, PREDICTOR, SAMPLEFORMAT, TiffPage

from streamer.capture.files.ifd import grey_layout, pack_tags
from streamer.capture.files.unreadable import Unreadable
from streamer.photo_tags import PhotoTags, Tag

DAMAGED = "the picture is damaged or cut short"

_DEFLATE = (COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE)
PLAIN = (COMPRESSION.NONE, COMPRESSION.LZMA, *_DEFLATE)
_OPENCV_BYTES = 2**31 - 1

_set_opencv_log_level = getattr(cv2.utils, "logging", cv2).setLogLevel  # it has moved


def read_samples(page: TiffPage, plane: int) -> NDArray[Any]:
    """The stored numbers, as rows × columns or rows × columns × channels."""
    if plane:
        assert page.dtype is not None
        file = page.parent.filehandle
        file.seek(page.dataoffsets[0] + plane * page.nbytes)
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        samples = np.frombuffer(file.read(page.nbytes), dtype).reshape(page.shape).copy()
    elif (
        page.compression in PLAIN
        and page.predictor < 3
        and (page.predictor == 1 or page.sampleformat != SAMPLEFORMAT.IEEEFP)
        and page.bitspersample in (1, 8, 16, 32, 64)
    ):
        samples = page.asarray(maxworkers=1)
    elif (
        page.compression in (*_DEFLATE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD)
        and page.bitspersample in (8, 16, 32, 64)
        and page.photometric != PHOTOMETRIC.YCBCR
        and page.fillorder == 1
    ):
        return _from_segments(page)
    else:
        return _through_opencv(page)
    return np.moveaxis(samples, 0, -1) if page.axes.startswith("S") else samples


def _from_segments(page: TiffPage) -> NDArray[Any]:
    """Strip by strip, or tile by tile. OpenCV alone refuses two bands, and a missing tag."""
    assert page.dtype is not None
    planes, _, height, width, bands = page.shaped
    rows, columns = page.tilelength or min(page.rowsperstrip, height), page.tilewidth or width
    dtype = page.dtype.newbyteorder(page.parent.byteorder)
    samples = np.full((height, width, planes * bands), page.nodata, page.dtype)
    places = itertools.product(range(planes), range(0, height, rows), range(0, width, columns))
    file = page.parent.filehandle
    pieces = zip(places, page.dataoffsets, page.databytecounts, strict=False)
    for (plane, top, left), start, length in pieces:
        if not length:  # GDAL leaves out the tiles that have no data
            continue
        part = samples[top : top + rows, left : left + columns, plane : plane + bands]
        file.seek(start)
        shape = len(part), columns * bands * dtype.itemsize
        data = _decompressed(file.read(length), page.compression, *shape)
        values = _undo_predictor(data.reshape(shape), page.predictor, dtype, bands)
        part[:] = values[:, : part.shape[1]]
    return samples if planes * bands > 1 else samples[..., 0]


def _decompressed(data: bytes, compression: int, rows: int, row_bytes: int) -> NDArray[np.uint8]:
    size = rows * row_bytes
    if compression in _DEFLATE:
        return np.frombuffer(zlib.decompressobj().decompress(data, size + 1), np.uint8, size)
    if compression == COMPRESSION.ZSTD:
        import zstandard

        return np.frombuffer(zstandard.ZstdDecompressor().stream_reader(data).read(size), np.uint8)
    # As the one strip of a grey picture. Only with 16 bits does OpenCV report damage.
    depth = 1 if row_bytes % 2 else 2
    tags = grey_layout(row_bytes // depth, rows, np.dtype(f"u{depth}"), len(data), compression)
    samples = _decode(pack_tags(PhotoTags(tags), data))
    if samples is None:
        raise Unreadable(DAMAGED)
    return samples.view(np.uint8)


def _undo_predictor(
    data: NDArray[np.uint8], predictor: int, dtype: np.dtype[Any], bands: int
) -> NDArray[Any]:
    """From rows of bytes to rows × columns × bands."""
    shape = len(data), -1, bands
    if predictor == PREDICTOR.FLOATINGPOINT:  # differences of bytes, the highest of each first
        data = data.reshape(shape).cumsum(axis=1, dtype=np.uint8)
        data = data.reshape(len(data), dtype.itemsize, -1).swapaxes(1, 2).copy()
        return data.view(dtype.newbyteorder(">")).reshape(shape)
    if predictor == PREDICTOR.HORIZONTAL:
        whole = np.dtype(f"u{dtype.itemsize}")
        steps = data.view(whole.newbyteorder(dtype.byteorder)).reshape(shape)
        return steps.cumsum(axis=1, dtype=whole).view(dtype.newbyteorder("="))
    if predictor != PREDICTOR.NONE:
        raise Unreadable("this kind of TIFF cannot be read; save it with no predictor")
    return data.view(dtype).reshape(shape)


def _decode(file: Any) -> Any:
    level = _set_opencv_log_level(0)
    try:
        return cv2.imdecode(np.frombuffer(file, np.uint8), cv2.IMREAD_UNCHANGED)
    finally:
        _set_opencv_log_level(level)


def _through_opencv(page: TiffPage) -> NDArray[Any]:
    """OpenCV decodes a file's first page, so it gets a private view in which this page is first,
    and is plain grey or RGB with no rotation. That keeps long stacks quick."""
    tiff = page.parent
    length = min(tiff.filehandle.size, _OPENCV_BYTES)
    if max(page.offset, *page.dataoffsets) >= length:
        raise Unreadable("with this compression only the first 2 GB can be read; use Deflate")
    # On Windows mmap moves the descriptor, which would mislead the buffered reader that owns it.
    with open(tiff.filehandle.path, "rb") as file:
        view = mmap.mmap(file.fileno(), length, access=mmap.ACCESS_COPY)
    struct.pack_into(tiff.tiff.offsetformat, view, tiff.tiff.offsetsize, page.offset)
    for code in (
        (Tag.ORIENTATION, Tag.PHOTOMETRIC) if page.samplesperpixel == 1 else (Tag.ORIENTATION,)
    ):
        if tag := page.tags.get(code):
            struct.pack_into(tiff.byteorder + "H", view, tag.valueoffset, 1)
    samples = _decode(view)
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
    return samples[..., [2, 1, 0, 3][: samples.shape[2]]] if samples.ndim == 3 else samples
