"""A frame's targets: found here, or else brought from a recording or a publisher."""

from collections import deque

from streamer import meta
from streamer.engine.settings import PictureSettings
from streamer.engine.stages.stage import MOST_UNDER_WAY, Events, Job, Stage, Work
from streamer.frame import Frame


def _choices(given: PictureSettings) -> tuple[float, ...]:
    sizes = given.target_min_size, given.target_max_size
    return given.target_sensitivity, *sizes, given.target_moving


_DEFAULT_CHOICES = _choices(PictureSettings())


class TargetChoiceStage(Stage):
    """The stage that runs a `TargetStage` on the frames that need one.

    A region that is edited in mid-run may be the first to want targets, so this is always there.
    """

    meta = (meta.TARGETS,)

    def __init__(self, settings: PictureSettings, live: bool) -> None:
        super().__init__(settings, live)
        self._live = live
        self._finder: Stage | None = None
        self._under_way: deque[tuple[Frame, bool]] = deque(maxlen=MOST_UNDER_WAY)
        self.change(settings)

    def prepare(self, work: Work) -> Job | None:
        frame, settings = work.frame, self.settings
        has_own = meta.TARGETS.get(frame) is not None
        finds = bool(settings.targets or (settings.wants_targets and not has_own))
        self._under_way.append((frame, finds))
        if not finds and settings.targets is None and _choices(settings) != _DEFAULT_CHOICES:
            self.warn_once(work, "the target settings have no effect without --targets")
        if has_own and (finds or settings.targets is False):
            meta.TARGETS.remove(frame)
        elif finds and (name := meta.TARGETS.name) in frame.meta:  # the user's, of another type
            frame.meta.setdefault(f"user_{name}", frame.meta.pop(name))
        return self._finder.prepare(work) if self._finder and finds else None

    def finish(self, frame: Frame) -> Events:
        while (entry := self._under_way.popleft())[0] is not frame:
            pass
        return self._finder.finish(frame) if self._finder and entry[1] else ()

    def close(self) -> None:
        if self._finder:
            self._finder.close()

    def warm_up(self, dtype: str) -> None:
        if self._finder:
            self._finder.warm_up(dtype)

    def change(self, settings: PictureSettings) -> None:
        if self._finder:
            self._finder.change(settings)
        elif settings.wants_targets:
            from streamer.engine.stages.targets import TargetStage

            self._finder = TargetStage(settings, self._live)
        super().change(settings)
