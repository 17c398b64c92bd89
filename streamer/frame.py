"""The one value that flows from a source to a subscriber."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamer.errors import UsageError
from streamer.photo_tags import PhotoTags
from streamer.radiometry import Calibration, celsius_table

Image: TypeAlias = NDArray[Any]  # two-dimensional, uint8 or uint16

MAX_SIDE = 16384
MAX_PIXELS = 8192 * 8192


@dataclass(slots=True, kw_only=True, eq=False)
class Frame:
    """One captured frame.

    `index` counts captured frames, so a drop shows as a jump. `time_ns` is the wall clock at
    capture. `raw` holds the source's own pixels and `image` the enhanced 8-bit picture; either
    can be None. `meta` holds only what JSON can carry.
    """

    stream: str = ""
    index: int = 0
    time_ns: int = 0
    raw: Image | None = field(default=None, repr=False)
    image: Image | None = field(default=None, repr=False)
    metrics: dict[str, float] = field(default_factory=dict)
    meta: dict[str, Any] = field(default_factory=dict)
    calibration: Calibration | None = None
    # Internal: seconds into the footage at its own pace, by which gain and curves are smoothed.
    footage_time: float = field(default=0.0, repr=False)
    # Internal: the metrics and meta that footage was recorded with, until a stream has placed them.
    recorded: "Frame | None" = field(default=None, repr=False)
    # Internal: the picture as it came over the wire, in Annex B form, for a recorder to store.
    h264: bytes | None = field(default=None, repr=False)
    # Internal: it was a file of its own, and may have nothing to do with the frame before.
    is_still: bool = field(default=False, repr=False)
    # Internal: True where a map has no data. `raw` holds its lowest count there.
    no_data: NDArray[np.bool_] | None = field(default=None, repr=False)
    # Internal: the EXIF and XMP of the photo that it came from, for exports.
    tags: PhotoTags | None = field(default=None, repr=False)

    def celsius(self) -> NDArray[np.float32]:
        """The temperature of every pixel, from the raw counts. NaN where there is none."""
        if self.calibration is None:
            raise UsageError(
                "this frame has no temperature calibration; if you know that its counts are "
                "linear, give their scale and offset (°C = counts × scale + offset)"
            )
        if self.raw is None:
            raise UsageError("temperatures come from the raw counts; subscribe with raw=True")
        degrees = celsius_table(self.calibration).take(self.raw)
        if self.no_data is not None and self.no_data.shape == degrees.shape:
            degrees[self.no_data] = np.nan
        return degrees


def size_problem(width: int, height: int) -> str | None:
    """Why a frame of this size is refused, if it is. Ask before allocating."""
    if width < 1 or height < 1:
        return f"a frame of {width}×{height} has no pixels"
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        return (
            f"a frame of {width}×{height} is past the limit of {MAX_SIDE} pixels a side "
            f"and {MAX_PIXELS // 2**20} megapixels"
        )
    return None


def as_image(array: Any, what: str = "the image") -> Image:
    """A user's array as a contiguous image in native byte order, copied only if need be."""
    pixels = np.asarray(array)
    if pixels.ndim == 0:
        given = "None (did reading it fail?)" if array is None else f"a {type(array).__name__}"
        raise UsageError(f"{what} must be a 2-D array, but it is {given}")
    if pixels.ndim != 2:
        cure = "; read it with cv2.IMREAD_ANYDEPTH" if pixels.shape[2:] in ((3,), (4,)) else ""
        raise UsageError(
            f"{what} must be 2-D (one grey channel), but its shape is {pixels.shape}{cure}"
        )
    if pixels.dtype.kind != "u" or pixels.dtype.itemsize > 2:
        raise UsageError(f"{what} must be uint8 or uint16, but it is {pixels.dtype}")
    if problem := size_problem(pixels.shape[1], pixels.shape[0]):
        raise UsageError(problem)
    # Numba would compile every kernel a second time for a read-only array.
    return np.require(pixels, pixels.dtype.newbyteorder("="), ["C", "A", "W"])
