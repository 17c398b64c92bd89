"""Redraw methods.jpg and overlay.jpg in docs/images from the demo: python -m tools.doc_pictures"""

import itertools
from pathlib import Path

import cv2
import numpy as np

import streamer
from streamer.capture.options import SourceOptions
from streamer.engine.settings import PictureSettings
from streamer.enhancers.table import METHODS
from streamer.frame import Frame, Image
from streamer.overlay import Overlay
from streamer.report.sample import Sampler
from streamer.report.trial import try_enhancer

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images"
CROP = np.s_[110:410, 30:400]  # at full size, since scaling would hide the noise
ACROSS, GAP, CAPTION = 3, 3, 26


def main() -> None:
    _save("methods.jpg", _methods(), quality=70)
    _save("overlay.jpg", _overlay()[..., ::-1], quality=85)


def _methods() -> Image:
    *_, clip = Sampler(["demo"], 2, SourceOptions(), lambda name: None)
    specs = [*dict.fromkeys(["none", *METHODS]), "mabhe+tophat:scales=4"]
    tiles = [_tile(spec, try_enhancer(spec, clip, PictureSettings()).after) for spec in specs]
    tiles += [np.zeros_like(tiles[0])] * (-len(tiles) % ACROSS)
    return np.vstack([np.hstack(tiles[at : at + ACROSS]) for at in range(0, len(tiles), ACROSS)])


def _overlay() -> Image:
    regions = {
        "window": {"x": 66, "y": 262, "width": 34, "height": 40},
        "car": {"x": 330, "y": 298, "width": 142, "height": 76, "above": 60},
    }
    done: list[Frame] = []
    with (
        streamer.open_source("demo") as frames,
        streamer.Pipeline(
            publish=None, live=False, on_frame=done.append, name="demo", regions=regions
        ) as pipeline,
    ):
        for frame in itertools.islice(frames, 15):
            pipeline.push(frame)
    return Overlay(["all"]).draw(done[-1], "iron")


def _save(name: str, picture: Image, quality: int) -> None:
    options = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
    cv2.imwrite(str(FOLDER / name), picture, options)


def _tile(caption: str, picture: Image) -> Image:
    tile = np.pad(picture[CROP], ((CAPTION, GAP), (GAP, GAP)))
    cv2.putText(tile, caption, (8, CAPTION - 8), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 255, 1, cv2.LINE_AA)
    return tile


if __name__ == "__main__":
    main()
