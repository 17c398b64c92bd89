"""All that the tracker needs of one frame. Making it depends on no other frame."""

from typing import NamedTuple

from streamer.frame import Image
from streamer.targets.camera_motion import Thumbnail, thumbnail
from streamer.targets.finder import Search, Spot, find_spots
from streamer.targets.pyramid import pyramid

FAINT = 0.5  # the least score that is worth following


class Sighting(NamedTuple):
    """One frame's spots, faint ones too, and what tells how it differs from the last."""

    spots: list[Spot]
    raw: Image
    thumbnail: Thumbnail


def sight(cleaned: Image, raw: Image, search: Search) -> Sighting:
    levels = pyramid(cleaned)
    spots = find_spots(cleaned, levels, search, FAINT)
    return Sighting(spots, raw, thumbnail(levels))
