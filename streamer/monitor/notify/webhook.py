"""`http://` and `https://`: a POST of one JSON object."""

import base64
import http.client
import urllib.error
import urllib.request
from urllib.parse import quote, unquote, urlunsplit

import msgspec

from streamer.monitor.notice import Notice
from streamer.monitor.notify.destination import (
    TIMEOUT_SECONDS,
    DeliveryError,
    Destination,
    network_trouble,
    split_url,
)
from streamer.version import VERSION

_BAD_MESSAGE = (400, 409, 413, 415, 422)
_AS_TYPED = "%/:=&?~+!$,;'@()*[]"


class Webhook(Destination):
    """A URL that takes each event as JSON. Its user and password go as basic authentication."""

    wants_snapshots = False

    def __init__(self, url: str) -> None:
        parts, self.label = split_url(url)
        path, query = (quote(part, _AS_TYPED, errors="replace") for part in parts[2:4])
        self._url = self.label + urlunsplit(("", "", path, query, ""))
        self._headers = {
            "Content-Type": "application/json",
            "User-Agent": f"thermal-streamer/{VERSION}",
        }
        if parts.username is not None:
            pair = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            encoded = base64.b64encode(pair.encode(errors="replace")).decode()
            self._headers["Authorization"] = f"Basic {encoded}"
        self._opener = urllib.request.build_opener(_NoRedirects)

    def deliver(self, notice: Notice, attempt: int) -> None:
        body = msgspec.json.encode(notice.message)
        request = urllib.request.Request(self._url, body, self._headers)
        try:
            self._opener.open(request, timeout=TIMEOUT_SECONDS).close()
        except urllib.error.HTTPError as error:
            error.close()
            cure = "; give the URL that it redirects to" * (300 <= error.code < 400)
            reason = f"it answers with status {error.code}{cure}"
            raise DeliveryError(reason, refused=error.code in _BAD_MESSAGE) from None
        except urllib.error.URLError as error:
            raise network_trouble(error.reason) from None
        except (OSError, http.client.HTTPException) as error:
            raise network_trouble(error) from None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would turn the POST into a GET, and lose the event in silence."""

    def redirect_request(self, *arguments: object) -> None:
        return None
