"""Session descriptions (SDP, RFC 8866), read as loosely as cameras write them. No I/O."""

import base64
import binascii
import re
from dataclasses import dataclass

from streamer.capture.feeds.rtp import CODECS
from streamer.capture.feeds.rtsp import Unusual
from streamer.capture.feeds.syntax import START_CODE


@dataclass
class VideoDescription:
    """What a server says of its video."""

    codec: str
    payload_type: int
    parameter_sets: bytes
    setup_url: str
    play_url: str


def describe_video(sdp: str, base: str) -> VideoDescription:
    """The first video of a description, if it is plain H.264 or H.265."""
    session, *media = re.split(r"(?m)^m=", sdp)
    video = next((text for text in media if text.startswith("video ")), "")
    first = re.match(r"video \S+ RTP/AVP(?:/TCP)? (\d{1,3})\b", video)
    name = first and re.search(rf"(?mi)^a=rtpmap:\s*{first[1]}\s+(H26[45])/", video)
    interleaved = re.search(
        r"packetization-mode=2|sprop-(max-don-diff|depack-buf-nalus)=[1-9]", video
    )
    if not first or not name or interleaved:
        raise Unusual
    sets = [
        text
        for key in ("parameter-sets", "vps", "sps", "pps")
        for texts in re.findall(rf"sprop-{key}=([^;\s]*)", video)
        for text in texts.split(",")
    ]
    try:
        units = [base64.b64decode(text + "==") for text in sets if text]
    except (binascii.Error, ValueError):
        units = []  # most cameras repeat them in the stream
    return VideoDescription(
        codec=CODECS[name[1].upper()],
        payload_type=int(first[1]),
        parameter_sets=b"".join(b"\0" + START_CODE + unit for unit in units),
        setup_url=_control_url(video, base),
        play_url=_control_url(session, base),
    )


def _control_url(section: str, base: str) -> str:
    found = re.search(r"(?m)^a=control:[ \t]*(\S+)", section)
    if not found or found[1] == "*":
        return base
    # Servers expect plain joining, even behind a query.
    return found[1] if "://" in found[1] else f"{base.removesuffix('/')}/{found[1]}"
