"""How the whole view moves between two frames, so that a pan is not taken for a target's motion."""

from typing import NamedTuple

import cv2
import numpy as np

from streamer.frame import Image
from streamer.targets.pyramid import RADIUS, Pyramid

THUMBNAIL_PIXELS = 200 * 160  # at most, unless the coarsest level has more
COLUMNS, ROWS, PATCH = 8, 6, 16  # the patches that are followed
DETAIL = 16  # grey levels that a thumbnail's mean detail is scaled to
LEAST_AGREEING = 6  # patches; one target can carry four along
LIKENESS = 0.5  # what may differ between a patch and its match, as a share of the patch's detail


class Thumbnail(NamedTuple):
    """A frame's detail, small and in 8 bits, whatever its gain."""

    image: Image
    scale: int


class Motion(NamedTuple):
    """A turn and zoom, and then a shift, of places that are complex numbers, x + iy."""

    turn: complex = 1
    shift: complex = 0

    def carry(self, place: complex) -> complex:
        return place * self.turn + self.shift


def thumbnail(levels: Pyramid) -> Thumbnail:
    number = min(sum(level.smooth.size > THUMBNAIL_PIXELS for level in levels), len(levels) - 1)
    small = levels[number].smooth[RADIUS:-RADIUS, RADIUS:-RADIUS]
    detail = small - cv2.blur(small, (PATCH - 1, PATCH - 1))
    gain = DETAIL / max(cv2.norm(detail, cv2.NORM_L1) / detail.size, 1e-3)
    return Thumbnail(cv2.addWeighted(detail, gain, detail, 0, 128, dtype=cv2.CV_8U), 1 << number)


def camera_motion(before: Thumbnail, after: Thumbnail) -> Motion | None:
    """What takes a place in one frame to the next, unless the scene is too bare to tell.

    Patches are followed by Lucas and Kanade's method, and RANSAC finds what most of them agree on.
    """
    height, width = before.image.shape
    if after.image.shape != (height, width) or min(height, width) < 2 * PATCH:
        return None
    grid = np.empty((ROWS, COLUMNS, 2), np.float32)
    grid[..., 0] = (np.arange(COLUMNS) + 0.5) * width // COLUMNS
    grid[..., 1] = (np.arange(ROWS)[:, None] + 0.5) * height // ROWS
    starts = grid.reshape(-1, 2)
    ends, is_found, difference = cv2.calcOpticalFlowPyrLK(
        *(before.image, after.image, starts, starts.copy()),
        winSize=(PATCH, PATCH),
        maxLevel=2,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03),
    )
    detail = cv2.blur(cv2.convertScaleAbs(before.image, beta=-128), (PATCH, PATCH))
    columns, rows = starts.astype(np.intp).T
    difference[is_found == 0] = np.inf  # OpenCV leaves these unset
    is_alike = difference.ravel() < LIKENESS * detail[rows, columns]
    if np.count_nonzero(is_alike) < LEAST_AGREEING:
        return None
    starts, ends = starts[is_alike], ends[is_alike]
    _, agrees = cv2.estimateAffinePartial2D(
        starts, ends, ransacReprojThreshold=0.5, maxIters=50, refineIters=0
    )
    (agreeing,) = agrees.ravel().nonzero()
    if len(agreeing) < LEAST_AGREEING:
        return None
    # Slow traffic passes that test too, and would make the ground seem to creep.
    motion, _ = cv2.estimateAffinePartial2D(
        starts[agreeing], ends[agreeing], method=cv2.LMEDS, refineIters=2
    )
    if motion is None:
        return None
    return Motion(complex(*motion[:, 0]), complex(*motion[:, 2]) * before.scale)
