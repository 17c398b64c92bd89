"""Follows spots from frame to frame, after SORT (Bewley et al., 2016) and ByteTrack (Zhang et al.,
2022): a Kalman filter for each track, and faint spots matched only after the clear ones.

Boxes of a few pixels seldom overlap, so the matching is by greedy nearest neighbour within a gate.
A place is a complex number, x + iy, and time is counted in frames.
"""

import math
from collections.abc import Iterator

import numpy as np

from streamer.frame import Image
from streamer.meta import MAX_TARGETS
from streamer.targets.camera_motion import Motion, camera_motion
from streamer.targets.finder import Spot, hottest, is_dead_pixel
from streamer.targets.sighting import Sighting

CONFIRM_HITS = 3  # frames, for a moving track whose mean score is 1 or more
FAINT_HITS, FAINT_MEAN = 6, 0.6  # and for a fainter one
# Clutter stands still, and has every frame to get lucky in. So what stands needs this mean score,
# unless nothing in view is clearer. Once it is confirmed, a share of that keeps it shown.
STANDING_MEAN, KEEP_SHARE = 1.6, 0.75
RETURN_SHARE = 0.6  # of its mean score, with which a lost track may be found again
MOST_GROWTH = 4.0  # times, of a score from one sight to the next, before a track is confirmed
SCORE_FRAMES = 8  # that the mean score looks back
LOST_FRAMES, UNCONFIRMED_LOST_FRAMES = 45, 4
GATE = 3.5  # deviations of the predicted place
WIDEST_GATE = 48.0  # pixels
FIRST_SPEED, ACCELERATION = 8.0, 0.5  # deviations, in pixels and frames
MOVED_PIXELS, MOVED_FRAMES = 2.0, 60  # beyond half its size, from where it lately was
PAN_ERROR = 0.1  # the share of the view's own motion that may be misjudged
MOST_REPEATS = 6  # of one frame, by a 9 Hz camera at 60 Hz; past that, the scene stands still
MOST_TRACKS = 2 * MAX_TARGETS


def _centre(spot: Spot) -> complex:
    return complex(spot.x + spot.width / 2, spot.y + spot.height / 2)


def _is_same(before: Image, after: Image) -> bool:
    return np.array_equal(before[::32], after[::32]) and np.array_equal(before, after)


