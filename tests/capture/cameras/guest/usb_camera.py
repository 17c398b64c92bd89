"""A USB video camera played over USB/IP, for the kernel's own uvcvideo driver to capture from."""

import errno
import itertools
import select
import socket
import struct
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from tests.support import wait_until

HUB = Path("/sys/devices/platform/vhci_hcd.0")
HIGH_SPEED = 3
PAYLOAD = 16384
INTERVAL = 1_000_000  # of 100 ns
SUBMIT, UNLINK, SUBMITTED, UNLINKED = 1, 2, 3, 4
END_OF_FRAME, END_OF_HEADER = 0x02, 0x80
GET_INFO, GET_MAX, GET_RES = 0x86, 0x83, 0x84


def descriptor(kind, layout, *values):
    body = struct.pack(f"<{layout}", *values)
    return bytes([len(body) + 2, kind]) + body


class UsbCamera:
    """`formats` maps a four-letter code to sizes. `picture(n)` gives frame n, or None to pause."""

    def __init__(self, usb, formats, picture, name="Camera", serial="1"):
        self.picture = picture
        self.zoom = 0
        self.sent = 0
        self._ids = [int(part, 16) for part in usb.split(":")]
        self._formats = formats
        self._strings = {1: name, 2: serial}
        self._choice = (1, 1)
        self._thread = None

    def plug(self, port=0):
        """Returns the node that gives pictures."""
        self._socket, kernel_end = socket.socketpair()
        self._waiting, self._payloads = {}, deque()
        self._port = port
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        with kernel_end:
            (HUB / "attach").write_text(f"{port} {kernel_end.fileno()} {port + 1} {HIGH_SPEED}")
        wait_until(lambda: len(self._nodes()) == 2)
        self.node, self.metadata_node = self._nodes()
        return self.node

    def unplug(self):
        if self._thread:
            self._socket.shutdown(socket.SHUT_RDWR)
            self._thread.join()
            self._socket.close()
            self._thread = None
            wait_until(lambda: not Path(f"/sys/bus/usb/devices/1-{self._port + 1}").exists())

    def _nodes(self):
        entries = Path(f"/sys/bus/usb/devices/1-{self._port + 1}:1.0").glob("video4linux/*/index")
        nodes = [f"/dev/{entry.parent.name}" for entry in sorted(entries, key=Path.read_text)]
        return [node for node in nodes if Path(node).exists()]

    def _serve(self):
        due, toggle = 0, itertools.cycle((0, 1))
        with suppress(OSError, struct.error):  # unplugged
            while True:
                if select.select([self._socket], [], [], 0.02)[0]:
                    self._answer()
                if self._waiting and not self._payloads and time.monotonic() >= due:
                    due = time.monotonic() + INTERVAL / 1e7
                    if (frame := self.picture(self.sent)) is not None:
                        self._queue(bytes(frame), next(toggle))
                        self.sent += 1
                while self._waiting and self._payloads:
                    number = next(iter(self._waiting))
                    del self._waiting[number]
                    self._reply(SUBMITTED, number, data=self._payloads.popleft())

    def _queue(self, frame, frame_id):
        for start in range(0, len(frame), PAYLOAD - 2):
            end = start + PAYLOAD - 2
            flags = END_OF_HEADER | frame_id | (END_OF_FRAME if end >= len(frame) else 0)
            self._payloads.append(bytes([2, flags]) + frame[start:end])

    def _answer(self):
        header = self._socket.recv(48, socket.MSG_WAITALL)
        command, number, _, inward, endpoint, target, length = struct.unpack(">7I", header[:28])
        if command == UNLINK:
            self._payloads.clear()
            self._reply(UNLINKED, number, -errno.ECONNRESET if self._waiting.pop(target, 0) else 0)
        elif endpoint:
            self._waiting[number] = True
        else:
            given = b"" if inward or not length else self._socket.recv(length, socket.MSG_WAITALL)
            answer = self._control(*struct.unpack("<BBHH", header[40:46]), given)
            if answer is None:
                self._reply(SUBMITTED, number, -errno.EPIPE)
            else:
                self._reply(SUBMITTED, number, data=answer[:length], taken=len(given))

    def _reply(self, command, number, status=0, data=b"", taken=0):
        header = struct.pack(">II12xiI20x", command, number, status, len(data) + taken)
        self._socket.sendall(header + data)

    def _control(self, kind, request, value, index, given):
        if kind == 0x80 and request == 6:
            return self._descriptor(*divmod(value, 256))
        if not kind & 0x20:  # the other standard requests
            return bytes(2) if kind & 0x80 else b""
        if request == GET_INFO:
            return b"\x03"
        if index == 1:  # the streaming interface, agreeing on a format
            if given:
                self._choice = (given[2], given[3])
                return b""
            code, sizes = list(self._formats.items())[self._choice[0] - 1]
            size = frame_bytes(code, *sizes[self._choice[1] - 1])
            return struct.pack("<HBBI10xII", 0, *self._choice, INTERVAL, size, PAYLOAD)
        if given:  # the only control is the zoom
            self.zoom = int.from_bytes(given, "little")
            return b""
        return struct.pack("<H", {GET_MAX: 0xFFFF, GET_RES: 1}.get(request, 0))

    def _descriptor(self, kind, index):
        if kind == 1:
            return descriptor(1, "H4B3H4B", 0x200, 0xEF, 2, 1, 64, *self._ids, 0x100, 0, 1, 2, 1)
        if kind == 2:
            body = self._control_interface() + self._streaming_interface()
            return descriptor(2, "H5B", len(body) + 9, 2, 1, 0, 0x80, 50) + body
        if kind == 3:
            text = self._strings[index].encode("utf-16-le") if index else b"\x09\x04"
            return descriptor(3, f"{len(text)}s", text)
        return None

    def _control_interface(self):
        sensor = descriptor(0x24, "BBHBB3HB3s", 2, 1, 0x201, 0, 0, 0, 0, 0, 3, b"\0\2\0")
        output = descriptor(0x24, "BBH3B", 3, 2, 0x101, 0, 1, 0)
        return (
            descriptor(11, "6B", 0, 2, 14, 3, 0, 0)
            + descriptor(4, "7B", 0, 0, 0, 14, 1, 0, 0)
            + descriptor(0x24, "BHHIBB", 1, 0x100, 13 + len(sensor + output), 48_000_000, 1, 1)
            + sensor
            + output
        )

    def _streaming_interface(self):
        formats = b""
        for number, (code, sizes) in enumerate(self._formats.items(), 1):
            guid = code.encode() + bytes.fromhex("00001000800000aa00389b71")
            bits = frame_bytes(code, 4, 2)
            formats += descriptor(0x24, "3B16s6B", 4, number, len(sizes), guid, bits, 1, 0, 0, 0, 0)
            for index, size in enumerate(sizes, 1):
                rates = (10**6, 10**6, frame_bytes(code, *size), INTERVAL, 1, INTERVAL)
                formats += descriptor(0x24, "3B2H4IBI", 5, index, 0, *size, *rates)
        count = len(self._formats)
        total = 13 + count + len(formats)
        return (
            descriptor(4, "7B", 1, 0, 1, 14, 2, 0, 0)
            + descriptor(0x24, f"BBH7B{count}x", 1, count, total, 0x81, 0, 2, 0, 0, 0, 1)
            + formats
            + descriptor(5, "BBHB", 0x81, 2, 512, 0)
        )


def frame_bytes(code, width, height):
    return width * height * {"I420": 12, "Y800": 8}.get(code, 16) // 8
