"""Notices when data arrives and good frames do not, which is when another reader is tried."""

from dataclasses import dataclass

STUCK_SECONDS = 2.0
_BURST_SECONDS = 0.02  # data this close together counts once
_ENOUGH_BURSTS = 10  # so that one picture of a slow feed proves nothing
# A verdict on frames takes several key pictures, since nothing can be good before the first.
_ENOUGH_KEYS = 3
_KEYLESS_SECONDS, _KEYLESS_PICTURES = 30, 300


@dataclass(slots=True)
class _Spell:
    """A stretch of decoding."""

    start: float
    pictures: int = 0
    good: int = 0
    bad: int = 0
    keys: int = 0


class Progress:
    """The record of one reader. The link notes data and pictures, and the decoder notes frames."""

    def __init__(self) -> None:
        self.has_pictures = False
        self.has_good_frames = False
        self._bursts = 0  # since the last picture
        self._first_burst = self._last_burst = 0.0
        self._spell: _Spell | None = None
        self._mostly_bad = False

    @property
    def is_stuck(self) -> bool:
        lasted = self._last_burst - self._first_burst
        return self._mostly_bad or (self._bursts >= _ENOUGH_BURSTS and lasted >= STUCK_SECONDS)

    def note_data(self, now: float) -> None:
        if not self._bursts:
            self._first_burst = now
        elif now - self._last_burst < _BURST_SECONDS:
            return
        self._bursts += 1
        self._last_burst = now

    def note_picture(self) -> None:
        self.has_pictures, self._bursts = True, 0

    def note_decoded(self, good: bool, bad: bool, key: bool, now: float) -> None:
        """A picture that gives no frame, as a first field does, is neither good nor bad.

        Leave out those that are bad through a known loss, which no reader could mend.
        """
        if self._spell is None or (good and not self.has_good_frames):
            self._spell = _Spell(now)
        spell = self._spell
        self.has_good_frames |= good
        spell.good += good
        spell.bad += bad
        spell.pictures += 1
        spell.keys += key
        lasted = now - spell.start
        if (spell.keys >= _ENOUGH_KEYS and lasted >= STUCK_SECONDS) or (
            spell.pictures >= _KEYLESS_PICTURES and lasted >= _KEYLESS_SECONDS
        ):
            self._mostly_bad, self._spell = not spell.good or spell.bad > spell.good, None
