"""Socket options for both ends. By default libzmq queues, waits and trusts too much."""

from typing import cast

import zmq

from streamer.wire.messages import MAX_MESSAGE_BYTES
from streamer.wire.requests import MAX_REQUEST_BYTES

_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)  # arithmetic on enums is slow


def serving_socket(context: zmq.Context, streams: int) -> zmq.Socket:
    sock = context.socket(zmq.XPUB)
    sock.sndhwm = 64 + 4 * streams  # room for one replay beside a frame of each stream
    sock.maxmsgsize = MAX_REQUEST_BYTES
    sock.linger = 200
    sock.tcp_maxrt = 30_000
    _notice_dead_peers(sock)
    return sock


def receiving_socket(context: zmq.Context) -> zmq.Socket:
    sock = context.socket(zmq.XSUB)
    sock.rcvhwm = 16
    # Requests queued for an absent peer would fill the pipe, and crowd out subscriptions.
    sock.immediate = 1
    sock.maxmsgsize = MAX_MESSAGE_BYTES
    sock.linger = 100
    sock.reconnect_ivl = 50
    # TCP doubles its waits while a link is down; a new connection is quicker than a long one.
    sock.connect_timeout = 2000
    sock.tcp_maxrt = 4000
    sock.handshake_ivl = 5000
    _notice_dead_peers(sock)
    return sock


def _notice_dead_peers(sock: zmq.Socket) -> None:
    # Not ZeroMQ's heartbeats: they wait behind frames, and would cut a link for being slow.
    sock.tcp_keepalive = 1
    sock.tcp_keepalive_idle = 2
    sock.tcp_keepalive_intvl = 1
    sock.tcp_keepalive_cnt = 3


def has_input(sock: zmq.Socket) -> bool:
    return bool(cast(int, sock.getsockopt(_EVENTS)) & _POLLIN)
