"""Joins publishers and fans them out, so that each frame crosses each upstream link once."""

import contextlib
import threading
from collections.abc import Sequence
from typing import Self

import zmq
from zmq.utils.monitor import recv_monitor_message

from streamer.errors import UsageError
from streamer.threads import start_thread
from streamer.wire.endpoints import bind, connect, endpoint_to_connect, parse_endpoint
from streamer.wire.keys import ClientKeys, Doorkeeper, ServerKeys, check_exposure
from streamer.wire.link import WATCHED_EVENTS, ConnectionWatch
from streamer.wire.sockets import receiving_socket, serving_socket

_STREAMS_PER_PUBLISHER = 8  # a guess, for the size of queues


class Relay:
    """A proxy that keeps no frames. Requests pass upstream, so publishers do the replays."""

    def __init__(
        self,
        publishers: Sequence[tuple[str, ClientKeys | None]],
        endpoint: str,
        *,
        keys: ServerKeys | None = None,
        insecure: bool = False,
    ) -> None:
        self.endpoint = parse_endpoint(endpoint)
        check_exposure(self.endpoint, keys, insecure)
        self._publishers = {endpoint_to_connect(address): key for address, key in publishers}
        if self.endpoint in self._publishers:
            raise UsageError(f"the relay would feed itself on {self.endpoint}; change --publish")
        self._watches: dict[str, ConnectionWatch] = {}
        self._context = zmq.Context()
        self._doorkeeper = Doorkeeper(self._context, keys) if keys else None
        self._inlet = receiving_socket(self._context)
        self._monitor = self._inlet.get_monitor_socket(WATCHED_EVENTS)
        self._outlet = serving_socket(self._context, _STREAMS_PER_PUBLISHER * len(publishers))
        self._steering = self._context.socket(zmq.PAIR)
        self._steering.bind("inproc://steering")
        self._steered = self._context.socket(zmq.PAIR)
        self._steered.connect("inproc://steering")
        try:
            if self._doorkeeper:
                self._doorkeeper.guard(self._outlet)
            bind(self._outlet, self.endpoint)
            for address in self._publishers:
                self._connect(address)
        except BaseException:
            self.close()
            raise

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            sockets = (self._inlet, self._outlet, None, self._steered)
            proxy = start_thread("relay", zmq.proxy_steerable, *sockets)
            abandoned = self._watch(stop)
            # The proxy owns its sockets while it runs.
            self._steering.send(b"TERMINATE")
            proxy.join()
            for address in abandoned:
                with contextlib.suppress(zmq.ZMQError):  # libzmq may have forgotten it already
                    self._inlet.disconnect(address)
                self._connect(address)

    def close(self) -> None:
        if self._doorkeeper:
            self._doorkeeper.close()
        self._inlet.disable_monitor()
        self._context.destroy(linger=100)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _connect(self, address: str) -> None:
        if keys := self._publishers[address]:
            keys.apply(self._inlet)  # a connection keeps the options that it was made with
        connect(self._inlet, address)

    def _watch(self, stop: threading.Event) -> list[str]:
        """Wait until libzmq gives up on publishers, and return their addresses."""
        while not stop.is_set():
            self._monitor.poll(100)
            while self._monitor.poll(0):  # all of them: a later one may say that libzmq tries on
                event = recv_monitor_message(self._monitor)
                peer = event["endpoint"].decode()
                if peer not in self._watches:
                    keyed = any(self._publishers.values())
                    self._watches[peer] = ConnectionWatch(peer, keyed, announce=True)
                self._watches[peer].note(event["event"])
            for peer, watch in self._watches.items():
                if watch.is_abandoned():
                    return self._addresses_of(peer)
        return []

    def _addresses_of(self, peer: str) -> list[str]:
        """Events name a peer by its IP address, where we may have been given a host's name."""
        if peer in self._publishers:
            return [peer]
        port = ":" + peer.rpartition(":")[2]
        return [a for a in self._publishers if a.endswith(port) and not a[6].isdigit()]
