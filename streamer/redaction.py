"""Keeps passwords in URLs out of logs, metadata and pages."""

import re

# Greedy up to the last "@", because people paste passwords with "@", "/" or "#" unescaped.
_CREDENTIALS = re.compile(r"(\b[a-z][a-z0-9+.-]*://)[^\s:/]*:\S*@", re.IGNORECASE)
_TOKEN_AS_USER = re.compile(r"(\b[a-z][a-z0-9+.-]*://)[^\s:/@]+@", re.IGNORECASE)
_SECRET_FIELD = re.compile(
    r"([?&;/_](?:[\w-]*(?:pass(?:word|wd|phrase)?|pwd|pas|token|secret|key|auth|sig(?:nature)?))=)"
    r"[^\s&;'\"]+",
    re.IGNORECASE,
)


def redact(text: str) -> str:
    """`text` with the credentials of every URL in it replaced by stars."""
    if "://" not in text:
        return text
    text = _CREDENTIALS.sub(r"\1***@", text)
    text = _TOKEN_AS_USER.sub(r"\1***@", text)
    return _SECRET_FIELD.sub(r"\1***", text)


def redact_url(url: str) -> str:
    """Like `redact`, for text that is one whole URL, whose password may hold spaces."""
    return redact(re.sub(r"\s", "%20", url)) if "://" in url else url
