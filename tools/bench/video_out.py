"""The delay of --rtsp and --restream on loopback, from a pushed frame to a reader's pixels.

The frames are 640×512 at 30 Hz, in 1 Mbit/s, with the enhancer `none`. The readers are ffmpeg and
GStreamer, each set for low delay. The peer is the ffmpeg program as the sender, with the same x264
preset and rate; it has no RTSP server. Needs root, for a network namespace.
"""

import contextlib
import itertools
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import streamer
from streamer.frame import Image
from tools.bench.common import argument_parser, as_uint8, load_frames, print_table
from tools.bench.feed_delay import (
    BITS,
    FFMPEG,
    FPS,
    HEIGHT,
    WIDTH,
    Feed,
    number_of,
    numbered,
    sending,
)
from tools.bench.processes import running
from tools.loopback import only_loopback

SETTLE_SECONDS = 1.0
RTSP, RTP, TS = "rtsp://127.0.0.1:8554/stream", "rtp://127.0.0.1:5600", "udp://127.0.0.1:5600"
RTMP = "rtmp://127.0.0.1:1935/live/x"
SDP = "v=0\nc=IN IP4 127.0.0.1\nm=video 5600 RTP/AVP 96\na=rtpmap:96 H264/90000\n"
PEER = (
    f"{FFMPEG} -c:v libx264 -preset superfast -tune zerolatency -g 30 -b:v 1M -maxrate 1M "
    "-bufsize 200k -x264-params repeat-headers=1"
)


def ffmpeg(source: str) -> str:
    quick = "-flags low_delay -threads 1 -analyzeduration 100000 -fpsprobesize 0"
    output = "-fps_mode passthrough -threads 1 -pix_fmt gray -flush_packets 1 -f rawvideo -"
    return f"ffmpeg -v quiet {quick} {source} {output}"


def gstreamer(source: str) -> str:
    output = "videoconvert ! video/x-raw,format=GRAY8 ! fdsink sync=false"
    return f"gst-launch-1.0 -q {source} ! avdec_h264 max-threads=1 ! {output}"


def routes(sdp: Path) -> dict[str, tuple[dict[str, str], str, str]]:
    """By name: our settings, the reader, and the peer's output."""
    serve, rtp = {"rtsp": "8554"}, f"-f rtp {RTP}"
    caps = "application/x-rtp,media=video,clock-rate=90000,encoding-name=H264"
    ts, flv = f"-f mpegts {TS}?pkt_size=1316", f"-f flv -tcp_nodelay 1 {RTMP}"
    rtspsrc = f"rtspsrc location={RTSP} latency=0 protocols=%s ! rtph264depay"
    return {
        "rtsp-tcp-gstreamer": (serve, gstreamer(rtspsrc % "tcp"), ""),
        "rtsp-udp-gstreamer": (serve, gstreamer(rtspsrc % "udp"), ""),
        "rtsp-tcp-ffmpeg": (serve, ffmpeg(f"-rtsp_transport tcp -i {RTSP}"), ""),
        "rtp-gstreamer": (
            {"restream": RTP},
            gstreamer(f"udpsrc port=5600 caps={caps} ! rtph264depay"),
            rtp,
        ),
        "rtp-ffmpeg": (
            {"restream": RTP},
            ffmpeg(f"-protocol_whitelist file,udp,rtp -i {sdp}"),
            rtp,
        ),
        "mpeg-ts-ffmpeg": ({"restream": TS}, ffmpeg(f"-i {TS}"), ts),
        "rtmp-ffmpeg": ({"restream": RTMP}, ffmpeg(f"-listen 1 -i {RTMP}"), flv),
    }


@contextlib.contextmanager
def pushing(settings: dict[str, str], scenes: list[Image]) -> Iterator[dict[int, float]]:
    """Yields the time at which each frame number was pushed."""
    sent: dict[int, float] = {}
    stop = threading.Event()

    def pump() -> None:
        for count, scene in enumerate(itertools.cycle(scenes + scenes[::-1])):
            planes = np.frombuffer(numbered(scene, count % 2**BITS), np.uint8)
            if stop.wait(-time.monotonic() % (1 / FPS)):
                return
            sent[count % 2**BITS] = time.monotonic()
            pipeline.push(planes.reshape(-1, WIDTH)[:HEIGHT])

    with streamer.Pipeline("none", publish=None, **settings) as pipeline:
        (thread := threading.Thread(target=pump)).start()
        try:
            yield sent
        finally:
            stop.set()
            thread.join()


def delays(reader: str, sender: contextlib.AbstractContextManager, count: int) -> list[float]:
    """In milliseconds."""
    with contextlib.ExitStack() as exits:
        if is_client := RTSP in reader:
            sent = exits.enter_context(sender)
        pixels = exits.enter_context(running(reader.split(), stdout=subprocess.PIPE)).stdout
        if not is_client:
            time.sleep(0.3)
            sent = exits.enter_context(sender)
        found: list[float] = []
        pixels.read(WIDTH * HEIGHT)
        settled = time.monotonic() + SETTLE_SECONDS
        while len(found) < count:
            image = np.frombuffer(pixels.read(WIDTH * HEIGHT), np.uint8).reshape(HEIGHT, WIDTH)
            if (now := time.monotonic()) > settled:
                found.append(1000 * (now - sent[number_of(image)]))
        return found


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--frames", type=int, default=60, help="frames measured in each run")
    parser.add_argument("--only", nargs="+", metavar="ROUTE", help="such as rtp-gstreamer")
    args = parser.parse_args()
    scenes, rows = [as_uint8(frame) for frame in load_frames(args.data)], []
    with tempfile.TemporaryDirectory() as folder, only_loopback():
        (sdp := Path(folder, "video.sdp")).write_text(SDP)
        for name in args.only or routes(sdp):
            settings, reader, output = routes(sdp)[name]
            ours, peer = delays(reader, pushing(settings, scenes), args.frames), None
            if output:
                sender = sending(Feed(f"{PEER} {output}".split(), ""), scenes)
                peer = float(np.median(delays(reader, sender, args.frames)))
            rows.append([name, *map(float, np.percentile(ours, (50, 95))), peer or "none"])
    header = ["Route and reader", "Median, ms", "95th, ms", "From ffmpeg, ms"]
    print_table(header, rows, "Delay to a reader's pixels, 640×512 at 30 Hz in 1 Mbit/s")


if __name__ == "__main__":
    main()
