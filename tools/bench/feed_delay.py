"""The delay of a 640×512, 30 Hz feed on loopback, from the encoder's input to a subscriber.

Ours goes through `streamer run` with the default enhancer, and over ZeroMQ. The peer,
cv2.VideoCapture, only receives and decodes: once as it comes and once with low-delay options.
Needs the ffmpeg program, and GStreamer for RTSP (see tools/rtsp-server).
"""

import contextlib
import itertools
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from multiprocessing.queues import Queue
from pathlib import Path
from typing import Any

import cv2
import numpy as np

import streamer
from streamer.frame import Image
from tools.bench.common import argument_parser, as_uint8, load_frames, print_table
from tools.bench.processes import free_port

WIDTH, HEIGHT, FPS = 640, 512, 30
BITS, BAR = 10, 32
SETTLE_FRAMES = 45  # a receiver may first play off a backlog
FFMPEG = (
    f"ffmpeg -v quiet -probesize 32 -threads 1 -f rawvideo -pix_fmt yuv420p -s {WIDTH}x{HEIGHT} "
    f"-r {FPS} -i - -threads 1 -flush_packets 1"
)
H264 = "-c:v libx264 -preset ultrafast -tune zerolatency -g 15 -b:v 2M"
H265 = (
    "-c:v libx265 -preset ultrafast -tune zerolatency -b:v 2M "
    "-x265-params keyint=15:repeat-headers=1:log-level=none"
)
RTSP_SERVER = Path(__file__).parents[1] / "rtsp-server"
LOW_DELAY = {"fflags": "nobuffer", "flags": "low_delay", "analyzeduration": "500000"}


@dataclass
class Feed:
    sender: list[str]
    url: str
    flags: list[str] = field(default_factory=list)
    peer_url: str = ""
    peer_options: dict[str, str] = field(default_factory=dict)
    we_listen_first: bool = False


def feeds(folder: Path) -> dict[str, Feed]:
    port = free_port()
    place = f"127.0.0.1:{port}"
    udp = f"udp://{place}?localaddr=127.0.0.1"

    def ffmpeg(output: str) -> list[str]:
        return f"{FFMPEG} {output}".split()

    def rtsp(transport: str) -> Feed:
        return Feed(
            [str(RTSP_SERVER), "--stdin", "--port", str(port)],
            f"rtsp://{place}/thermal",
            ["--rtsp-transport", transport],
            peer_options={"rtsp_transport": transport, "localaddr": "127.0.0.1"},
        )

    def rtp(encoder: str, codec: str) -> Feed:
        sdp = folder / f"{codec}.sdp"
        sdp.write_text(f"v=0\nc=IN IP4 127.0.0.1\nm=video {port} RTP/AVP 96\n"
                       f"a=rtpmap:96 {codec}/90000\n")  # fmt: skip
        options = {"protocol_whitelist": "file,udp,rtp", "localaddr": "127.0.0.1"}
        return Feed(ffmpeg(f"{encoder} -f rtp {udp}"), f"rtp://{place}", [], str(sdp), options)

    rtmp, http = f"rtmp://{place}/live/x", f"http://{place}/video"
    return {
        "rtsp-tcp": rtsp("tcp"),
        "rtsp-udp": rtsp("udp"),
        "rtp-h264": rtp(H264, "H264"),
        "rtp-h265": rtp(H265, "H265"),
        "mpeg-ts": Feed(ffmpeg(f"{H264} -f mpegts {udp}&pkt_size=1316"), udp),
        "rtmp-pulled": Feed(ffmpeg(f"{H264} -f flv -tcp_nodelay 1 -listen 1 {rtmp}"), rtmp),
        "rtmp-pushed": Feed(
            ffmpeg(f"{H264} -f flv -tcp_nodelay 1 {rtmp}"),
            f"{rtmp}?listen",
            peer_url=rtmp,
            peer_options={"listen": "1"},
            we_listen_first=True,
        ),
        "http-mjpeg": Feed(ffmpeg(f"-c:v mjpeg -q:v 5 -f mpjpeg -listen 1 {http}"), http),
    }


