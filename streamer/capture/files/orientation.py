"""Pictures that are stored on their side, with a note of how to show them."""

import av
import numpy as np

from streamer.frame import Image

# EXIF and TIFF orientation: swap rows with columns, then the step down and the step across.
_ORIENTATIONS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def upright(pixels: Image, orientation: int) -> Image:
    if orientation not in _ORIENTATIONS:
        return pixels
    swap, down, across = _ORIENTATIONS[orientation]
    return (pixels.swapaxes(0, 1) if swap else pixels)[::down, ::across]


def orientation_of(frame: av.VideoFrame) -> int:
    """The EXIF orientation nearest to the display matrix.

    Ask sparingly: PyAV then keeps the frame until the next garbage collection.
    """
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return 1
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32, 5).tolist()
    swap = abs(b) > abs(a)
    down, across = (b, c) if swap else (d, a)
    turn = (swap, -1 if down < 0 else 1, -1 if across < 0 else 1)
    return next((code for code, known in _ORIENTATIONS.items() if known == turn), 1)
