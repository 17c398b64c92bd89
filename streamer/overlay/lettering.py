"""Text as masks, in fonts that come as Python packages, so that no machine needs any of its own."""

import functools
import io
import itertools
import logging
import re
import unicodedata

import numpy as np
import PIL.Image
import PIL.ImageDraw
import pymupdf_fonts
from PIL.ImageFont import FreeTypeFont

from streamer.frame import Image

log = logging.getLogger(__name__)

_FACES = ("fira", "cjk")
_LINE_HEIGHT, _BASELINE = 1.36, 1.03  # in font sizes
_NO_CHARACTER = "\U0010ffff"
_MAX_NAME_LETTERS = 100


def words(text: str, size: int) -> Image:
    """Our own text. Each digit is drawn once and kept, as numbers change with every frame."""
    parts = re.findall(r"\d|\D+", text) or [""]
    return np.concatenate([_run(part, "fira", size) for part in parts], axis=1)


@functools.lru_cache(maxsize=1024)
def name(text: str, size: int, room: int) -> Image:
    """A user's text, cut short if it is wider than `room`."""
    text = unicodedata.normalize("NFC", text[:_MAX_NAME_LETTERS])
    kept, runs = len(text), _runs(text)
    while kept and sum(_width(*run, size) for run in runs) > room:
        kept -= 1
        runs = _runs(text[:kept].rstrip() + "…")
    return np.hstack([_run(*run, size) for run in runs or [("", "fira")]])


def _runs(text: str) -> list[tuple[str, str]]:
    """The stretches that share a font. A letter that none has is given by its code."""
    letters = [(c, face) if (face := _face_of(c)) else (f"[{ord(c):04X}]", "fira") for c in text]
    groups = itertools.groupby(letters, lambda letter: letter[1])
    return [("".join(letter for letter, _ in group), face) for face, group in groups]


@functools.lru_cache(maxsize=4096)
def _face_of(letter: str) -> str | None:
    for face in _FACES if letter.isprintable() else ():
        if (font := _font(face, 24)) and _look(font, letter) != _look(font, _NO_CHARACTER):
            return face
    _warn_of_missing_letters()
    return None


def _look(font: FreeTypeFont, letter: str) -> tuple[float, bytes]:
    return font.getlength(letter), bytes(font.getmask(letter))


@functools.cache
def _warn_of_missing_letters() -> None:
    cure = "; for Chinese, Japanese and Korean, install this package's extra [cjk]"
    log.warning(
        "the overlay's fonts lack a letter of a name, and show its code%s",
        "" if _font("cjk", 24) else cure,
    )


def _width(text: str, face: str, size: int) -> int:
    font = _font(face, size)
    assert font is not None
    # Digits of one width keep a changing number still.
    return round(font.getlength("0" if len(text) == 1 and text in "123456789" else text))


@functools.lru_cache(maxsize=2048)
def _run(text: str, face: str, size: int) -> Image:
    mask = PIL.Image.new("L", (max(_width(text, face, size), 1), round(_LINE_HEIGHT * size)))
    middle = mask.width / 2, round(_BASELINE * size)
    PIL.ImageDraw.Draw(mask).text(middle, text, 255, _font(face, size), anchor="ms")
    return np.asarray(mask)


@functools.lru_cache(maxsize=32)
def _font(face: str, size: int) -> FreeTypeFont | None:
    if face == "fira":
        return FreeTypeFont(io.BytesIO(pymupdf_fonts.myfont("figo")), size)
    try:
        from noto_cjk_sans_otc import FONT_PATH
    except ImportError:
        return None
    return FreeTypeFont(str(FONT_PATH), size)
