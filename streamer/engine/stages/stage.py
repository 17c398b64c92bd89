"""What a stage is."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

from streamer.engine.settings import PictureSettings
from streamer.engine.stages.placement import PlacedRegion
from streamer.enhancers.cleanup.dead_pixels import Pixels, no_pixels
from streamer.errors import UsageError
from streamer.frame import Frame, Image
from streamer.meta import Key
from streamer.status import EventKind

log = logging.getLogger(__name__)

MOST_UNDER_WAY = 1024  # frames; more than the workers can hold, so the rest have failed

# Pure work on one frame, which returns its metrics. It may run on any thread, beside other frames'.
Job: TypeAlias = Callable[[], dict[str, float]]
Events: TypeAlias = Iterable[tuple[EventKind, dict[str, Any]]]


@dataclass(slots=True)
class Work:
    """One frame on its way through the stages, with what each hands to the later ones."""

    frame: Frame
    raw: Image
    is_first: bool
    flicker: float = field(init=False)
    cleaned: Image = field(init=False)  # `raw` after the clean-up, if that is on; never written to
    before: Image = field(init=False)  # 8 bits, after the gain alone; for jobs, as is `after`
    after: Image = field(init=False)
    counts: Image = field(init=False)  # `raw` with its stuck pixels filled in; for jobs
    doubtful: Pixels = field(default_factory=no_pixels)  # those that may yet prove stuck
    regions: list[PlacedRegion] = field(default_factory=list)
    recorded: Frame | None = None  # `frame.recorded`, if its regions are those in force


class Stage:
    """One thing that is worked out for each frame of one stream.

    The constructor checks the settings. Frames of a `live` stream will not wait for slow work.
    """

    metrics: ClassVar[tuple[str, ...]] = ()  # the keys that it writes; * is a region's name
    meta: ClassVar[tuple[Key[Any], ...]] = ()

    def __init__(self, settings: PictureSettings, live: bool) -> None:
        self.settings = settings
        self.warnings: list[str] = []

    def prepare(self, work: Work) -> Job | None:
        """Sees the frames in order, and decides whatever depends on earlier ones."""

    def finish(self, frame: Frame) -> Events:
        """Sees the frames in order again, once all their jobs have run."""
        return ()

    def describe(self) -> dict[str, Any]:
        """Its fields of the stream's status."""
        return {}

    def warm_up(self, dtype: str) -> None:
        """Load or compile the kernels that frames of this type will need. Leaves no state."""

    def check(self, settings: PictureSettings) -> None:
        """Raise if these settings would not suit the frames seen so far."""

    def change(self, settings: PictureSettings) -> None:
        """Use these settings from the next frame on. Another thread calls this."""
        self.settings = settings

    def close(self) -> None:
        pass

    def report_mismatch(self, work: Work, problem: str) -> None:
        """At the start it is the user's mistake. Later the source has changed, and must go on."""
        if work.is_first:
            raise UsageError(problem)
        self.warn_once(work, problem)

    def warn_once(self, work: Work, problem: str) -> None:
        if problem not in self.warnings and len(self.warnings) < 100:
            self.warnings.append(problem)
            log.warning("%s: %s", work.frame.stream, problem)
