"""RTSP 1.0 (RFC 2326) messages and logins. No I/O."""

import base64
import hashlib
import re
import secrets
from dataclasses import dataclass

_MAX_MESSAGE_BYTES = 2**18
_FIRST_LINE = re.compile(rb"[A-Z_]*\Z|(?:RTSP/|[A-Z_]+ )[^\0-\x08\n]*(?:\n|\Z)")
_NEXT_MESSAGE = re.compile(rb"\$[\0-\x0f]..[\x80-\xbf]|RTSP/1\.0 ", re.DOTALL)
_DIGESTS = {"MD5": "md5", "SHA-256": "sha256"}


class Unusual(Exception):
    """RTSP that we do not speak. Our client leaves it to FFmpeg's, and our server refuses it."""


@dataclass
class Message:
    """A request or a reply from the other side."""

    status: int  # 0 for a request
    headers: list[tuple[str, str]]
    body: str
    first_line: str = ""

    def header(self, name: str) -> str:
        return next((value for key, value in self.headers if key == name), "")


def take_message(buffer: bytearray) -> Message | tuple[int, bytes] | None:
    """Remove the first whole message: a text, or an interleaved packet with its channel."""
    while buffer.startswith((b"\r", b"\n")):
        del buffer[0]
    if buffer.startswith(b"$"):
        end = 4 + int.from_bytes(buffer[2:4])
        if len(buffer) < end:
            return None
        packet = buffer[1], bytes(buffer[4:end])
        del buffer[:end]
        return packet
    if not _FIRST_LINE.match(buffer):
        raise Unusual
    blank = re.search(rb"\n\r?\n", buffer)
    if not blank and len(buffer) > _MAX_MESSAGE_BYTES:
        raise Unusual
    if not blank:
        return None
    first, *lines = re.split(r"\r?\n|\r", buffer[: blank.start()].decode(errors="replace"))
    pairs = (line.partition(":") for line in lines if line)
    status = re.match(r"RTSP/1\.0 +(\d{3})", first)
    headers = [(name.strip().lower(), value.strip()) for name, _, value in pairs]
    message = Message(int(status[1]) if status else 0, headers, "", first.strip())
    length = message.header("content-length") or "0"
    if "RTSP/" not in first or not re.fullmatch(r"\d{1,5}", length):
        raise Unusual
    end = blank.end() + int(length)
    if len(buffer) < end:
        return None
    message.body = buffer[blank.end() : end].decode(errors="replace")
    del buffer[:end]
    return message


def skip_garbage(buffer: bytearray) -> bool:
    """Remove what is no message. Returns whether the start of one has been found behind it."""
    found = _NEXT_MESSAGE.search(buffer, 1)
    if found:
        del buffer[: found.start()]
    else:
        del buffer[:-16]
        buffer[:1] = b"\0"  # still garbage, but the rest may be the start of a message
    return bool(found)


def digest_fields(header: str) -> dict[str, str]:
    # Without the word boundary, one long word takes time by its square.
    found = re.findall(r'\b(\w+)\s*=\s*(?:"([^"]*)"|([^\s,]*))', header)
    return {name.lower(): quoted or bare for name, quoted, bare in found}


def digest_response(
    login: tuple[str, str, str], salt: list[str], method: str, url: str, algorithm: str = "md5"
) -> str:
    """The proof of a login, which is a user, a realm and a password."""

    def digest(*parts: str) -> str:
        return hashlib.new(algorithm, ":".join(parts).encode()).hexdigest()

    return digest(digest(*login), *salt, digest(method, url))


class Login:
    """The answer to a 401: digest (RFC 7616) where the server offers it, or else basic."""

    def __init__(self, user: str, password: str, refusal: Message) -> None:
        self._user, self._password = user, password
        self._uses = 0
        self._digest: dict[str, str] | None = None
        offers = [value for name, value in refusal.headers if name == "www-authenticate"]
        digests = [offer for offer in offers if offer.lower().startswith("digest")]
        # MD5 first, since some cameras offer SHA-256 and then refuse it.
        for offer in sorted(digests, key=lambda offer: "SHA-" in offer.upper()):
            fields = digest_fields(offer)
            if fields.get("algorithm", "MD5").upper() in _DIGESTS:
                self._digest = fields
                return
        if digests or not offers:
            raise Unusual

    def authorization(self, method: str, url: str) -> str:
        if (offer := self._digest) is None:
            return "Basic " + base64.b64encode(f"{self._user}:{self._password}".encode()).decode()
        algorithm = _DIGESTS[offer.get("algorithm", "MD5").upper()]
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
        response = digest_response(
            (self._user, realm, self._password), salt, method, url, algorithm
        )
        fields.append(f'response="{response}"')
        if "algorithm" in offer:
            fields.append(f"algorithm={offer['algorithm']}")
        if "opaque" in offer:
            fields.append(f'opaque="{offer["opaque"]}"')
        return "Digest " + ", ".join(fields)
