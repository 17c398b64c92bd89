"""Tells the photos of a drone's ordinary camera from those of its thermal one."""

import re
from typing import TYPE_CHECKING

import numpy as np

from streamer.capture.files import xmp
from streamer.frame import Image
from streamer.photo_tags import PhotoTags, Tag

if TYPE_CHECKING:
    import av

WARNING = "this looks like a visible-light photo, so its brightness is not heat"

_THERMAL = re.compile(r"infraredcam|therm|[lm]wir|^t?ir($|[\W_]|cam)", re.IGNORECASE)
_LIGHT = re.compile(r"wide|zoom|tele|vis|rgb|red|green|blue|nir|panchro|^ms_", re.IGNORECASE)
_DJI_NAME = re.compile(r"_[WZVD](_.*)?\.jpe?g$", re.IGNORECASE)
_LARGEST_SENSOR = 1920 * 1200  # pixels of a thermal one
_SLOWEST_LENS = 1.45  # f-number of a thermal one
_SAMPLE_SIDE = 64
_MUTED_SHARE = 0.35
_OFF_PALETTE = 2.0  # levels of chroma; JPEG moves a palette's muted colours by less


def by_tags(tags: PhotoTags) -> bool | None:
    """Whether the photo is of visible light, or None if its tags do not settle that."""
    band = f"{xmp.text(tags.xmp, 'ImageSource')} {xmp.text(tags.xmp, 'BandName')}".strip()
    if _THERMAL.search(band):
        return False
    if _LIGHT.search(band):
        return True
    if not _was_exposed(tags):
        return None
    is_camera = _is_large(tags) and tags.exif.number(Tag.F_NUMBER) > _SLOWEST_LENS
    return True if is_camera or Tag.DNG_VERSION in tags.main else None


def is_suspect(tags: PhotoTags, name: str) -> bool:
    """Whether the colours are worth decoding to settle it. None of these is proof."""
    return _was_exposed(tags) or _is_large(tags) or bool(_DJI_NAME.search(name))


def is_visible(tags: PhotoTags, picture: "av.VideoFrame") -> bool:
    if (verdict := by_tags(tags)) is not None:
        return verdict
    if picture.format.name.startswith(("gray", "ya", "mono")):
        return False
    side = _SAMPLE_SIDE
    return has_natural_colours(
        picture.to_ndarray(
            width=side, height=side, format="rgb24", interpolation="POINT", threads=1
        )
    )


def is_visible_array(tags: PhotoTags, pixels: Image) -> bool:
    if (verdict := by_tags(tags)) is not None:
        return verdict
    if pixels.ndim < 3 or pixels.dtype != np.uint8:
        return False
    rows, columns = (max(1, side // _SAMPLE_SIDE) for side in pixels.shape[:2])
    return has_natural_colours(pixels[::rows, ::columns])


def has_natural_colours(rgb: Image) -> bool:
    """Palettes are grey or vivid, or else have one warm and one cool colour for each brightness.
    Daylight gives muted colours, and many of them."""
    colours = rgb.reshape(-1, 3).astype(np.float32)
    spread = np.ptp(colours, axis=1)
    is_muted = (spread > 6) & (spread < colours.max(axis=1) / 2)
    if is_muted.mean() < _MUTED_SHARE:
        return False
    colours = colours[is_muted]
    luma = colours @ np.array([0.299, 0.587, 0.114], np.float32)
    chroma = colours[:, ::2] - luma[:, None]
    groups = luma // 4 * 2 + (chroma[:, 0] > chroma[:, 1])
    for group in np.unique(groups):
        chroma[groups == group] -= np.median(chroma[groups == group], axis=0)
    return bool(np.median(np.hypot(*chroma.T)) > _OFF_PALETTE)


def _was_exposed(tags: PhotoTags) -> bool:
    """A thermal sensor has no ISO speed, although a few makers write one."""
    # A DNG may keep these in its main directory.
    return any(d.number(Tag.ISO) and d.number(Tag.EXPOSURE) for d in (tags.exif, tags.main))


def _is_large(tags: PhotoTags) -> bool:
    return tags.width * tags.height > _LARGEST_SENSOR
