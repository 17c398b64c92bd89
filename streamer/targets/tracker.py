"""Follows spots from frame to frame."""

import math
from dataclasses import dataclass

from streamer.targets.finder import Spot


@dataclass
class _Track:
    spot: Spot
    id: int = 0
    hits: int = 1
    misses: int = 0


class Tracker:
    """The tracks of one video, each matched with its nearest spot."""

    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self._last_id = 0

    def follow(self, spots: list[Spot]) -> list[tuple[int, Spot]]:
        """The confirmed targets of the next frame, by id."""
        free = list(spots)
        for track in self._tracks:
            near = min(free, key=lambda spot: math.dist(spot[:2], track.spot[:2]), default=None)
            track.misses += 1
            if near and math.dist(near[:2], track.spot[:2]) < 12:
                free.remove(near)
                track.spot, track.hits, track.misses = near, track.hits + 1, 0
            if track.hits >= 3 and not track.id:
                track.id = self._last_id = self._last_id + 1
        self._tracks = [t for t in self._tracks if t.misses <= 15 * bool(t.id)]
        self._tracks += map(_Track, free)
        return [(track.id, track.spot) for track in self._tracks if track.id and not track.misses]
