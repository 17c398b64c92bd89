"""Redraw docs/images/methods.jpg from the demo: python -m tools.doc_pictures"""

from pathlib import Path

import cv2
import numpy as np

from streamer.capture.options import SourceOptions
from streamer.engine.settings import PictureSettings
from streamer.enhancers.table import METHODS
from streamer.frame import Image
from streamer.report.sample import Sampler
from streamer.report.trial import try_enhancer

OUTPUT = Path(__file__).resolve().parents[1] / "docs" / "images" / "methods.jpg"
CROP = np.s_[110:410, 30:400]  # at full size, since scaling would hide the noise
ACROSS, GAP, CAPTION = 3, 3, 26


def main() -> None:
    *_, clip = Sampler(["demo"], 2, SourceOptions(), lambda name: None)
    specs = [*dict.fromkeys(["none", *METHODS]), "mabhe+tophat:scales=4"]
    tiles = [_tile(spec, try_enhancer(spec, clip, PictureSettings()).after) for spec in specs]
    tiles += [np.zeros_like(tiles[0])] * (-len(tiles) % ACROSS)
    sheet = np.vstack([np.hstack(tiles[at : at + ACROSS]) for at in range(0, len(tiles), ACROSS)])
    OUTPUT.parent.mkdir(exist_ok=True)
    cv2.imwrite(str(OUTPUT), sheet, [cv2.IMWRITE_JPEG_QUALITY, 70, cv2.IMWRITE_JPEG_OPTIMIZE, 1])


def _tile(caption: str, picture: Image) -> Image:
    tile = np.pad(picture[CROP], ((CAPTION, GAP), (GAP, GAP)))
    cv2.putText(tile, caption, (8, CAPTION - 8), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 255, 1, cv2.LINE_AA)
    return tile


if __name__ == "__main__":
    main()
