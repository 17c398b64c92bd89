"""Frames as JPEG and PNG."""

import cv2
import numpy as np

from streamer import readout
from streamer.frame import Frame, Image
from streamer.palettes import palette

_PAGE_SIDE = 2048  # more than a screen shows
_JPEG_QUALITY = 90
_BLANK_SHAPE = (480, 640)


def for_page(frame: Frame, before: bool) -> bytes:
    """A grey JPEG, which each page colours for itself. Empty if the frame has no "before"."""
    grey = _gain_only(frame) if before else frame.image
    if grey is None:
        return b""
    if (shrink := _PAGE_SIDE / max(grey.shape)) < 1:
        height, width = (max(round(side * shrink), 1) for side in grey.shape)
        grey = cv2.resize(grey, (width, height), interpolation=cv2.INTER_AREA)
    return _encode(grey, ".jpg")


def for_export(frame: Frame | None, colours: str, suffix: str, notice: str) -> bytes:
    """Always three channels, which every player takes. A `notice` dims the picture behind it."""
    grey = np.zeros(_BLANK_SHAPE, np.uint8) if frame is None else frame.image
    assert grey is not None
    picture = cv2.applyColorMap(grey, np.ascontiguousarray(palette(colours)[:, None, ::-1]))
    if notice:
        picture = cv2.convertScaleAbs(picture, alpha=0.2)
        _write_across(picture, notice)
    return _encode(picture, suffix)


def _gain_only(frame: Frame) -> Image | None:
    if frame.raw is None or (limits := readout.limits(frame)) is None:
        return None
    low, high = limits
    slope = 255 / max(high - low, 1e-3)
    return cv2.addWeighted(frame.raw, slope, frame.raw, 0, -low * slope, dtype=cv2.CV_8U)


def _write_across(picture: Image, words: str) -> None:
    height, width = picture.shape[:2]
    font = cv2.FONT_HERSHEY_SIMPLEX
    size = max(min(width / 400, height / 100), 0.2)
    weight = max(round(2 * size), 1)
    (across, up), _ = cv2.getTextSize(words, font, size, weight)
    corner = (width - across) // 2, (height + up) // 2
    cv2.putText(picture, words, corner, font, size, (255, 255, 255), weight, cv2.LINE_AA)


def _encode(picture: Image, suffix: str) -> bytes:
    options = [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY] if suffix == ".jpg" else []
    return cv2.imencode(suffix, picture, options)[1].tobytes()
