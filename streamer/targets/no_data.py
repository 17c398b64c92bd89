"""Pixels with no data, made such that the search does not notice them."""

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image


def filled_from_nearest(image: Image, no_data: NDArray[np.bool_] | None) -> Image:
    """One value for all would make a spot of each patch of warmer ground that they surround."""
    if no_data is None or no_data.shape != image.shape or not no_data.any() or no_data.all():
        return image
    _, nearest = cv2.distanceTransformWithLabels(
        no_data.astype(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    return image[~no_data][np.asarray(nearest, np.int32) - 1]  # known pixels count from 1, by rows
