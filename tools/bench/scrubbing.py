"""How soon a click on the timeline shows its frame in Chromium, beside a bare seek."""

import argparse
import contextlib
import random
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from streamer.capture import make_source
from streamer.capture.footage import Footage, Mark
from streamer.frame import Frame
from streamer.radiometry import Linear
from streamer.recording.options import RecordOptions
from streamer.recording.recorder import Recorder
from streamer.viewer.playback.shelf import Shelf
from streamer.viewer.service import Viewer
from tools.bench.common import as_uint8, load_frames, print_table
from tools.bench.processes import free_port

# Seconds, frames a second, size, and seconds a segment.
_FOOTAGE = {
    "A minute, 640×512 at 30 Hz": (60, 30, (640, 512), 20),
    "An hour, 80×60 at 9 Hz": (3600, 9, (80, 60), 600),
    "A day, 80×60 at 0.5 Hz": (86400, 0.5, (80, 60), 600),
}
_START_NS = 1_767_225_600 * 10**9
_WATCH = """() => {
  window.delay = new Promise((resolve) => addEventListener("pointerdown", ({ timeStamp }) => {
    const tile = document.querySelector(".tile");
    const earlier = tile.dataset.index;
    const look = () => tile.dataset.index === earlier
      ? requestAnimationFrame(look) : resolve(performance.now() - timeStamp);
    look();
  }, { once: true, capture: true }));
}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep and reuse the footage")
    parser.add_argument("--seeks", type=int, default=40, help="0 only makes the footage")
    options = parser.parse_args()
    with contextlib.ExitStack() as exits:
        root = options.keep or Path(exits.enter_context(tempfile.TemporaryDirectory()))
        folders = {name: root / f"{shape[0]}s" for name, shape in _FOOTAGE.items()}
        for name, folder in folders.items():
            if not folder.exists():
                _record(folder, *_FOOTAGE[name])
        if not options.seeks:
            return
        chromium = exits.enter_context(sync_playwright()).chromium
        browser = chromium.launch(executable_path=shutil.which("chromium"))
        rows = [[name, *_measure(browser, path, options.seeks)] for name, path in folders.items()]
    header = ["Footage", "Files", "First frame, s", "Median, ms", "Slowest, ms", "Bare seek, ms"]
    print_table(header, rows)


def _record(folder: Path, seconds: int, fps: float, size: tuple[int, int], segment: int) -> None:
    folder.mkdir(parents=True)
    scenes = [(raw, as_uint8(raw)) for raw in load_frames(None, 30, size)]
    with Recorder(folder / "site.mkv", RecordOptions(segment=segment)) as recorder:
        for index in range(round(seconds * fps)):
            raw, image = scenes[index % len(scenes)]
            frame = Frame(stream="site", index=index, raw=raw, image=image)
            frame.time_ns, frame.meta = (
                _START_NS + round(index / fps * 1e9),
                {"stream_time": index / fps},
            )
            frame.calibration = Linear(0.01, -273.15)
            recorder.write(frame)


def _measure(browser: Browser, folder: Path, seeks: int) -> list[float]:
    # Each is a pixel or more from the others, so that the frame changes.
    shares = [place / 500 for place in random.Random(0).sample(range(5, 495), seeks)]
    with Viewer(f"127.0.0.1:{free_port()}") as viewer, browser.new_page() as page:
        viewer.start([], [Shelf(folder)])
        started = time.perf_counter()
        page.goto(viewer.address.url)
        page.wait_for_selector(".tile[data-index]", timeout=120_000)
        opening, delays = time.perf_counter() - started, []
        box = page.locator("#timeline").bounding_box()
        assert box
        for share in shares:
            page.evaluate(_WATCH)
            page.mouse.click(box["x"] + share * box["width"], box["y"] + 20)
            delays.append(page.evaluate("window.delay"))
    source, bare = make_source(folder), []
    assert isinstance(source, Footage)
    length = source.extent().last.seconds
    for share in shares:
        started = time.perf_counter()
        source.frame_at(Mark(share * length))
        bare.append(1000 * (time.perf_counter() - started))
    files = len(list(folder.iterdir()))
    return [files, opening, statistics.median(delays), max(delays), statistics.median(bare)]


if __name__ == "__main__":
    main()
