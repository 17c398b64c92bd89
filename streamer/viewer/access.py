"""Who may watch, and who may steer. No I/O here."""

import base64
import hmac
import re
from collections.abc import Mapping

from streamer.address import Address, is_loopback
from streamer.tokens import token_for

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?")
_AUTHORITY = re.compile(r"https?://([^/?#]*)")


class Access:
    """The rules for who may see the page, and who may steer from it."""

    def __init__(self, address: Address, token: str | None, allow_control: bool) -> None:
        self._local = is_loopback(address.host)
        self._allow_control = allow_control
        self.token, self.is_random = token_for(address, token)
        # Browsers send a host's cookies to all its ports: so one for each port, and not the token.
        self.cookie_name = f"streamer-{address.port}"
        self.cookie = hmac.new((self.token or "").encode(), b"cookie", "sha256").hexdigest()

    def host_problem(self, headers: Mapping[str, str]) -> str | None:
        """A site that points its name at us becomes our origin, but does not get the token."""
        host = _host_name(headers)
        if host is None:
            return "the Host header is missing or malformed"
        if self.token is None and not is_loopback(host):
            return "without --token the viewer answers only as localhost or 127.0.0.1"
        return None

    def is_authorised(
        self, headers: Mapping[str, str], query: Mapping[str, str], cookies: Mapping[str, str]
    ) -> bool:
        if self.token is None:
            return True
        return (
            self.is_token(query.get("token", ""))
            or self.is_token(_password(headers.get("Authorization", "")))
            or _same(cookies.get(self.cookie_name, ""), self.cookie)
        )

    def is_token(self, text: str) -> bool:
        return self.token is not None and _same(text, self.token)

    def may_steer(self, headers: Mapping[str, str]) -> bool:
        """A page that comes through a proxy is not on this machine, though the proxy is."""
        proxied = "Forwarded" in headers or "X-Forwarded-For" in headers
        here = self._local and not proxied and is_loopback(_host_name(headers) or "")
        return self._allow_control or here


def is_cross_site(headers: Mapping[str, str], *, may_be_linked: bool) -> bool:
    """Whether another site's page caused the request. Another port is another site."""
    host = headers.get("Host", "").lower()
    if "Origin" in headers and _authority(headers["Origin"]) != host:
        return True
    if may_be_linked and headers.get("Sec-Fetch-Dest", "document") == "document":
        return False
    if "Sec-Fetch-Site" in headers:
        return headers["Sec-Fetch-Site"] not in ("same-origin", "none")
    # Over plain HTTP, browsers send Sec-Fetch-* only to loopback.
    return "Referer" in headers and _authority(headers["Referer"]) != host


def _host_name(headers: Mapping[str, str]) -> str | None:
    match = _HOST.fullmatch(headers.get("Host", "").lower())
    return (match[1] or match[2]) if match else None


def _authority(url: str) -> str | None:
    match = _AUTHORITY.match(url.lower())
    return match[1] if match else None


def _password(authorization: str) -> str:
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return value.strip()
    try:
        pair = base64.b64decode(value).decode() if scheme.lower() == "basic" else ""
    except ValueError:
        return ""
    return pair.partition(":")[2]


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="backslashreplace"), secret.encode())
