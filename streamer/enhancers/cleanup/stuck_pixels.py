"""Stuck pixels, by a rule strict enough for measurements.

A wrong guess in the picture costs a speck, but here it could hide a fire. So a pixel is stuck only
if it keeps exactly one value while its neighbours flicker; and one that is hotter than they are
must have had that value since the first frame. A hot spot that appears later is always believed.
"""

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.cleanup import SMALLEST_SIDE
from streamer.enhancers.cleanup.dead_pixels import MOST_SUSPECTS, Pixels, lone_pixels, no_pixels
from streamer.enhancers.survey import survey
from streamer.frame import Image

SEARCH_SECONDS = 2.0
STUCK_FRAMES = 8  # in which it stood still and its neighbours did not
# A flat-field correction shifts a stuck pixel. Each change divides the evidence, so that a pixel
# long known survives two in a row, and one that has come to life is believed at its third.
MOST_EVIDENCE, CHANGE_DIVISOR = 256, 4
MOST_REPEATS = 3  # a 9 Hz camera sends each frame three times
MOST_DOUBTED_FRAMES = 32


class StuckPixels:
    """The pixels of one sensor that measure nothing, learnt from its frames in order."""

    def __init__(self) -> None:
        self._search_at: float = -np.inf
        self._restart(None)

    @property
    def count(self) -> int:
        return len(self._stuck)

    def stuck_in(self, raw: Image) -> Pixels:
        return self._stuck if self._fits(raw) else no_pixels()

    def watch(self, raw: Image, seconds: float, *, search: bool) -> None:
        """Until `search` is first set, this only keeps the first frame."""
        if not self._fits(raw):
            if raw.min() == raw.max():  # cameras send blank frames as they start
                return
            self._restart(raw)
        if self._suspects.size:
            self._judge(raw.reshape(-1))
        if search and seconds >= self._search_at and min(raw.shape) >= SMALLEST_SIDE:
            self._search(raw)
            self._search_at = seconds + SEARCH_SECONDS

    def _fits(self, raw: Image) -> bool:
        first = self._first
        return first is not None and (first.shape, first.dtype) == (raw.shape, raw.dtype)

    def _restart(self, raw: Image | None) -> None:
        self._first: Image | None = None if raw is None else raw.copy()
        self._unchanged: NDArray[np.bool_] | None = None
        self._suspects = self._stuck = no_pixels()
        self.doubtful = no_pixels()  # the first search's suspects, until they are judged
        self._search_at = -np.inf
        self._repeats = self._doubted_frames = self._quiet_frames = 0
        self._is_settled = False

    def _search(self, raw: Image) -> None:
        assert self._first is not None
        is_first, unchanged = self._unchanged is None, raw == self._first
        self._unchanged = unchanged if self._unchanged is None else unchanged & self._unchanged
        found = lone_pixels(raw, survey(raw).noise, self._suspects["place"])
        # What is left of a saturated patch has not changed either.
        in_patch = (self._first.take(found["around"]) == found["value"][:, None]).sum(axis=1) > 2
        suspect = self._unchanged.take(found["place"]) & ~in_patch
        if raw.itemsize == 2:  # in 8 bits, dark may mean hot
            suspect |= found["value"] < np.median(found["neighbours"], axis=1)
        if suspect.any():
            self._suspects["stuck"] += self._quiet_frames  # the new ones have not earned these
            self._quiet_frames = 0
            self._suspects = np.concatenate((self._suspects, found[suspect]))[:MOST_SUSPECTS]
            self._is_settled = False
        if is_first:
            self.doubtful = self._suspects.copy()

    def _judge(self, pixels: Image) -> None:
        assert self._unchanged is not None
        suspects = self._suspects
        value = pixels[suspects["place"]]
        same = value == suspects["value"]
        if self._is_settled and same.all():  # nearly every frame, so it must be cheap
            self._quiet_frames += 1
            return
        suspects["stuck"] = np.minimum(suspects["stuck"] + self._quiet_frames, MOST_EVIDENCE)
        self._quiet_frames = 0
        neighbours = pixels[suspects["around"]]
        flickered = np.count_nonzero(neighbours != suspects["neighbours"], axis=1) >= 4
        grown = np.minimum(suspects["stuck"] + flickered, MOST_EVIDENCE)
        evidence = np.where(same, grown, suspects["stuck"] // CHANGE_DIVISOR)
        suspects["stuck"], suspects["value"], suspects["neighbours"] = evidence, value, neighbours
        is_stuck = evidence >= STUCK_FRAMES
        self._unchanged.put(suspects["place"][~same], False)
        self._suspects, self._stuck = suspects[same | is_stuck], suspects[is_stuck]
        self._is_settled = bool(is_stuck.all())
        if self.doubtful.size:
            was_doubtful = np.isin(suspects["place"], self.doubtful["place"])
            doubts = was_doubtful & same & ~is_stuck
            self._repeats = 0 if flickered[doubts].any() else self._repeats + 1
            self._doubted_frames += 1
            goes_on = self._repeats < MOST_REPEATS and self._doubted_frames < MOST_DOUBTED_FRAMES
            self.doubtful = suspects[doubts & goes_on]
