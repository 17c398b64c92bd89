"""RTMP that a sender pushes to this machine, as DJI's apps do."""

import contextlib
import socket
import threading
import time

import av
from av.container import InputContainer

from streamer.capture.feeds.address import FeedAddress
from streamer.capture.feeds.ffmpeg_reader import LONG_PROBE, SHORT_PROBE, open_stream, pass_on
from streamer.capture.feeds.inbox import Inbox
from streamer.capture.feeds.listening import bound_socket
from streamer.capture.feeds.pace import LEAST_PATIENCE, MOST_PATIENCE
from streamer.errors import SourceError, network_error

_TAKEOVER_SECONDS = 1


def listen(address: FeedAddress, inbox: Inbox) -> None:
    """Take RTMP from whoever pushes it. A sender that falls silent gives way to the next one."""
    bound_socket(address, socket.SOCK_STREAM).close()  # for a clear error
    waiting = f"waiting for a sender to push to {address.place}{address.reach_hint()}"
    inbox.note = waiting
    inbox.patience = MOST_PATIENCE  # we cannot dial a drone, so it gets longer to recover
    probe = SHORT_PROBE
    replaced = threading.Event()
    sender: threading.Thread | None = None
    while not inbox.stop.is_set():
        options = {"listen": "1", "timeout": "1", **probe}  # this time-out is in seconds
        try:
            container = open_stream(address.url, options, LEAST_PATIENCE, MOST_PATIENCE)
        except av.FFmpegError as error:
            if not isinstance(network_error(error), TimeoutError):
                inbox.stop.wait(0.05)
            continue
        recent = time.monotonic() - (inbox.last_arrival or 0) < _TAKEOVER_SECONDS
        if not container.streams.video:
            inbox.note, probe = "a sender connected, but sent no video", LONG_PROBE
            container.close()
        elif recent and sender is not None and sender.is_alive():
            inbox.faults["refused_senders"] += 1
            container.close()
        else:
            if sender is not None:
                inbox.faults["reconnects"] += 1
            inbox.note = waiting
            replaced.set()
            replaced = threading.Event()
            sender = inbox.start_thread(_serve, container, inbox, replaced)


def _serve(container: InputContainer, inbox: Inbox, replaced: threading.Event) -> None:
    with contextlib.suppress(av.FFmpegError), container:
        try:
            pass_on(container, inbox, lambda: inbox.stop.is_set() or replaced.is_set())
        except SourceError as error:
            inbox.note = str(error)
