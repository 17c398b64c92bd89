"""What a broadcast hands out, and how FFmpeg takes it. Quick to import, for the side process."""

from fractions import Fraction
from typing import NamedTuple

import av
from av.stream import Stream

TICKS_PER_SECOND = 90_000


class LivePicture(NamedTuple):
    """One frame of a broadcast, as H.264 in Annex B form."""

    data: bytes
    key: bool
    size: tuple[int, int]
    number: int  # among the frames that the broadcast was given
    seconds: float  # when to show it, on the scale of `time.monotonic`
    klv: bytes = b""  # the capture time and the position, unless the last ones still hold


def packet_of(data: bytes, stream: Stream, ticks: int, key: bool = True) -> av.Packet:
    packet = av.Packet(data)
    packet.stream, packet.time_base = stream, Fraction(1, TICKS_PER_SECOND)
    packet.pts = packet.dts = ticks
    packet.is_keyframe = key
    return packet
