"""Packed pixels, and H.264 over a drone's link as it narrows, loses packets and breaks.

The link needs root, iproute2, nftables, vde-switch and vde-wirefilter, and a minute for each form.
"""

import contextlib
import json
import os
import statistics
import sys
import tempfile
import time
import zlib
from functools import partial
from pathlib import Path

import numpy as np
from skimage.metrics import structural_similarity

import streamer
from streamer.frame import Image
from streamer.wire.packing import pack, unpack
from tools.bench.common import argument_parser, load_frames, paired_medians, print_table
from tools.bench.processes import running
from tools.hosts import TwoHosts

DRONE = f"tcp://{TwoHosts.DRONE_ADDRESS}:5555"
FPS = 30

_LISTENER = """
import json, sys, time, numpy, streamer, streamer.wire.video_tracks, streamer.wire.subscriber
endpoint, form, name = sys.argv[1:]
asked = time.time()
options = {"mode": "all"} if form == "raw" else {form: True}
with streamer.subscribe(endpoint, timeout=None, **options) as frames:
    with open(name + ".log", "w", buffering=1) as log:
        for frame in frames:
            print(json.dumps([frame.index, frame.time_ns / 1e9, time.time(), asked]), file=log)
            if frame.index % 7 == 0:
                numpy.save(f"{name}-{frame.index}.npy", frame.image)
"""


def packing(frames: list[Image]) -> None:
    rows = []
    for name, planes in (("Counts", frames), ("Picture", [*map(_picture, frames)])):
        size, packed = sum(plane.nbytes for plane in planes), [*map(pack, planes)]
        ways = {"ours": pack, "zlib": partial(zlib.compress, level=1)}
        ms = paired_medians(ways, planes, 3, time.thread_time)
        undo = partial(unpack, height=512, width=640, dtype=planes[0].dtype.name)
        ms |= paired_medians({"undo": undo}, packed, 3, time.thread_time)
        ratios = [size / sum(len(way(plane)) for plane in planes) for way in ways.values()]
        rows.append([name, ratios[0], ms["ours"], ms["undo"], ratios[1], ms["zlib"]])
    header = ["", "Times smaller", "Pack, ms", "Unpack, ms", "zlib 1: times smaller", "ms"]
    print_table(header, rows, "Packing 640×512")


def _picture(counts: Image) -> Image:
    enhanced = streamer.enhance(counts)
    return (enhanced >> 8 * (enhanced.itemsize - 1)).astype(np.uint8)


def link(frames: list[Image] | None, form: str, folder: Path) -> None:
    source = ["demo"]
    if frames:  # there and back, so that the loop has no cut
        np.save(folder / "clip.npy", frames + frames[-2:0:-1])
        source = [str(folder / "clip.npy"), "--loop"]
    with TwoHosts() as hosts, contextlib.ExitStack() as exits:

        def listen(host: list[str], form: str, name: str) -> None:
            command = [*host, sys.executable, "-c", _LISTENER, DRONE, form, str(folder / name)]
            exits.enter_context(running(command))
            deadline = time.monotonic() + 300
            while not _arrivals(folder / name):
                if time.monotonic() > deadline:
                    raise SystemExit("no frame came")
                time.sleep(0.1)

        hosts.delay(50)
        hosts.limit(2)
        run = ["-m", "streamer", "run", *source, "--fps", str(FPS), "--bitrate", "1M"]
        run += ["--publish", DRONE, "--insecure"]
        exits.enter_context(running([*hosts.on_drone, sys.executable, *run]))
        listen(hosts.on_drone, "raw", "sent")
        time.sleep(2)
        listen(hosts.on_ground, form, "got")
        spans = []
        for name, seconds, change in (
            ("2 Mbit/s", 10, lambda: None),
            ("1 % loss each way", 8, lambda: hosts.lose(1)),
            ("0.5 Mbit/s, first 3 s", 3, lambda: (hosts.lose(0), hosts.limit(0.5))),
            ("0.5 Mbit/s, next 8 s", 8, lambda: None),
            ("2 Mbit/s, first 5 s", 5, lambda: hosts.limit(2)),
            ("2 Mbit/s, next 3 s", 3, lambda: None),
            ("Outage of 5 s", 5, hosts.cut),
            ("Restored, first 3 s", 3, hosts.restore),
            ("Restored, next 2 s", 2, lambda: None),
        ):
            change()
            began, before = time.time(), hosts.bytes_sent_down()
            time.sleep(seconds)
            megabits = 8e-6 * (hosts.bytes_sent_down() - before) / (time.time() - began)
            spans.append((name, began, time.time(), megabits))
        time.sleep(0.5)
    _report(spans, folder, form)


def _arrivals(name: Path) -> list[list[float]]:
    """Each frame's index, and the times of its capture, its arrival, and the subscription."""
    log = name.with_suffix(".log")
    lines = log.read_text().splitlines(True) if log.exists() else []
    return [json.loads(line) for line in lines if line.endswith("\n")]


def _report(spans: list[tuple[str, float, float, float]], folder: Path, form: str) -> None:
    sent, got, rows = _arrivals(folder / "sent"), _arrivals(folder / "got"), []
    for name, began, ended, megabits in spans:
        frames = [frame for frame in got if began <= frame[1] < ended]
        ages = [1000 * (arrived - captured) for _, captured, arrived, _ in frames] or [np.nan]
        pairs = [[folder / f"{end}-{f[0]}.npy" for end in ("sent", "got")] for f in frames]
        pictures = [[*map(np.load, pair)] for pair in pairs if all(map(Path.exists, pair))]
        ssim = statistics.fmean([structural_similarity(*pair) for pair in pictures] or [np.nan])
        published = sum(began <= frame[1] < ended for frame in sent)
        fps, share = published / (ended - began), 100 * len(frames) / max(published, 1)
        rows.append([name, fps, megabits, share, statistics.median(ages), max(ages), ssim])
    header = ["Link", "Published, Hz", "Mbit/s", "Arrived, %", "Age, ms", "Oldest, ms", "SSIM"]
    print_table(header, rows, f"`{form}=True`, with 50 ms of delay each way")
    restored = spans[-2][1]
    back = min((arrived for _, _, arrived, _ in got if arrived > restored), default=np.inf)
    print(f"The first picture came {got[0][2] - got[0][3]:.2f} s after subscribing,", end=" ")
    print(f"and {back - restored:.2f} s after the outage. The load was {os.getloadavg()[0]:.1f}.")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=["packing", "video", "jpeg"])
    arguments = parser.parse_args()
    frames = load_frames(arguments.data, 60)
    if arguments.only in (None, "packing"):
        packing(frames[::4])
    for form in ("video", "jpeg"):
        if arguments.only in (None, form):
            with tempfile.TemporaryDirectory() as folder:
                link(frames if arguments.data else None, form, Path(folder))


if __name__ == "__main__":
    main()
