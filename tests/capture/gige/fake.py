"""Aravis's fake camera, given FLIR's features. They are registers that change nothing."""

import socket
import struct

from tests.support import need_program, wait_until

WIDTH, HEIGHT, FPS = 64, 48, 200
_SPARE_REGISTERS = 0x400


def register(name, address, access="RW"):
    return (
        f'<IntReg Name="{name}"><Address>{address}</Address><Length>4</Length>'
        f"<AccessMode>{access}</AccessMode><pPort>Device</pPort><Cachable>WriteThrough</Cachable>"
        "<Sign>Unsigned</Sign><Endianess>BigEndian</Endianess></IntReg>"
    )


def choice(name, entries, slot=0, access="RW", address=None):
    values = entries if isinstance(entries, dict) else {e: n for n, e in enumerate(entries)}
    listed = "".join(
        f'<EnumEntry Name="{entry}"><Value>{value}</Value></EnumEntry>'
        for entry, value in values.items()
    )
    return (
        f'<Enumeration Name="{name}">{listed}<pValue>{name}Reg</pValue></Enumeration>'
        + register(f"{name}Reg", address or _SPARE_REGISTERS + 4 * slot, access)
    )


def switch(name, slot):
    node = f'<Boolean Name="{name}"><pValue>{name}Reg</pValue></Boolean>'
    return node + register(f"{name}Reg", _SPARE_REGISTERS + 4 * slot)


def fraction(name, slot):
    """Its register holds its inverse, as that of a frame rate does, so most values are rounded."""
    return (
        f'<Float Name="{name}"><pValue>{name}Inverse</pValue></Float>'
        f'<Converter Name="{name}Inverse"><FormulaTo>1000000.0 / FROM</FormulaTo>'
        f"<FormulaFrom>1000000.0 / TO</FormulaFrom><pValue>{name}Reg</pValue></Converter>"
        + register(f"{name}Reg", _SPARE_REGISTERS + 4 * slot)
    )


def _description(features, formats):
    commands = "".join(
        f'<Command Name="Acquisition{name}"><pValue>Running</pValue>'
        f"<CommandValue>{value}</CommandValue></Command>"
        for name, value in (("Start", 1), ("Stop", 0))
    )
    codes = {"Mono8": 0x01080001, "Mono14": 0x01100025, "Mono16": 0x01100007}
    return (
        '<?xml version="1.0"?><RegisterDescription ModelName="Fake" VendorName="Aravis" '
        'SchemaMajorVersion="1" SchemaMinorVersion="0" SchemaSubMinorVersion="1">'
        + choice("PixelFormat", {name: codes[name] for name in formats}, address=0x128)
        + "".join((register("Width", 0x100), register("Height", 0x104), register("Running", 0x124)))
        + '<IntSwissKnife Name="PayloadSize"><pVariable Name="W">Width</pVariable>'
        '<pVariable Name="H">Height</pVariable><Formula>2*W*H</Formula></IntSwissKnife>'
        + "".join((commands, *features))
        + '<Port Name="Device"/></RegisterDescription>'
    )


class FakeCamera:
    """Its picture is a ramp that moves one step with each frame id, from 65401 on."""

    def __init__(self, processes, folder, features, formats=("Mono8", "Mono16"), loss=0):
        path = folder / "camera.xml"
        path.write_text(_description(features, formats))
        program = need_program("arv-fake-gv-camera-0.8")
        self._command = (program, "-i", "127.0.0.1", "-s", "T1", "-g", path, "-r", loss)
        self._processes = processes
        self.start()

    def start(self):
        self.process = self._processes.start(*self._command)
        wait_until(lambda: self._write({0x100: WIDTH, 0x104: HEIGHT, 0x138: 10**6 // FPS}))

    def kill(self):
        self.process.kill()
        self.process.wait()

    def read(self, slot):
        return int.from_bytes(self._ask(0x80, struct.pack(">I", _SPARE_REGISTERS + 4 * slot))[8:])

    def _write(self, registers):
        return all(self._ask(0x82, struct.pack(">II", *pair)) for pair in registers.items())

    def _ask(self, command, body):
        with socket.socket(type=socket.SOCK_DGRAM) as link:
            link.settimeout(1)
            link.connect(("127.0.0.1", 3956))
            link.send(struct.pack(">BBHHH", 0x42, 1, command, len(body), 1) + body)
            try:
                return link.recv(1024)
            except OSError:
                return None
