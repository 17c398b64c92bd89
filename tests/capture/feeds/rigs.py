"""Senders that we did not write, a bad network, and a reader that keeps what it sees."""

import contextlib
import functools
import re
import socket
import subprocess
import threading
from pathlib import Path

from streamer.capture import make_source
from streamer.capture.options import SourceOptions
from tests.support import WINDOWS, free_port, missing, need_program, wait_until

RTSP_SERVER = Path(__file__).parents[3] / "tools" / "rtsp-server"
H264 = "-c:v libx264 -preset ultrafast -tune zerolatency -g 10 -threads 1"
H265 = (
    "-c:v libx265 -preset ultrafast -tune zerolatency "
    "-x265-params keyint=10:repeat-headers=1:log-level=none:pools=none"
)


def numbered(size="160x128"):
    """A picture with its frame number in ten bars, over noise that makes it span packets."""
    bars = "if(bitand(N,pow(2,floor(X*10/W))),220,30)"
    return (
        f"nullsrc=s={size}:r=30,format=yuv420p,geq='if(lt(Y,16),{bars},100+random(1)*40)':128:128"
    )


def number_of(pixels):
    width = pixels.shape[1]
    return sum(1 << bit for bit in range(10) if pixels[8, (2 * bit + 1) * width // 20] > 128)


def ffmpeg(processes, output, size="160x128", **options):
    command = f"-v error -re -f lavfi -i {numbered(size)} {output}"
    return processes.start(need_program("ffmpeg"), *command.split(), **options)


@functools.cache
def encoded(output, frames=20):
    command = f"-v error -f lavfi -i {numbered()} -frames:v {frames} {output} -"
    return subprocess.check_output([need_program("ffmpeg"), *command.split()])


def udp_port():
    return free_port(socket.SOCK_DGRAM)


def to_udp(port, muxer):
    """ffmpeg's output options. Its own end of the link stays on loopback too."""
    return f"-f {muxer} -flush_packets 1 udp://127.0.0.1:{port}?localaddr=127.0.0.1"


@functools.cache
def need_gstreamer():
    """The Python that has GStreamer."""
    python = need_program("/usr/bin/python3")
    check = "import gi; gi.require_version('GstRtspServer', '1.0')"
    if WINDOWS or subprocess.run([python, "-c", check], capture_output=True).returncode:
        missing("GStreamer's RTSP server")
    return python


def rtsp_server(processes, port, *args):
    server = processes.start(need_gstreamer(), RTSP_SERVER, "--port", port, *args)
    wait_until(lambda: server.poll() is not None or re.search(rf"(?m)^{port}$", server.log()))
    assert server.poll() is None, server.log()
    return server


class Watcher:
    """Reads a feed on its own thread, as the engine does."""

    def __init__(self, url, on_frame=lambda frame: None, **options):
        self.source = make_source(url, SourceOptions(**options))
        self.frames, self.statuses, self.error = [], [], None
        self.source.on_status = lambda *status: self.statuses.append(status)
        self._on_frame = on_frame
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        try:
            for frame in self.source:
                self.frames.append(frame)
                self._on_frame(frame)
        except Exception as error:
            self.error = error

    def until(self, condition):
        def check():
            assert self._thread.is_alive(), f"the feed ended: {self.error!r}"
            return condition()

        return wait_until(check, 30)

    def more(self, count):
        start = len(self.frames)
        self.until(lambda: len(self.frames) >= start + count)
        return self.frames[start : start + count]

    def says(self, state, words=""):
        self.until(lambda: any(s == state and words in detail for s, detail in self.statuses))
        self.statuses.clear()

    def close(self):
        self.source.close()
        self._thread.join(30)
        assert not self._thread.is_alive()
        assert self.error is None


class Background:
    """A socket on loopback, served by a thread."""

    def __init__(self, kind, host="127.0.0.1"):
        self.socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, kind)
        self.socket.bind((host, 0))
        self.socket.settimeout(0.01)
        self.port = self.socket.getsockname()[1]
        self.place = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"
        self.done = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _run(self):
        while not self.done.is_set():
            with contextlib.suppress(OSError):
                self.step()

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self.done.set()
        self._thread.join()
        self.socket.close()


class Relay(Background):
    """Forwards whatever `mangle` makes of each datagram."""

    def __init__(self, to_port, mangle=lambda datagram: [datagram]):
        super().__init__(socket.SOCK_DGRAM)
        self.mangle, self._to = mangle, ("127.0.0.1", to_port)

    def step(self):
        datagram = self.socket.recv(2**16)
        for forwarded in self.mangle(datagram):
            self.socket.sendto(forwarded, self._to)


class Server(Background):
    """Calls `answer(connection, done)` for each client, on a thread of its own."""

    def __init__(self, answer, host="127.0.0.1", tls=None):
        super().__init__(socket.SOCK_STREAM, host)
        self.socket.listen()
        self._answer, self._tls = answer, tls

    def step(self):
        threading.Thread(target=self._serve, args=self.socket.accept()[:1], daemon=True).start()

    def _serve(self, connection):
        with contextlib.suppress(OSError), connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:
                connection = self._tls.wrap_socket(connection, server_side=True)
            with connection:
                self._answer(connection, self.done)


class Sender(Background):
    """Sends each group of datagrams at once, `interval` apart."""

    def __init__(self, port, groups, interval=0.02, host="127.0.0.1"):
        super().__init__(socket.SOCK_DGRAM, host)
        self._to, self._groups, self._interval = (host, port), iter(groups), interval

    def step(self):
        for datagram in next(self._groups, []):
            self.socket.sendto(datagram, self._to)
        self.done.wait(self._interval)


def need_ipv6():
    try:
        with socket.socket(socket.AF_INET6) as probe:
            probe.bind(("::1", 0))
    except OSError:
        missing("IPv6 on loopback")
