"""Small warm things: found in each frame's cleaned counts, and followed from frame to frame."""

from streamer import meta
from streamer.engine.settings import PictureSettings
from streamer.engine.stages.levels import Thermometer
from streamer.engine.stages.stage import Events, Job, Stage, Work
from streamer.frame import Frame
from streamer.targets.finder import Spot, find_spots
from streamer.targets.tracker import Tracker


class TargetStage(Stage):
    """The stage that fills `meta["targets"]`. Later stages can read that in their `finish`."""

    meta = (meta.TARGETS,)

    def __init__(self, settings: PictureSettings, live: bool) -> None:
        super().__init__(settings, live)
        self._tracker = Tracker()
        self._spots: dict[Frame, list[Spot]] = {}

    def prepare(self, work: Work) -> Job:
        given = self.settings

        def find() -> dict[str, float]:
            limits = given.target_sensitivity, given.target_min_size, given.target_max_size
            self._spots[work.frame] = find_spots(work.cleaned, *limits)
            return {}

        return find

    def finish(self, frame: Frame) -> Events:
        spots = self._spots.pop(frame)
        targets = []
        for number, spot in enumerate(spots, 1) if frame.is_still else self._tracker.follow(spots):
            x, y, width, height, score = spot
            target = meta.Target(id=number, x=x, y=y, width=width, height=height, score=score)
            if frame.calibration and frame.raw is not None:
                hottest = frame.raw[y : y + height, x : x + width].max()
                target["max_c"] = Thermometer(frame.calibration).level(int(hottest))
            targets.append(target)
        meta.TARGETS.set(frame, targets)
        return ()
