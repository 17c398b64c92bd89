"""Short coded clips with the frames that they truly hold, and our readers run without sockets."""

import functools
import time
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np

from streamer.capture.feeds.decoder import Decoder
from streamer.capture.feeds.inbox import Inbox
from streamer.capture.feeds.udp_link import UdpReceiver
from streamer.capture.luma import to_luma

START = b"\0\0\0\1"
FRAMES, GOP, TICKS = 32, 8, 3000
SENDER = ("127.0.0.1", 5000)

_X264 = f"keyint={GOP}:min-keyint={GOP}:scenecut=0:threads=1:qp=24:bframes=0"
_X265 = f"keyint={GOP}:scenecut=0:ctu=16:qp=24:repeat-headers=1:info=0:log-level=none:bframes=0"
_ENCODERS = {
    "h264": ("libx264", {"x264-params": _X264}),
    "h264 sliced": ("libx264", {"x264-params": f"{_X264}:slices=3:aud=1"}),
    "h264 sliced by size": ("libx264", {"x264-params": f"{_X264}:slice-max-size=1500:cabac=0"}),
    "h264 b-frames": ("libx264", {"x264-params": f"{_X264}:bframes=2:b-adapt=0"}),
    "h264 refreshing": ("libx264", {"x264-params": f"{_X264}:intra-refresh=1:ref=1"}),
    "hevc": ("libx265", {"x265-params": f"{_X265}:pools=none"}),
    "hevc sliced": ("libx265", {"x265-params": f"{_X265}:slices=2:pools=1:aud=1:hash=1"}),
    "hevc b-frames": ("libx265", {"x265-params": f"{_X265}:pools=none:bframes=2:b-adapt=0"}),
    "mpeg2video": ("mpeg2video", {"g": str(GOP), "bf": "2"}),
    "mpeg4": ("mpeg4", {"g": str(GOP)}),
}
CLIPS = list(_ENCODERS)
NAL_CLIPS = [name for name in CLIPS if name.startswith("h")]


class Clip(NamedTuple):
    codec: str
    pictures: list  # in the order of sending, each a time stamp and its bytes
    frames: list  # in the order of showing

    def looped(self, count):
        for number in range(count):
            stamp, data = self.pictures[number % FRAMES]
            yield stamp + number // FRAMES * FRAMES * TICKS, data


@functools.cache
def clip(name="h264"):
    library, options = _ENCODERS[name]
    encoder = av.CodecContext.create(library, "w")
    encoder.width, encoder.height, encoder.pix_fmt = 96, 64, "yuv420p"
    encoder.time_base, encoder.options = Fraction(1, 30), dict(options)
    chance = np.random.default_rng(0)
    scene = chance.integers(60, 200, (96, 96), np.uint8)
    packets = []
    for number in range(FRAMES):
        pixels = np.roll(scene, number, axis=1) + chance.integers(0, 14, scene.shape, np.uint8)
        pixels[64:] = 128
        frame = av.VideoFrame.from_ndarray(pixels, "yuv420p")
        frame.pts = number
        packets += encoder.encode(frame)
    packets += encoder.encode(None)
    codec = name.split()[0]
    decoder = av.CodecContext.create(codec, "r")
    frames = [pixels_of(frame) for packet in [*packets, None] for frame in decoder.decode(packet)]
    assert len(set(frames)) == FRAMES
    return Clip(codec, [(packet.pts * TICKS, bytes(packet)) for packet in packets], frames)


def pixels_of(frame):
    return to_luma(frame).tobytes()


def units_of(data):
    return [unit.rstrip(b"\0") for unit in data.split(START[1:])[1:]]


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


class Playback:
    """What our readers and decoder make of datagrams, which take a millisecond each."""

    def __init__(self, datagrams=(), make_reader=None):
        self.faults = Counter()
        self.inbox = Inbox(self.faults)
        self.frames, self.dropped = [], 0
        self.uncounted = []  # the frames that came with no fault counted
        self.now = time.monotonic()
        self._reader = make_reader(self.inbox) if make_reader else UdpReceiver(self.inbox)
        self._decoder = None
        self.play(datagrams)

    def play(self, datagrams, sender=SENDER):
        for datagram in datagrams:
            self.now += 0.001
            if isinstance(self._reader, UdpReceiver):
                self._reader.add(datagram, sender, self.now)
            else:
                self._reader.add(datagram, self.now)
            self._decode()
        return self

    def burst(self, datagrams):
        """They all arrive before the decoder is done with the first."""
        for datagram in datagrams:
            self._reader.add(datagram, SENDER, self.now)
        return self.wait(0)

    def wait(self, seconds):
        self.now = max(self.now, time.monotonic()) + seconds
        self._reader.idle(self.now)
        self._decode()
        return self

    def _decode(self):
        while len(self.inbox):
            picture = self.inbox.take(0)
            self.inbox.last_arrival = self.now
            if self._decoder is None or self._decoder.track is not picture.track:
                self._decoder = Decoder(picture.track, self.inbox)
            picture.arrived = self.now + 1000  # never late
            counted = self.faults["damaged_frames"]
            for lost, frame in self._decoder.decode(picture):
                self.dropped += lost
                self.frames.append(pixels_of(frame))
                if self.faults["damaged_frames"] == counted:
                    self.uncounted.append(self.frames[-1])
