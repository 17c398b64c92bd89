"""The URLs of `--restream`. No message in here quotes a part that could be a secret."""

import re
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, urlencode

from streamer.address import is_loopback
from streamer.capture.feeds.address import FeedAddress, parse_address
from streamer.capture.feeds.tls import Trust
from streamer.capture.options import SourceOptions
from streamer.errors import UsageError, suggest
from streamer.video_out.broadcast import send_buffer_bytes

PATIENCE_SECONDS = 10.0  # for a server to answer, or to take one picture

_FORMATS = {"rtp": "rtp", "udp": "mpegts", "rtmp": "flv", "rtmps": "flv", "rtsp": "rtsp"}
# Both fit the packets of a VPN or a radio's tunnel. MPEG-TS comes in units of 188 bytes.
_PACKET_BYTES = {"rtp": "1200", "udp": "1316"}
_UDP_OPTIONS = {
    "rtp": ("ttl", "localaddr", "pkt_size"),  # FFmpeg's RTP cannot broadcast
    "udp": ("ttl", "localaddr", "pkt_size", "broadcast"),
}


@dataclass(frozen=True)
class PushTarget:
    """One place that video is pushed to."""

    address: FeedAddress
    url: str = field(repr=False)  # for FFmpeg, with its secrets

    def __str__(self) -> str:
        return f"{self.address.scheme}://{self.address.place}"

    @property
    def format(self) -> str:
        return _FORMATS[self.address.scheme]

    @property
    def is_udp(self) -> bool:
        return self.address.scheme in _PACKET_BYTES

    @property
    def destination(self) -> tuple[str, str]:
        """A name that may be shown, and what else tells it from others. UDP has only its port."""
        return (f"UDP {self.address.place}", "") if self.is_udp else (str(self), self.url)

    def options(self, bitrate: int) -> dict[str, str]:
        """FFmpeg's options. They are of the muxer or of the protocol, and it takes its pick."""
        patience = str(round(2e6 * PATIENCE_SECONDS))  # only ends a process whose parent is gone
        options = {"flush_packets": "1", "max_delay": "0", "rw_timeout": patience}
        if self.format == "mpegts":  # with its length, a picture is known to be whole at once
            return options | {"omit_video_pes_length": "0", "max_interleave_delta": "1"}
        if self.format == "rtsp":
            return options | {"rtsp_transport": "tcp", "timeout": patience}
        if self.format == "flv":
            options |= {"tcp_nodelay": "1", "send_buffer_size": str(send_buffer_bytes(bitrate))}
            return options | {"flvflags": "no_duration_filesize"} | _trust().ffmpeg_options()
        return options

    def certificate_problem(self) -> str | None:
        problem = _trust().certificate_problem(self.address)
        return problem and f"{problem.partition(';')[0]}; name its authority's in SSL_CERT_FILE"


def parse_target(url: str) -> PushTarget:
    scheme, separator, rest = url.strip().partition("://")
    scheme = scheme.lower()
    if not separator or not re.fullmatch(r"[a-z]{1,10}", scheme):
        raise UsageError("write --restream as a URL, such as rtp://192.168.1.20:5600")
    if scheme == "srt":
        raise UsageError(
            "srt:// is missing from PyAV's FFmpeg; restream to udp://127.0.0.1:5600, and relay "
            "that with `ffmpeg -i udp://127.0.0.1:5600 -map 0 -c copy -f mpegts srt://...`"
        )
    if scheme not in _FORMATS:
        raise UsageError(f"cannot restream to {scheme}://; {suggest(scheme, _FORMATS)}")
    try:
        address = parse_address(url)
    except UsageError:
        address = None
    is_udp = scheme in _PACKET_BYTES
    if (
        address is None
        or address.host in ("0.0.0.0", "::")
        or (address.listens and not is_udp)
        or (scheme == "rtp" and address.port == 2**16 - 1)  # RTCP takes the next
    ):
        form = "HOST:PORT" if is_udp else "HOST[:PORT]/PATH"
        raise UsageError(f"write --restream as {scheme}://{form}, with the receiver's address")
    return PushTarget(address, _udp_url(address, rest) if is_udp else address.url)


def _udp_url(address: FeedAddress, rest: str) -> str:
    given = dict(parse_qsl(rest.partition("?")[2], keep_blank_values=True))
    known = _UDP_OPTIONS[address.scheme]
    for name, value in given.items():
        if name not in known:
            raise UsageError(f"{address.scheme}:// takes only the options {', '.join(known)}")
        low, high = {"ttl": (0, 255), "pkt_size": (188, 65000)}.get(name, (0, 1))
        if name != "localaddr" and not (
            re.fullmatch(r"[0-9]{1,5}", value) and low <= int(value) <= high
        ):
            raise UsageError(f"{name} in --restream must be a whole number from {low} to {high}")
    options = {"pkt_size": _PACKET_BYTES[address.scheme]}
    if is_loopback(address.host):  # or the sending ports would be open on every interface
        options["localaddr"] = address.host
    return f"{address.scheme}://{address.place}?{urlencode(options | given, safe=':')}"


def _trust() -> Trust:
    """The system's. `--no-verify` is for a camera, and must not give away a stream key."""
    return Trust(SourceOptions())
