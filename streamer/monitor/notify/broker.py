"""One connection to an MQTT broker, driven by the thread that uses it."""

import contextlib
import selectors
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import SplitResult, unquote

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from streamer.monitor.notify.destination import TIMEOUT_SECONDS, DeliveryError, network_trouble

_KEEPALIVE_SECONDS = 15


class BrokerLink:
    """A connection that says "online" on the topic `will`, and leaves "offline" there.

    It never reconnects: paho would send its own queue again, beside the courier's.
    """

    def __init__(self, url: SplitResult, will: str | None) -> None:
        self._will = will
        self._answer: Any = None
        self._client = client = mqtt.Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.connect_timeout = TIMEOUT_SECONDS
        client.on_connect = lambda client, data, flags, answer, more: self._note(answer)
        if url.username is not None:
            client.username_pw_set(unquote(url.username), url.password and unquote(url.password))
        if will:
            client.will_set(will, "offline", qos=1, retain=True)
        try:
            if secure := url.scheme == "mqtts":
                client.tls_set()
            port = url.port or (8883 if secure else 1883)
            client.connect(url.hostname or "", port, _KEEPALIVE_SECONDS)
            self._wait_for(lambda: self._answer is not None)
            if will:
                self.publish(will, "online", retain=True)
        except (OSError, DeliveryError) as error:
            self.cut()
            if self._answer is not None and self._answer.is_failure:
                raise DeliveryError(f"the broker says: {str(self._answer).lower()}") from None
            raise error if isinstance(error, DeliveryError) else network_trouble(error) from None

    def publish(
        self, topic: str, payload: str | bytes, *, retain: bool = False, confirm: bool = False
    ) -> None:
        """With `confirm`, return only once the broker has it."""
        sent = self._client.publish(topic, payload, qos=int(confirm), retain=retain)
        if sent.rc != mqtt.MQTT_ERR_SUCCESS:
            raise DeliveryError("the broker hung up")
        self._wait_for(sent.is_published)

    def serve(self, seconds: float = 0) -> None:
        """Read, write and ping. Not paho's own loop, which fails beyond 1024 open files."""
        client = self._client
        if (link := client.socket()) is not None:
            buffered = getattr(link, "pending", int)()  # TLS may have read ahead
            with selectors.DefaultSelector() as selector:
                selector.register(
                    link, selectors.EVENT_READ | selectors.EVENT_WRITE * client.want_write()
                )
                selector.select(0 if buffered else seconds)
        if client.loop_read() or client.loop_write() or client.loop_misc():
            raise DeliveryError("the broker hung up")

    def close(self) -> None:
        with contextlib.suppress(DeliveryError):
            if self._will:
                self.publish(self._will, "offline", retain=True, confirm=True)
            self._client.disconnect()
        self.cut()

    def cut(self) -> None:
        if link := self._client.socket():
            link.close()

    def _note(self, answer: Any) -> None:
        self._answer = answer

    def _wait_for(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not condition():
            if time.monotonic() > deadline:
                raise DeliveryError("the broker does not answer")
            self.serve(0.1)
