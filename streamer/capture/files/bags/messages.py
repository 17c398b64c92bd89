"""ROS's image messages as pixels."""

import functools
import re
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from streamer.capture.files.bags.storage import Channel, unpack
from streamer.capture.files.stills import decode_picture
from streamer.capture.files.unreadable import Unreadable, check_size

YUYV = ("yuv422_yuy2", "yuyv")
UYVY = ("yuv422", "uyvy")

_ZSTD = b"\x28\xb5\x2f\xfd"
_AS_OPENCV = {"mono8": "8UC1", "mono16": "16UC1"} | dict.fromkeys(YUYV + UYVY, "8UC2")


@functools.cache
def _types(encoding: str) -> Typestore:
    return get_typestore(Stores.ROS1_NOETIC if encoding == "ros1" else Stores.ROS2_HUMBLE)


def decode(data: bytes, channel: Channel) -> Any:
    types = _types(channel.encoding)
    if channel.encoding == "cdr" and data.startswith(_ZSTD):  # ROS 2 can compress each message
        data = unpack(data, "zstd")
    deserialize = types.deserialize_ros1 if channel.encoding == "ros1" else types.deserialize_cdr
    try:
        return deserialize(data, channel.type)
    except Exception as error:  # it meets damage with exceptions of every type
        raise Unreadable("the bag has images that are damaged") from error


def picture_of(message: Any) -> av.VideoFrame:
    """Of a CompressedImage."""
    data = message.data.tobytes()
    if not data.startswith((b"\xff\xd8", b"\x89PNG")):
        raise Unreadable(
            f"images compressed as {message.format[:40]!r} cannot be read; only JPEG and PNG can"
        )
    return decode_picture(data, "png" if data.startswith(b"\x89PNG") else "mjpeg")


def pixels_of(message: Any) -> NDArray[Any]:
    """Of an Image: rows × columns, or with channels as a third axis, red first."""
    name = _AS_OPENCV.get(message.encoding, message.encoding)
    if colour := re.fullmatch(r"(rgba?|bgra?)(8|16)", name):
        name = f"{colour[2]}UC{len(colour[1])}"
    if not (form := re.fullmatch(r"(8U|8S|16U|16S|32S|32F|64F)(?:C([1-4]))?", name)):
        raise Unreadable(f"images in the encoding {message.encoding[:40]!r} cannot be read")
    size, kind = int(form[1][:-1]) // 8, {"U": "u", "S": "i", "F": "f"}[form[1][-1]]
    dtype = np.dtype(f"{'>' if message.is_bigendian else '<'}{kind}{size}")
    height, width, channels = message.height, message.width, int(form[2] or 1)
    check_size(width, height)
    # Drivers get `step` wrong more often than the length, so that says how rows are padded.
    row, step = width * channels * size, len(message.data) // height
    if step < row or (len(message.data) % height and message.step != step):
        raise Unreadable("the bag has images whose data does not suit their size")
    if row <= message.step < step:
        step = message.step
    rows = message.data[: height * step].reshape(height, step)[:, :row]
    pixels = rows.copy().view(dtype).reshape(height, width, channels)
    if channels == 1:
        return pixels[..., 0]
    return pixels[..., 2::-1] if channels > 2 and not message.encoding.startswith("rgb") else pixels
