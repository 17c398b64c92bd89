"""The unit of a temperature table, from the notes around its numbers."""

import re

from streamer.capture.files.counts import Unit
from streamer.capture.files.unreadable import Unreadable

_NAMES: dict[Unit, str] = {
    "C": r"(?i:celsius|centigrade)",
    "F": r"(?i:fahrenheit)",
    "K": r"(?i:kelvins?)",
}
# A degree sign comes out as some other non-ASCII letter when the code page is guessed wrongly.
_DEGREE = r"(?:° ?|[^\0-\x7f]|(?i:deg(?:rees?)?|grad)[ ._]?)"
_UNIT_WORD = r"(?i:units?|einheit|unit[eéà]|unidad)\b"
_COUNTS = rf"{_UNIT_WORD}.*\b(?i:counts?|raw|signal|adu)\b"
_PATH = r"[A-Za-z]:\\[^\t;,]*|(?:/[\w. -]+){2,}"


def _mentions(note: str, unit: Unit) -> bool:
    forms = (
        rf"{_NAMES[unit]}\b",
        rf"{_DEGREE}{unit}\b",
        rf"°{unit.lower()}\b",
        rf"[(\[] *{unit} *[)\]]",
        rf"(?:{_UNIT_WORD}|(?i:temp\w*)|\bin)[\W_]+{unit}\b",
        rf"\d[ \t;,]+{unit}\b" if unit == "K" else rf"\d[.,]\d+ ?{unit}\b",
    )
    return re.search("|".join(forms), note) is not None


def unit_in(notes: list[str], typical: float) -> Unit | None:
    """A note on the table itself outranks the unit of a setting, such as the air temperature.

    `typical` is a usual value of the table.
    """
    stated: set[Unit] = set()
    headings: set[Unit] = set()
    settings: set[Unit] = set()
    for note in notes:
        note = re.sub(_PATH, "", note[:500])
        units = {unit for unit in _NAMES if _mentions(note, unit)}
        if re.search(_COUNTS, note):
            stated.add("counts")
        elif re.search(_UNIT_WORD, note):
            stated |= units
        else:
            if typical < 150:  # colder than any camera sees, so this K is about something else
                units.discard("K")
            (settings if re.search(r"\d", note) else headings).update(units)
    units = stated or headings or settings
    if len(units) > 1:
        raise Unreadable(
            f"its notes name several units ({', '.join(sorted(units))}); "
            "put a line such as 'Unit: °C' above the table, or give --scale and --offset"
        )
    return next(iter(units), None)
