"""Strikes the parts of a soak, and sees that the sinks own up to it."""

import random
import sys
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from tools.soak.cast import PATIENCE_SECONDS, Cast

_PROCESSES = ("relay", "camera", "feed", "viewer", "recorder", "player", "broker", "webhook")
FAULTS = [
    *((name, fault) for name in _PROCESSES for fault in ("kill", "freeze")),
    ("auditor", "freeze"),
    ("disk", "fill"),
    ("link", "cut"),
]
# The sinks that a fault must make fail, each with a word of its reason.
_SYMPTOMS = {
    ("broker", "kill"): {"notifier": "mqtt://"},
    ("webhook", "kill"): {"notifier": "http://"},
    ("player", "kill"): {"restream": "rtmp://"},
    ("disk", "fill"): {"recorder": "full"},
}


@dataclass
class _Strike:
    """A fault. It lasts until its symptoms have shown, and is over once they have gone."""

    part: str
    fault: str
    until: float
    symptoms: dict[str, str]
    has_shown: bool = False
    is_restored: bool = False

    def is_over(self, cast: Cast) -> bool:
        failing, overdue = cast.failing(), time.monotonic() - self.until
        shown = [word in failing.get(sink, "") for sink, word in self.symptoms.items()]
        self.has_shown |= all(shown)
        if self.is_restored and not any(shown):
            return True
        if overdue > PATIENCE_SECONDS:
            what = "recover" if self.is_restored else "say that it was failing"
            sinks = " or the ".join(self.symptoms)
            sys.exit(f"{self.fault} {self.part}: the {sinks} did not {what}: {failing}")
        if self.has_shown and overdue > 0 and not self.is_restored:
            cast.parts[self.part].restore()
            self.is_restored = True
        return False


def torment(cast: Cast, seconds: float, seed: int, sample: Callable[[], None]) -> Counter[str]:
    """Deals the faults like a pack of cards, the first pack whole however short the time.

    The seed fixes each pack's order; what they hit in mid-flight is up to the machine.
    """
    rng, struck = random.Random(seed), Counter[str]()
    pack: list[tuple[str, str]] = []
    strikes: dict[str, _Strike] = {}
    strike_at = time.monotonic()
    end = strike_at + seconds
    while True:
        time.sleep(0.1)
        cast.check_alive()
        sample()
        strikes = {part: strike for part, strike in strikes.items() if not strike.is_over(cast)}
        now = time.monotonic()
        if now > end and len(struck) == len(FAULTS):
            if not strikes:
                return struck
        elif now >= strike_at:
            pack = pack or rng.sample(FAULTS, len(FAULTS))
            if card := next((card for card in pack if card[0] not in strikes), None):
                pack.remove(card)
                part, fault = card
                symptoms = _SYMPTOMS.get(card, {})
                # Later, SQLite may find room in the log that it has already made.
                if part == "disk" and "fill disk" not in struck:
                    symptoms = symptoms | {"history": "full"}
                lengths = [2, 4, 6] if part == "link" else [0.2, 0.5, 1, 2, 2, 4]
                cast.parts[part].strike(fault)
                strikes[part] = _Strike(part, fault, now + rng.choice(lengths), symptoms)
                struck[f"{fault} {part}"] += 1
                strike_at = now + rng.uniform(0.3, 1.7)
