"""Every other scheme: e-mail, ntfy, Telegram and the rest, through apprise."""

import contextlib
import logging
import threading
from collections.abc import Iterator
from typing import Any

from streamer.errors import UsageError
from streamer.monitor.notice import BAD_NEWS, GOOD_NEWS, Notice, local_time
from streamer.monitor.notify.destination import DeliveryError, Destination

_ATTEMPTS_WITH_SNAPSHOT = 2  # some servers take no attachments, and the words matter more
_TELLTALES = ("apprise", "urllib3.connection", "urllib3.connectionpool")
_hushed = threading.local()


class AppriseService(Destination):
    """A service that apprise knows. Its label is the scheme alone: the "host" is often a token."""

    def __init__(self, url: str) -> None:
        self.label = f"{url.partition('://')[0].lower()}://"
        try:
            import apprise
        except ImportError:
            raise UsageError(
                f"notifying {self.label} needs apprise: pip install 'thermal-streamer[apprise]'"
            ) from None
        names: dict[str, Any] = {"app_id": "thermal-streamer", "app_desc": "Thermal Streamer"}
        # With no time-out of its own it sends on our thread; its sockets still time out.
        asset = apprise.AppriseAsset(async_mode=False, service_timeout=0, **names)
        self._apprise = apprise.Apprise(asset=asset)
        with _hush():
            if not self._apprise.add([url]):
                raise UsageError(
                    f"apprise does not know the scheme {self.label}, or the URL lacks a part; "
                    "`apprise --details` lists the forms"
                )

    def deliver(self, notice: Notice, attempt: int) -> None:
        from apprise.attachment.memory import AttachMemory

        if notice.snapshot:
            picture = AttachMemory(notice.snapshot, "snapshot.jpg", "image/jpeg")
            if self._send(notice, picture):
                return
        if (notice.snapshot and attempt <= _ATTEMPTS_WITH_SNAPSHOT) or not self._send(notice, None):
            raise DeliveryError(
                "it cannot be reached, or refuses; `apprise -vv -b test URL` says why"
            )

    def _send(self, notice: Notice, attachment: object) -> bool:
        lines = notice.explanation, f"{local_time(notice.time_ns):%Y-%m-%d %H:%M:%S %Z}"
        mood = "failure" if notice.event in BAD_NEWS else "info"
        with _hush():
            return bool(
                self._apprise.notify(
                    title=notice.title,
                    body="\n".join(filter(None, lines)),
                    body_format="text",  # so that a name is escaped for services that take markup
                    notify_type="success" if notice.event in GOOD_NEWS else mood,
                    attach=attachment,
                )
            )


@contextlib.contextmanager
def _hush() -> Iterator[None]:
    """These libraries log URLs. A program's own use of them, on other threads, is left alone."""
    for name in _TELLTALES:
        logging.getLogger(name).addFilter(_is_not_ours)
    _hushed.on = True
    try:
        yield
    finally:
        _hushed.on = False


def _is_not_ours(record: logging.LogRecord) -> bool:
    return not getattr(_hushed, "on", False)