def numbered(scene: Image, number: int) -> bytes:
    """An I420 frame with its number in bars, above their inverse, so that any tone curve reads."""
    frame = np.full((HEIGHT * 3 // 2, WIDTH), 128, np.uint8)
    frame[:HEIGHT] = scene
    bars = np.repeat(np.where(number >> np.arange(BITS) & 1, 220, 35), WIDTH // BITS)
    frame[:BAR], frame[BAR : 2 * BAR] = bars, 255 - bars
    return frame.tobytes()


def number_of(image: Any) -> int:
    step = WIDTH // BITS
    bits = image[BAR // 2, step // 2 :: step] > image[BAR * 3 // 2, step // 2 :: step]
    return int(bits @ (1 << np.arange(BITS)))


@contextlib.contextmanager
def running(command: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
    try:
        yield process
    finally:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(1)
        process.kill()
        process.wait()


@contextlib.contextmanager
def sending(feed: Feed, scenes: list[Image]) -> Iterator[dict[int, float]]:
    """Yields the time at which each frame number went to the encoder."""
    sent: dict[int, float] = {}

    def pump(pipe: Any) -> None:
        with contextlib.suppress(OSError), pipe:
            for count, scene in enumerate(itertools.cycle(scenes + scenes[::-1])):
                frame = numbered(scene, count % 2**BITS)
                time.sleep(-time.monotonic() % (1 / FPS))
                sent[count % 2**BITS] = time.monotonic()
                pipe.write(frame)
                pipe.flush()

    with running(feed.sender) as process:
        threading.Thread(target=pump, args=(process.stdin,), daemon=True).start()
        yield sent


def ours(feed: Feed, scenes: list[Image], count: int) -> tuple[list[float], float]:
    """Each frame's delay, and the seconds from starting a second sender to its first frame."""
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "streamer", "run", feed.url, "--publish", endpoint]
    with running(command + feed.flags), streamer.subscribe(endpoint, timeout=60) as frames:
        while not any(status.detail for status in frames.statuses().values()):
            time.sleep(0.05)  # until it says that it is waiting for the sender
        with sending(feed, scenes) as sent:
            delays = [
                time.monotonic() - sent[number_of(frame.image)]
                for frame in itertools.islice(frames, SETTLE_FRAMES, SETTLE_FRAMES + count)
            ]
        time.sleep(0.5)
        returned, returned_ns = time.monotonic(), time.time_ns()
        with sending(feed, scenes):
            next(frame for frame in frames if frame.time_ns > returned_ns)
            return delays, time.monotonic() - returned


def capture(feed: Feed, tuned: bool, seen: "Queue[tuple[int, float] | None]") -> None:
    options = feed.peer_options | (LOW_DELAY if tuned else {})
    os.environ["OPENCV_FFMPEG_CAPTURE_OPTIONS"] = "|".join(map(";".join, options.items()))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    settings = [cv2.CAP_PROP_N_THREADS, 1] if tuned else []
    seen.put(None)
    video = cv2.VideoCapture()
    while not video.open(feed.peer_url or feed.url, cv2.CAP_FFMPEG, settings):
        time.sleep(0.1)
    while (read := video.read())[0]:
        seen.put((number_of(read[1][..., 1]), time.monotonic()))


def peer(feed: Feed, scenes: list[Image], count: int, tuned: bool) -> list[float]:
    context = multiprocessing.get_context("spawn")
    seen = context.Queue()
    receiver = context.Process(target=capture, args=(feed, tuned, seen), daemon=True)
    receiver.start()
    try:
        seen.get(timeout=30)
        time.sleep(0.5 if feed.we_listen_first else 0)
        with sending(feed, scenes) as sent:
            seen.get(timeout=30)
            settled = time.monotonic() + SETTLE_FRAMES / FPS
            delays: list[float] = []
            while len(delays) < count:
                number, arrived = seen.get(timeout=30)
                if arrived > settled:
                    delays.append(arrived - sent[number])
            return delays
    finally:
        receiver.kill()
        receiver.join()


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--frames", type=int, default=150, help="frames measured in each run")
    parser.add_argument("--only", nargs="+", metavar="FEED", help="such as rtsp-tcp or mpeg-ts")
    args = parser.parse_args()
    scenes = [as_uint8(frame) for frame in load_frames(args.data)]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in args.only or feeds(Path(folder)):
            delays, resume = ours(feeds(Path(folder))[name], scenes, args.frames)
            peers = [
                peer(feeds(Path(folder))[name], scenes, args.frames, tuned)
                for tuned in (False, True)
            ]
            figures = [*np.percentile(delays, (50, 95)), *map(np.median, peers)]
            rows.append([name, *(1000 * float(figure) for figure in figures), resume])
    header = ["Feed", "Median, ms", "95th, ms", "OpenCV, ms", "OpenCV tuned, ms", "Resumes in, s"]
    print_table(header, rows, "Delay from the encoder's input, 640×512 at 30 Hz")


if __name__ == "__main__":
    main()
