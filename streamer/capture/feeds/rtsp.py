"""RTSP 1.0 (RFC 2326) messages, logins and stream descriptions. No I/O."""

import base64
import binascii
import hashlib
import re
import secrets
from dataclasses import dataclass

from streamer.capture.feeds import nal

_MAX_MESSAGE_BYTES = 2**18
_CODECS = {"H264": "h264", "H265": "hevc"}
_DIGESTS = {"MD5": "md5", "SHA-256": "sha256"}


class Unusual(Exception):
    """The server does something that we leave to FFmpeg's fuller client."""


@dataclass
class Reply:
    status: int  # 0 for a request from the server
    headers: list[tuple[str, str]]
    body: str

    def header(self, name: str) -> str:
        return next((value for key, value in self.headers if key == name), "")


def take_message(buffer: bytearray) -> Reply | tuple[int, bytes] | None:
    """Remove the first whole message: a reply, or an interleaved packet with its channel."""
    while buffer.startswith((b"\r", b"\n")):
        del buffer[0]
    if buffer.startswith(b"$"):
        end = 4 + int.from_bytes(buffer[2:4])
        if len(buffer) < end:
            return None
        packet = buffer[1], bytes(buffer[4:end])
        del buffer[:end]
        return packet
    blank = re.search(rb"\n\r?\n", buffer)
    if not re.match(rb"[A-Z_]*(?:[/ ]|\Z)", buffer) or (
        not blank and len(buffer) > _MAX_MESSAGE_BYTES
    ):
        raise Unusual
    if not blank:
        return None
    first, *lines = re.split(r"\r?\n|\r", buffer[: blank.start()].decode(errors="replace"))
    pairs = (line.partition(":") for line in lines if line)
    status = re.match(r"RTSP/1\.0 +(\d{3})", first)
    headers = [(name.strip().lower(), value.strip()) for name, _, value in pairs]
    reply = Reply(int(status[1]) if status else 0, headers, "")
    length = reply.header("content-length") or "0"
    if "RTSP/" not in first or not re.fullmatch(r"\d{1,5}", length):
        raise Unusual
    end = blank.end() + int(length)
    if len(buffer) < end:
        return None
    reply.body = buffer[blank.end() : end].decode(errors="replace")
    del buffer[:end]
    return reply


class Login:
    """Answers a 401 with digest (RFC 7616) where the server offers it, or else with basic."""

    def __init__(self, user: str, password: str, refusal: Reply) -> None:
        self._user, self._password = user, password
        self._uses = 0
        self._digest: dict[str, str] | None = None
        offers = [value for name, value in refusal.headers if name == "www-authenticate"]
        digests = [offer for offer in offers if offer.lower().startswith("digest")]
        for offer in digests:
            found = re.findall(r'(\w+)\s*=\s*(?:"([^"]*)"|([^\s,]*))', offer)
            fields = {name.lower(): quoted or bare for name, quoted, bare in found}
            if fields.get("algorithm", "MD5").upper() in _DIGESTS:
                self._digest = fields
                return
        if digests or not offers:
            raise Unusual

    def authorization(self, method: str, url: str) -> str:
        if (offer := self._digest) is None:
            return "Basic " + base64.b64encode(f"{self._user}:{self._password}".encode()).decode()
        algorithm = _DIGESTS[offer.get("algorithm", "MD5").upper()]

        def digest(*parts: str) -> str:
            return hashlib.new(algorithm, ":".join(parts).encode()).hexdigest()

        realm, nonce = offer.get("realm", ""), offer.get("nonce", "")
        fields = [
            f'username="{self._user}"',
            f'realm="{realm}"',
            f'nonce="{nonce}"',
            f'uri="{url}"',
        ]
        salt = [nonce]
        if "auth" in re.split(r"[\s,]+", offer.get("qop", "")):
            self._uses += 1
            salt += [f"{self._uses:08x}", secrets.token_hex(8), "auth"]
            fields += [f"nc={salt[1]}", f'cnonce="{salt[2]}"', "qop=auth"]
        response = digest(digest(self._user, realm, self._password), *salt, digest(method, url))
        fields.append(f'response="{response}"')
        if "algorithm" in offer:
            fields.append(f"algorithm={offer['algorithm']}")
        if "opaque" in offer:
            fields.append(f'opaque="{offer["opaque"]}"')
        return "Digest " + ", ".join(fields)


@dataclass
class Video:
    codec: str
    payload_type: int
    parameter_sets: bytes
    setup_url: str
    play_url: str


def describe_video(sdp: str, base: str) -> Video:
    """The first video of a description, if it is plain H.264 or H.265."""
    session, *media = re.split(r"(?m)^m=", sdp)
    video = next((text for text in media if text.startswith("video ")), "")
    first = re.match(r"video \S+ RTP/AVP(?:/TCP)? (\d{1,3})\b", video)
    name = first and re.search(rf"(?mi)^a=rtpmap:\s*{first[1]}\s+(H26[45])/90000", video)
    interleaved = re.search(r"packetization-mode=2|sprop-max-don-diff=[1-9]", video)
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
    return Video(
        codec=_CODECS[name[1].upper()],
        payload_type=int(first[1]),
        parameter_sets=b"".join(nal.START + unit for unit in units),
        setup_url=_control_url(video, base),
        play_url=_control_url(session, base),
    )


def _control_url(section: str, base: str) -> str:
    found = re.search(r"(?m)^a=control:[ \t]*(\S+)", section)
    if not found or found[1] == "*":
        return base
    # Servers expect plain joining, even behind a query.
    return found[1] if "://" in found[1] else f"{base.removesuffix('/')}/{found[1]}"
