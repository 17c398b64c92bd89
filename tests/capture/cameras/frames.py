"""Frames as each camera sends them."""

import base64
import json

import numpy as np


def counts(width, height, seed=0, level=19000):
    return np.random.default_rng(seed).integers(level, level + 999, (height, width), np.uint16)


def lepton_words(*, tlinear=1, resolution=1, shutter=3, flags=0):
    words = np.zeros(240, np.uint16)
    status = shutter << 4 | flags
    words[:5] = 14, 2, 1, status & 0xFFFF, status >> 16
    words[[20, 21, 24, 30, 31]] = 3, 2, 30015, 5, 1
    words[208:210] = tlinear, resolution
    return words


def boson_words(counter=0x20003, last_shutter=0x10005):
    words = np.zeros(142, np.uint16)
    words[42:46] = *divmod(counter, 65536), *divmod(last_shutter, 65536)
    words[[0, 47, 140, 141]] = 2, 3051, 1, 2
    return words


def with_rows(picture, words, rows, on_top=False):
    extra = np.zeros((rows, picture.shape[1]), np.uint16)
    extra.ravel()[: len(words)] = words
    return np.vstack([extra, picture] if on_top else [picture, extra])


def stacked(picture, preview_rows=192):
    return np.vstack([np.full((preview_rows, 256), 0x8010, np.uint16), picture])


def real_lepton(folder, name):
    text = (folder / "lepton-tcam-telemetry" / f"{name}.tjsn").read_text()
    record = json.loads(text.strip("\x02\x03\n"))
    pixels, words = (
        np.frombuffer(base64.b64decode(record[key]), "<u2") for key in ("radiometric", "telemetry")
    )
    return pixels.reshape(120, 160), words
