"""What a place that is notified is."""

import http.client
import ssl
from urllib.parse import SplitResult, urlsplit

from streamer.errors import StreamerError, UsageError
from streamer.frame import Frame
from streamer.monitor.notice import Notice
from streamer.monitor.watcher import WatchedStream

TIMEOUT_SECONDS = 10.0


class DeliveryError(StreamerError):
    """A message that did not arrive. Its text holds no part of the URL.

    It is `refused` if the fault lies with this message, so that the next may fare better.
    """

    def __init__(self, reason: str, *, refused: bool = False) -> None:
        super().__init__(reason)
        self.refused = refused


class Destination:
    """One `--notify` URL. The constructor checks it and connects to nothing.

    `deliver`, `tend` and `close` may wait, and only the courier's thread calls them. The rest is as
    for a `Listener`.
    """

    label: str  # for logs: the scheme, and the host where that is no secret
    wants_snapshots = True

    def measure(self, stream: WatchedStream, frame: Frame) -> None:
        pass

    def note_status(self, stream: WatchedStream) -> None:
        pass

    def deliver(self, notice: Notice, attempt: int) -> None:
        """Return once it has arrived, or raise `DeliveryError`. Attempts count from 1."""
        raise NotImplementedError

    def tend(self) -> bool:
        """Keep up a connection, and return whether there is one. Raises like `deliver`."""
        return False

    def close(self) -> None:
        pass


def split_url(url: str) -> tuple[SplitResult, str]:
    """The parts of a URL that names a server, and its label."""
    scheme = url.partition("://")[0].lower()
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
        port = "" if parts.port is None else f":{parts.port}"
    except ValueError:
        host = ""
    # With / ? or # in a password, the "host" would be a piece of the credentials.
    if not host or " " in host or (port and not parts.username and _has_stray_at(parts)):
        raise UsageError(
            f"the {scheme}:// URL to notify has no valid host and port; "
            "in a password, write / as %2F, ? as %3F and # as %23"
        )
    return parts, f"{scheme}://{f'[{host}]' if ':' in host else host}{port}"


def _has_stray_at(parts: SplitResult) -> bool:
    """An "@" may rightly stand in an option's value, as in an e-mail address."""
    return "@" in parts.path + parts.query.partition("=")[0] + parts.fragment


def network_trouble(error: BaseException | str) -> DeliveryError:
    """In our own words, since a library's may quote the URL."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return DeliveryError(
            f"its certificate is not trusted ({error.verify_message}); "
            "name your own authority's file in SSL_CERT_FILE"
        )
    if isinstance(error, ssl.SSLError):
        return DeliveryError("it does not speak TLS on this port")
    if isinstance(error, TimeoutError):
        return DeliveryError("it does not answer")
    if isinstance(error, OSError) and error.strerror:
        return DeliveryError(error.strerror.lower())
    if isinstance(error, OSError | http.client.HTTPException):
        return DeliveryError("it hung up, or its answer is garbled")
    return DeliveryError("it cannot be reached")
