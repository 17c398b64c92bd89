"""Two hosts in network namespaces of their own, and a link between them to thin, delay or cut."""

import secrets
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Self


class TwoHosts:
    """Needs root and iproute2. Neither host has a route to anywhere else."""

    DRONE_ADDRESS = "10.77.0.1"
    GROUND_ADDRESS = "10.77.0.2"

    def __init__(self) -> None:
        tag = secrets.token_hex(4)
        self._drone, self._ground, self._air = (f"{n}-{tag}" for n in ("drone", "ground", "air"))
        self.on_drone = ["ip", "netns", "exec", self._drone]
        self.on_ground = ["ip", "netns", "exec", self._ground]
        self._helpers: list[subprocess.Popen[bytes]] = []
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def __enter__(self) -> Self:
        try:
            self._build()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        for helper in reversed(self._helpers):
            helper.kill()
            helper.communicate()
        if self._folder:
            self._folder.cleanup()
        for host in (self._drone, self._ground, self._air):
            subprocess.run(["ip", "netns", "delete", host], capture_output=True)

    def limit(self, megabits: float) -> None:
        """Thin the way down, with a queue of 100 ms as a radio might have."""
        shape = f"root tbf rate {megabits}mbit burst 16kb latency 100ms"
        _run(f"tc -n {self._air} qdisc replace dev to-ground {shape}")

    def delay(self, milliseconds: int) -> None:
        """Each way, once. It needs vde-switch and vde-wirefilter, which do without netem."""
        air = self._air
        _run(f"ip -n {air} link add name bridge1 up type bridge")
        _run(f"ip -n {air} link set to-drone master bridge1")
        for tap, bridge in (("near", "bridge1"), ("far", "bridge0")):
            _run(f"ip -n {air} tuntap add {tap} mode tap")
            _run(f"ip -n {air} link set {tap} master {bridge} up")
        self._folder = tempfile.TemporaryDirectory()
        hub = Path(self._folder.name, "hub")
        self._start(f"vde_switch --hub --tap near --sock {hub}")
        while not (hub / "ctl").exists():
            if self._helpers[-1].poll() is not None:
                raise RuntimeError("vde_switch did not start; is it installed?")
            time.sleep(0.01)
        self._start(f"wirefilter -v {hub}:tap://far -d {milliseconds}")

    def lose(self, percent: float) -> None:
        """Drop this share of the packets each way, at random. It needs nftables."""
        drop = f"iifname eth0 numgen random mod 10000 < {round(100 * percent)} drop;"
        chain = f"chain in {{ type filter hook input priority 0; {drop if percent else ''} }}"
        rules = f"flush ruleset\ntable ip loss {{ {chain}; }}\n"
        for host in (self.on_drone, self.on_ground):
            subprocess.run([*host, "nft", "-f", "-"], input=rules, text=True, check=True)

    def cut(self) -> None:
        """Packets vanish on the way; neither host sees its own interface go down."""
        _run(f"ip -n {self._air} link set bridge0 down")

    def restore(self) -> None:
        _run(f"ip -n {self._air} link set bridge0 up")

    def bytes_sent_down(self) -> int:
        counter = "/sys/class/net/eth0/statistics/tx_bytes"
        return int(subprocess.check_output([*self.on_drone, "cat", counter]))

    def _start(self, command: str) -> None:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        in_air = ["ip", "netns", "exec", self._air, *command.split()]
        # Both end when their input does.
        self._helpers.append(subprocess.Popen(in_air, stdin=subprocess.PIPE, **quiet))

    def _build(self) -> None:
        air = self._air
        _run(f"ip netns add {air}")
        _run(f"ip -n {air} link add name bridge0 up type bridge")
        for host, port, address in (
            (self._drone, "to-drone", self.DRONE_ADDRESS),
            (self._ground, "to-ground", self.GROUND_ADDRESS),
        ):
            _run(f"ip netns add {host}")
            _run(f"ip -n {air} link add {port} type veth peer name eth0 netns {host}")
            _run(f"ip -n {air} link set {port} master bridge0 up")
            _run(f"ip -n {host} address add {address}/24 dev eth0")
            _run(f"ip -n {host} link set eth0 up")
            _run(f"ip -n {host} link set lo up")


def _run(command: str) -> None:
    subprocess.run(command.split(), check=True, capture_output=True)
