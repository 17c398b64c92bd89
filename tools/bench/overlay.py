"""What an overlay costs, beside OpenCV enlarging and colouring the same picture and no more."""

import time

import cv2

import streamer
from streamer.frame import Frame
from streamer.overlay import Overlay
from tools.bench.common import argument_parser, as_uint16, load_frames, paired_medians, print_table

CASES = (((160, 120), 2), ((256, 192), 2), ((640, 512), 2), ((640, 512), 20), ((1280, 1024), 2))
POSITION = {"latitude": 47.3, "longitude": 8.5, "altitude": 512, "heading": 90}


def main() -> None:
    folder = argument_parser(__doc__).parse_args().data
    cv2.setNumThreads(0)
    rows = []
    for size, count in CASES:
        regions = {
            f"region {n}": {"x": n % 5 * 120, "y": 30 + n // 5 * 110, "width": 30, "height": 30}
            for n in range(count)
        }
        frames: list[Frame] = []
        settings = {"scale": 0.01, "offset": -273.15, "regions": regions}
        with streamer.Pipeline(publish=None, live=False, on_frame=frames.append, **settings) as run:
            for raw in load_frames(folder, 20, size):
                run.push(as_uint16(raw), time_ns=time.time_ns(), meta={"position": POSITION})
        rows.append(("{}×{}".format(*size), count, *_beside_opencv(frames, size)))
    print_table(("Frame", "Regions", "`--overlay all`, ms", "Enlarge and colour, ms"), rows)


def _beside_opencv(frames: list[Frame], size: tuple[int, int]) -> tuple[float, float]:
    overlay = Overlay(["all"])
    enlarged = overlay.geometry(*size).picture[2:]
    contenders = {
        "ours": lambda frame: overlay.draw(frame, "inferno"),
        "peer": lambda frame: cv2.applyColorMap(
            cv2.resize(frame.image, enlarged), cv2.COLORMAP_INFERNO
        ),
    }
    times = paired_medians(contenders, frames, rounds=3)
    return times["ours"], times["peer"]


if __name__ == "__main__":
    main()
