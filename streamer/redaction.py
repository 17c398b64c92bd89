"""Keeps passwords and stream keys in URLs out of logs, metadata and pages."""

import re

_SCHEME = r"[a-z0-9]://"
_SECRET_NAME = (
    r"(?:pass(?:word|wd|phrase)?|pas|pwd?|psw|token|secret|key|auth(?:orization)?|sig(?:nature)?"
    r"|credentials?|jwt|streamid)"
)

# Group 1 of each is a secret.
_SECRETS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # Greedy up to the last "@", because people paste passwords with "@", "/" or "#" unescaped.
        rf"{_SCHEME}(?!\[)([^\s:/]*:\S*)@",
        rf"{_SCHEME}([^\s/]+)@",
        rf"[?&;/_][\w-]{{0,40}}{_SECRET_NAME}=([^\s&'\"]+)",
        # What follows an RTMP application's name is the stream key.
        r"\brtmp[a-z]{0,2}://(?:[^\s/]*:\S*@)?[^\s/]*/[^\s/?]*(?:/|\?(?!listen\b))"
        r"([^\s'\"]+?)(?=(?:\?listen(?:=1)?)?:?(?:[\s'\"]|$))",
    )
]


def redact(text: str) -> str:
    """`text` with the secrets of every URL in it replaced by stars."""
    if "://" not in text:
        return text
    # Secrets can overlap, and starring one first would hide the start of the other.
    spans = sorted(match.span(1) for pattern in _SECRETS for match in pattern.finditer(text))
    pieces, shown = [], 0
    for start, end in spans:
        if start > shown:
            pieces += [text[shown:start], "***"]
        shown = max(shown, end)
    return "".join(pieces) + text[shown:]


def redact_url(url: str) -> str:
    """Like `redact`, for text that is one whole URL, whose password may hold spaces or quotes."""
    if "://" not in url:
        return url
    return redact(re.sub(r"[\s'\"]", lambda match: f"%{ord(match[0]):02X}", url))


def safe_reason(reason: object) -> str:
    """An error as text for peers: no secrets, and none of a file name's bytes that JSON refuses."""
    return redact(str(reason) or repr(reason)).encode(errors="replace").decode()[:2000]