class Track:
    """One thing's place and velocity in the scene, and the evidence that it is real."""

    def __init__(self, spot: Spot) -> None:
        self.id = 0  # until it is confirmed
        self.see(spot)
        self.score, self.hits = spot.score, 1
        self.place = self._anchor = _centre(spot)
        self._velocity = 0j
        # The filter's variances of place and velocity, and their covariance; alike for x and y.
        self._pp, self._vv, self._pv = self._jitter, FIRST_SPEED**2, 0.0
        self._panned = 0.0
        self._reading: tuple[int, int, int] | None = None
        self._changes = self._lone_hits = 0

    def see(self, spot: Spot) -> None:
        self.spot, self.misses = spot, 0
        self.size = max(spot.width, spot.height)
        self._jitter = 1 + (self.size / 6) ** 2  # the variance of a spot's centre

    @property
    def variance(self) -> float:
        """Of the next spot's centre about `place`."""
        return self._pp + self._jitter

    @property
    def is_moving(self) -> bool:
        allowed = MOVED_PIXELS + self.size / 2 + PAN_ERROR * self._panned
        return abs(self.place - self._anchor) > allowed

    @property
    def is_stuck(self) -> bool:
        """A lone pixel that keeps its place and value."""
        return 2 * self._lone_hits > self.hits and self._changes < max(2, self.hits // 5)

    def is_target(self, raw: Image, is_still: bool, is_clearest: bool) -> bool:
        if is_still:
            is_stuck = self.hits >= CONFIRM_HITS and self.is_stuck
            return self.spot.score >= 1 and not (is_stuck or is_dead_pixel(raw, self.spot))
        if self.is_stuck or self.hits < CONFIRM_HITS:
            return False
        if not self.is_moving:
            needed = 1 if is_clearest else STANDING_MEAN
            return self.score >= needed * (KEEP_SHARE if self.id else 1)
        return bool(self.id) or self.score >= (FAINT_MEAN if self.hits >= FAINT_HITS else 1)

    def may_be(self, spot: Spot) -> bool:
        """A track of noise must not take a new target, nor a lost target's track take noise."""
        if not self.id:
            return spot.score < MOST_GROWTH * self.spot.score
        return self.misses <= UNCONFIRMED_LOST_FRAMES + 1 or spot.score >= RETURN_SHARE * self.score

    def predict(self, frames: int, motion: Motion) -> None:
        carried = motion.carry(self.place)
        fading = (1 - 1 / MOVED_FRAMES) ** frames
        self._panned = self._panned * fading + abs(carried - self.place)
        self._anchor = carried + (motion.carry(self._anchor) - carried) * fading
        self.place = carried + self._velocity * frames
        push = ACCELERATION**2 * frames
        self._pp += frames * (2 * self._pv + frames * self._vv) + push * frames**2 / 3
        self._pv += frames * (self._vv + push / 2)
        self._vv += push
        self.misses += 1

    def correct(self, spot: Spot) -> None:
        error, variance = _centre(spot) - self.place, self.variance
        self.place += error * self._pp / variance
        self._velocity += error * self._pv / variance
        self._vv -= self._pv**2 / variance
        self._pv *= 1 - self._pp / variance
        self._pp *= 1 - self._pp / variance
        self.hits += 1
        # One flash must not carry a track, so a score counts for 2 at most.
        self.score = min(self.score, 2)
        self.score += (min(spot.score, 2) - self.score) / min(self.hits, SCORE_FRAMES)

    def read(self, raw: Image) -> None:
        """Note whether a lone pixel lives. The clean-up changes values, so this takes raw ones."""
        if self.spot.is_lone:
            reading = self.spot.x, self.spot.y, hottest(raw, self.spot)
            self._changes += self._reading not in (None, reading)
            self._reading = reading
            self._lone_hits += 1


class Tracker:
    """The tracks of one video. It takes the frames in order."""

    def __init__(self) -> None:
        self._tracks: list[Track] = []
        self._last_id = 0
        self._last: Sighting | None = None
        self._last_index = self._repeats = 0
        self._targets: list[Track] = []

    def follow(self, sighting: Sighting, index: int, is_still: bool = False) -> list[Track]:
        """The targets that are seen in this frame, by id. Those of a still need no confirming."""
        is_repeat = self._last is not None and _is_same(self._last.raw, sighting.raw)
        self._repeats = self._repeats + 1 if is_repeat else 0
        if 0 < self._repeats <= MOST_REPEATS and not is_still:  # it is no new evidence
            return self._targets
        self._predict(sighting, index)
        self._correct(sighting.spots)
        steady = (t for t in self._tracks if t.hits >= CONFIRM_HITS > t.misses and not t.is_stuck)
        clearest = max(steady, key=lambda track: track.score, default=None)
        targets = []
        for track in self._tracks:
            if not track.misses:
                track.read(sighting.raw)
                if track.is_target(sighting.raw, is_still, track is clearest):
                    if not track.id:
                        track.id = self._last_id = self._last_id + 1
                    targets.append(track)
        self._targets = sorted(targets, key=lambda track: track.id)
        return self._targets

    def _predict(self, sighting: Sighting, index: int) -> None:
        last, frames = self._last, index - self._last_index
        self._last, self._last_index = sighting, index
        if (
            last is None
            or last.raw.shape != sighting.raw.shape
            or not 0 <= frames <= 2 * LOST_FRAMES
        ):
            self._tracks = []
        elif self._tracks:
            motion = camera_motion(last.thumbnail, sighting.thumbnail) or Motion()
            for track in self._tracks:
                track.predict(frames, motion)

    def _correct(self, spots: list[Spot]) -> None:
        free = dict(enumerate(spots))
        for track, number, is_shared in self._matches(spots):
            if not is_shared:  # the centre of two things that cross belongs to neither
                track.correct(spots[number])
            track.see(free.pop(number))
        self._tracks = [
            track
            for track in self._tracks
            if track.misses <= (LOST_FRAMES if track.id else UNCONFIRMED_LOST_FRAMES)
        ]
        self._tracks += map(Track, free.values())
        if len(self._tracks) > MOST_TRACKS:
            self._tracks.sort(key=lambda track: (track.misses, not track.id))
            del self._tracks[MOST_TRACKS:]

    def _matches(self, spots: list[Spot]) -> Iterator[tuple[Track, int, bool]]:
        """Tracks with the number of their spot, and whether another track is in that spot too."""
        tracks = self._tracks
        if not (tracks and spots):
            return
        places = np.array([track.place for track in tracks])
        distances = np.abs(places[:, None] - np.array([_centre(spot) for spot in spots]))
        gates = [min(GATE * math.sqrt(track.variance), WIDEST_GATE) for track in tracks]
        pairs = []
        for row, number in np.argwhere(distances < np.array(gates)[:, None]).tolist():
            track, spot, distance = tracks[row], spots[number], float(distances[row, number])
            if not track.may_be(spot):
                continue
            unlike = math.log(spot.score / track.spot.score) ** 2
            unlike += math.log((max(spot.width, spot.height) + 2) / (track.size + 2)) ** 2
            # Twice the negative log-likelihood, so that a sure track outbids a vague one.
            cost = distance**2 / track.variance + 2 * math.log(track.variance) + 4 * unlike
            pairs.append((not track.id, spot.score < 1, cost, row, number))
        spot_of: dict[int, int] = {}
        taken = set()
        for *_, row, number in sorted(pairs):
            if row not in spot_of and number not in taken:
                spot_of[row] = number
                taken.add(number)
        shared = {
            number
            for *_, row, number in pairs
            if row not in spot_of
            and tracks[row].id
            and distances[row, number] < max(spots[number][2:4]) / 2 + 2
        }
        for row, number in spot_of.items():
            yield tracks[row], number, number in shared
