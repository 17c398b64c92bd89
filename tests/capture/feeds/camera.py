"""Scripted cameras on loopback."""

import contextlib
import re
import socket
import threading

import cv2
import numpy as np

from tests.capture.feeds.clips import clip
from tests.capture.feeds.packing import in_rtp
from tests.capture.feeds.rigs import Server

_NAMES = {"h264": "H264", "hevc": "H265"}


def interleaved(datagram, channel=0):
    return bytes([ord("$"), channel]) + len(datagram).to_bytes(2) + datagram


class Camera(Server):
    """Sends each group of datagrams at once, `interval` apart, and then hangs up.

    `answer(method, request)` may return a status and headers, in place of the usual ones.
    """

    def __init__(
        self,
        groups=None,
        *,
        codec="h264",
        interval=0.02,
        delay=0,
        answer=lambda method, request: None,
        frame=interleaved,
        source=None,
        announces_source=True,
        **listening,
    ):
        super().__init__(self._talk, **listening)
        self.requests = []
        self._groups = groups or list(in_rtp("h264", clip().looped(640)))
        self._interval, self._delay, self._answer_to, self._frame = interval, delay, answer, frame
        self._source = source or self.socket.getsockname()[0]
        self._said_source = f";source={source}" if source and announces_source else ""
        self._sdp = (
            "v=0\r\ns=-\r\nm=video 0 RTP/AVP 96\r\n"
            f"a=rtpmap:96 {_NAMES[codec]}/90000\r\na=control:picture\r\n"
        )

    def asked(self, method):
        return [request for request in self.requests if request.startswith(method)]

    def _talk(self, connection, done):
        port = None
        while request := connection.recv(4096).decode("latin-1"):
            self.requests.append(request)
            if not (found := re.match(r"(?s)([A-Z_]+) rtsp.*?(CSeq: \d+)", request)):
                continue
            method, status, headers, body = found[1], "200 OK", "Session: 1\r\n", ""
            if special := self._answer_to(method, request):
                status, headers = special
            elif method == "DESCRIBE":
                headers, body = f"Content-Length: {len(self._sdp)}\r\n", self._sdp
            elif method == "SETUP" and (ports := re.search(r"client_port=(\d+)-\d+", request)):
                port = int(ports[1])
                headers += f"Transport: RTP/AVP;unicast;{ports[0]}{self._said_source}\r\n"
            elif method == "SETUP":
                headers += "Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n"
            connection.sendall(f"RTSP/1.0 {status}\r\n{found[2]}\r\n{headers}\r\n{body}".encode())
            if method == "PLAY" and status == "200 OK":
                threading.Thread(target=self._play, args=(connection, port), daemon=True).start()

    def _play(self, connection, port):
        with (
            contextlib.suppress(OSError),
            socket.socket(connection.family, socket.SOCK_DGRAM) as udp,
        ):
            udp.bind((self._source, 0))
            client = connection.getpeername()[0]
            self.done.wait(self._delay)
            for group in self._groups:
                if connection.fileno() < 0 or self.done.is_set():
                    return
                if port:
                    for datagram in group:
                        udp.sendto(datagram, (client, port))
                else:
                    connection.sendall(b"".join(map(self._frame, group)))
                self.done.wait(self._interval)
            socket.socket.shutdown(connection, socket.SHUT_WR)


def mjpeg_server(interval, **listening):
    jpeg = cv2.imencode(".jpg", np.random.default_rng(0).integers(0, 255, (64, 96), np.uint8))[1]
    part = b"--part\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n"

    def answer(connection, done):
        connection.recv(4096)
        head = b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=part\r\n\r\n"
        connection.sendall(head)
        while not done.is_set():
            connection.sendall(part % (jpeg.size, jpeg.tobytes()))
            done.wait(interval)

    return Server(answer, **listening)
