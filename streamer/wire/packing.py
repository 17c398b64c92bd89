"""Pixels made smaller without loss, as docs/wire.md describes. No I/O here."""

import itertools
import threading

import numpy as np
import zstandard

from streamer.frame import Image

# Residuals are noise, with few repeats worth a search: nearly all the gain is Huffman coding's.
_PARAMETERS = zstandard.ZstdCompressionParameters(
    strategy=zstandard.STRATEGY_FAST, min_match=7, hash_log=6, window_log=17
)
_of_thread = threading.local()


def pack(pixels: Image) -> bytes:
    down = np.empty(pixels.shape, f"i{pixels.itemsize}")
    down[0] = pixels[0]
    np.subtract(pixels[1:], pixels[:-1], out=down[1:].view(f"u{pixels.itemsize}"))
    residuals = np.empty_like(down)
    np.subtract(down.ravel()[1:], down.ravel()[:-1], out=residuals.ravel()[1:])
    residuals[:, 0] = down[:, 0]
    signs = np.right_shift(residuals, 8 * pixels.itemsize - 1, out=down)
    residuals += residuals
    residuals ^= signs
    planes = np.empty((pixels.itemsize, *pixels.shape), np.uint8)
    planes[0] = residuals
    if pixels.itemsize == 2:
        planes[1] = np.right_shift(residuals, 8, out=down)
    if not hasattr(_of_thread, "compressor"):
        _of_thread.compressor = zstandard.ZstdCompressor(compression_params=_PARAMETERS)
    return _of_thread.compressor.compress(planes.data)


def unpack(data: bytes | memoryview, height: int, width: int, dtype: str) -> Image:
    """Raises `ValueError` for data that is damaged, or of another size."""
    depth = np.dtype(dtype).itemsize
    try:
        # The decompressor allocates whatever the data declares.
        if zstandard.frame_content_size(data) != height * width * depth:
            raise ValueError("their size is not the header's")
        unpacked = zstandard.ZstdDecompressor().decompress(data, allow_extra_data=False)
    except zstandard.ZstdError as error:
        raise ValueError(str(error)) from None
    planes = np.frombuffer(unpacked, np.uint8).reshape(depth, height, width)
    folded = planes[0] if depth == 1 else planes[1].astype(np.uint16) << 8 | planes[0]
    pixels = (folded >> 1) ^ -(folded & 1)
    np.cumsum(pixels, 1, pixels.dtype, pixels)
    for above, row in itertools.pairwise(pixels):  # quicker than a sum down columns
        row += above
    return pixels
