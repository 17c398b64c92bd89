"""Who takes part in a soak, and what each has reported so far."""

import os
import shutil
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import streamer
from tools.hosts import TwoHosts
from tools.soak import camera, scene
from tools.soak.parts import Disk, Link, Member

REPLAY_MB = 24  # small, so that long faults overrun it and gaps are tested too
PATIENCE_SECONDS = 120
STREAMS = ("camera", "feed", "scene")

# Each host is a network namespace, so every port is free.
_DRONE, _GROUND = TwoHosts.DRONE_ADDRESS, TwoHosts.GROUND_ADDRESS
_RUN, _RELAY, _CAMERA = f"tcp://{_DRONE}:5555", "tcp://127.0.0.1:5556", "tcp://127.0.0.1:5557"
_FEED, _RTMP = "udp://127.0.0.1:5700", f"rtmp://{_GROUND}:1935/live/scene"
_PIPELINE = f"""
publish = "{_RUN}"
insecure = true
allow_control = true
replay = {REPLAY_MB}
rtsp = "{_DRONE}:8554"
token = "only-for-the-soak"
notify = ["mqtt://127.0.0.1", "http://127.0.0.1:8000"]
history = "disk/history.db"

[streams.camera]
source = "{_CAMERA}"
enhancer = "tophat:scales=2"

[streams.feed]
source = "{_FEED}"

[streams.scene]
source = "scene.npy"
loop = true
fps = {scene.FPS}
scale = 0.01
offset = -273.15
range = "{scene.BLACK}:{scene.WHITE}"
enhancer = "none"
dead_pixels = false
targets = true
record = "disk/scene.mkv"
segment = "20s"
restream = "{_RTMP}"
regions.door = {{ {", ".join(f"{key} = {value}" for key, value in scene.DOOR.items())} }}
"""
_SCALE = {"scale": 0.01, "offset": -273.15}
_BROKER = "listener 1883 127.0.0.1\nallow_anonymous true\nlog_dest stderr\nlog_type all\n"
_VIEWER = (
    "import streamer, sys\nfor _ in streamer.subscribe(sys.argv[1], jpeg=True, timeout=None): pass"
)


def find_program(name: str) -> str:
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return found or sys.exit(f"the soak needs the program {name}")


def compile_kernels() -> None:
    """Beforehand, since it takes minutes beside a dozen processes on a busy host."""
    for enhancer, image, settings in (
        ("tophat:scales=2", camera.pixels(0), {}),
        ("auto", camera.pixels(0), {}),
        ("none", scene.counts(0), {"targets": True, "regions": {"door": scene.DOOR}, **_SCALE}),
    ):
        with streamer.Pipeline(enhancer, publish=None, **settings) as pipeline:
            for _ in range(10):  # enough to follow a target
                pipeline.push(image)


class Cast:
    """All the parts of a soak, by name. Members are in the order in which they start."""

    def __init__(self, folder: Path, hosts: TwoHosts, disk: Disk, rate: float) -> None:
        (folder / "soak.toml").write_text(_PIPELINE)
        (folder / "broker.conf").write_text(_BROKER)
        np.save(folder / "scene.npy", [scene.counts(index) for index in range(scene.FRAMES)])
        module, command = [sys.executable, "-m"], [sys.executable, "-m", "streamer"]
        encode = (
            "-v error -re -f lavfi -i testsrc=size=160x120:rate=30 -pix_fmt yuv420p -c:v libx264 "
            f"-g 10 -tune zerolatency -f mpegts {_FEED}?localaddr=127.0.0.1&pkt_size=1316"
        )
        recording = ["-o", str(folder / "r.mkv"), "--stream", "feed", "--budget", "5MB"]
        rtsp = f"rtsp://soak:only-for-the-soak@{_DRONE}:8554/scene"
        drone, ground = hosts.on_drone, hosts.on_ground
        commands = {
            "auditor": [*ground, *module, "tools.soak.auditor", _RELAY],
            "witness": [*drone, *module, "tools.soak.witness", _RUN],
            "relay": [*ground, *command, "relay", _RUN, "--publish", _RELAY],
            "broker": [*drone, find_program("mosquitto"), "-c", str(folder / "broker.conf")],
            "webhook": [*drone, *module, "tools.soak.webhook", "8000"],
            "run": [*drone, *command, "run", str(folder / "soak.toml")],
            "camera": [*drone, *module, "tools.soak.camera", _CAMERA, str(rate)],
            "feed": [*drone, find_program("ffmpeg"), *encode.split()],
            "viewer": [*ground, sys.executable, "-c", _VIEWER, _RELAY],
            "recorder": [*ground, *command, "record", _RELAY, *recording],
            "player": [*ground, *module, "tools.soak.player", _RUN, rtsp, _RTMP],
        }
        self.members = {name: Member(name, words, folder) for name, words in commands.items()}
        self.disk = disk
        self.parts = {**self.members, "disk": disk, "link": Link(hosts)}

    def start(self) -> None:
        for name, member in self.members.items():
            if name == "run":  # these two must see frame 0
                self.wait_for("the auditor's start", self.members["auditor"].lines)
                self.wait_for("the witness's start", self.members["witness"].lines)
            member.start()

    def end(self) -> None:
        for member in self.members.values():
            member.end()

    def check_alive(self) -> None:
        for member in self.members.values():
            if member.has_died():
                code, log = member.process.returncode, member.log.read_text()[-4000:]
                sys.exit(f"the {member.name} died with code {code}:\n{log}")

    def wait_for(self, what: str, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            self.check_alive()
            if time.monotonic() > deadline:
                sys.exit(f"waited {PATIENCE_SECONDS} s for {what}; failing: {self.failing()}")
            time.sleep(0.1)

    def audited(self) -> dict[str, dict[str, int]]:
        return self.members["auditor"].lines()[-1]

    def played(self) -> Counter[str]:
        return sum(map(Counter, self.members["player"].lines()), Counter())

    def witnessed(self) -> dict[str, Any]:
        return next(line for line in self.members["witness"].lines()[::-1] if "statuses" in line)

    def events(self) -> list[dict[str, Any]]:
        return [line for line in self.members["witness"].lines() if "event" in line]

    def scene_status(self) -> dict[str, Any]:
        return self.witnessed()["statuses"].get("scene", {})

    def failing(self) -> dict[str, str]:
        """The reason of each sink that says that it is failing."""
        sinks = self.scene_status().get("sinks", {})
        return {name: s["reason"] for name, s in sinks.items() if s["state"] == "failing"}
