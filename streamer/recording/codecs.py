"""The settings of a recording's encoders. Thread counts are fixed, so that the bytes never vary."""

from streamer.plane_codec import PlaneCodec, open_codec
from streamer.ycbcr import X264_COLOURS

_H264 = {
    "preset": "superfast",
    "tune": "zerolatency",
    "crf": "20",
    "forced-idr": "1",
    "x264-params": "annexb=0:cpu-independent=1:keyint=infinite:scenecut=0:sliced-threads=0"
    ":cabac=0:aq-mode=0:partitions=none:weightp=0"  # a third quicker, at the same PSNR
    f":{X264_COLOURS}",
}
# A third quicker again, for a sixth more bytes at nearly the same PSNR.
_H264_QUICK = _H264 | {"preset": "ultrafast", "x264-params": f"{_H264['x264-params']}:deblock=0,0"}
# Each frame stands alone. The note's checksum covers the packet, so slices need none.
_FFV1_WHOLE = {"level": "1", "g": "1", "context": "0", "coder": "range_tab"}
_FFV1_SLICED = _FFV1_WHOLE | {"level": "3", "slices": "4", "slicecrc": "0"}
_MIN_SLICED_SIDE = 16


def open_picture_codec(size: tuple[int, int], *, quick: bool) -> PlaneCodec:
    return open_codec("libx264", size, "yuv420p", _H264_QUICK if quick else _H264)


def open_counts_codec(
    size: tuple[int, int], depth: int, *, compact: bool, rounded: bool
) -> PlaneCodec:
    """FFVHuff takes a tenth of FFV1's time for a tenth more bytes. Rounding helps only FFV1."""
    pixels = "gray" if depth == 8 else "gray16le"
    if not (compact or rounded):
        # A Huffman table for each frame is cheap for 256 values, and five times the work for more.
        return open_codec(
            "ffvhuff", size, pixels, {"pred": "median", "context": str(int(depth == 8))}
        )
    if compact or min(size) < _MIN_SLICED_SIDE:
        return open_codec("ffv1", size, pixels, _FFV1_WHOLE)
    return open_codec("ffv1", size, pixels, _FFV1_SLICED, threads=2)
