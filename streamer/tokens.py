"""The password of the page and of the RTSP server."""

import logging
import os
import secrets

from streamer.address import Address, is_loopback
from streamer.errors import UsageError

log = logging.getLogger(__name__)

TOKEN_VARIABLE = "STREAMER_TOKEN"
_MAX_TOKEN_LENGTH = 256
_SHORT_TOKEN_LENGTH = 12


def token_for(address: Address, given: str | None) -> tuple[str | None, bool]:
    """The token, and whether it is a random one. Only loopback may go without."""
    if given is None:
        given = os.environ.get(TOKEN_VARIABLE) or None
    if given is not None:
        return _checked(given), False
    return (None, False) if is_loopback(address.host) else (secrets.token_urlsafe(18), True)


def _checked(token: str) -> str:
    token = token.strip()
    if not 0 < len(token) <= _MAX_TOKEN_LENGTH or not token.isprintable():
        raise UsageError(f"the token must be 1 to {_MAX_TOKEN_LENGTH} printable characters")
    if len(token) < _SHORT_TOKEN_LENGTH:
        log.warning("a token of under %d characters can be guessed", _SHORT_TOKEN_LENGTH)
    return token
