"""Two hosts in network namespaces of their own, and a link between them to thin out or cut."""

import secrets
import subprocess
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

    def __enter__(self) -> Self:
        try:
            self._build()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        for host in (self._drone, self._ground, self._air):
            subprocess.run(["ip", "netns", "delete", host], capture_output=True)

    def limit(self, megabits: float) -> None:
        """Thin the way down, with a queue of 100 ms as a radio might have."""
        shape = f"root tbf rate {megabits}mbit burst 16kb latency 100ms"
        _run(f"tc -n {self._air} qdisc replace dev to-ground {shape}")

    def cut(self) -> None:
        """Packets vanish on the way; neither host sees its own interface go down."""
        _run(f"ip -n {self._air} link set bridge0 down")

    def restore(self) -> None:
        _run(f"ip -n {self._air} link set bridge0 up")

    def bytes_sent_down(self) -> int:
        counter = "/sys/class/net/eth0/statistics/tx_bytes"
        return int(subprocess.check_output([*self.on_drone, "cat", counter]))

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
