"""Small warm things: found in each frame's cleaned counts, and followed from frame to frame."""

import logging
from typing import NamedTuple, cast

import numpy as np

from streamer import meta
from streamer.engine.settings import PictureSettings
from streamer.engine.stages.levels import Thermometer
from streamer.engine.stages.stage import Events, Job, Stage, Work
from streamer.frame import Frame, Image
from streamer.targets.finder import Search, described
from streamer.targets.no_data import filled_from_nearest
from streamer.targets.sighting import Sighting, sight
from streamer.targets.tracker import CONFIRM_HITS, Tracker

log = logging.getLogger(__name__)


class _Found(NamedTuple):
    sighting: Sighting
    counts: Image


class TargetStage(Stage):
    """The stage that fills `meta["targets"]`. Later stages can read that in their `finish`."""

    meta = (meta.TARGETS,)

    def __init__(self, settings: PictureSettings, live: bool) -> None:
        super().__init__(settings, live)
        self._tracker = Tracker()
        self._found: dict[int, _Found] = {}  # by index, from a frame's job until its `finish`
        self._searched = 0  # frames
        self._too_few = ""  # the warning, if the stream were to end now

    def prepare(self, work: Work) -> Job | None:
        if meta.SHUTTER.get(work.frame):
            return None
        search = search_of(self.settings)

        def find() -> dict[str, float]:
            cleaned = filled_from_nearest(work.cleaned, work.frame.no_data)
            sighting = sight(cleaned, work.raw, search)
            self._found[work.frame.index] = _Found(sighting, work.counts)
            return {}

        return find

    def finish(self, frame: Frame) -> Events:
        found = self._found.pop(frame.index, None)
        for index in list(self._found):
            if index < frame.index:  # its frame was lost to an error
                del self._found[index]
        targets: list[meta.Target] = []
        if found:
            self._count(frame)
            thermometer = Thermometer(frame.calibration) if frame.calibration else None
            for track in self._tracker.follow(found.sighting, frame.index, frame.is_still):
                if track.is_moving or not self.settings.target_moving:
                    fields = described(track.spot, found.counts, thermometer and thermometer.level)
                    targets.append(cast(meta.Target, {"id": track.id, **fields}))
        meta.TARGETS.set(frame, targets)
        return ()

    def warm_up(self, dtype: str) -> None:
        blank = np.zeros((32, 32), dtype)
        sight(blank, blank, search_of(self.settings))

    def close(self) -> None:
        if self._too_few:
            log.warning("%s", self._too_few)

    def _count(self, frame: Frame) -> None:
        self._searched += 1
        self._too_few = ""
        if self._searched < CONFIRM_HITS and (self.settings.target_moving or not frame.is_still):
            self._too_few = (
                f"{frame.stream}: too few frames to follow a target; search a photo with "
                "streamer enhance or find_targets, and without --target-moving"
            )


def search_of(settings: PictureSettings) -> Search:
    return Search(settings.target_sensitivity, settings.target_min_size, settings.target_max_size)
