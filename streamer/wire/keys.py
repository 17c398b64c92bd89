"""CURVE keys: their files, and who may connect to a socket."""

import logging
import os
import re
import stat
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import zmq

from streamer.errors import StreamerError, UsageError
from streamer.textfiles import read_text
from streamer.threads import start_thread
from streamer.wire.endpoints import is_local

log = logging.getLogger(__name__)

_DOMAIN = "streamer"
_POLL_MS = 50

PathLike: TypeAlias = str | os.PathLike[str]


def write_keys(stems: Sequence[Path]) -> list[Path]:
    """Make key pairs in ZeroMQ's certificate format, and return their files."""
    files = {}
    for stem in stems:
        public, secret = (key.decode() for key in zmq.curve_keypair())
        shared = f'metadata\ncurve\n    public-key = "{public}"\n'
        files[Path(f"{stem}.key")] = f"# A public key: give it to the other side.\n{shared}"
        files[Path(f"{stem}.key_secret")] = (
            f'# A secret key: it stays on this machine.\n{shared}    secret-key = "{secret}"\n'
        )
    for path in files:
        if os.path.lexists(path):
            raise StreamerError(f"{path} exists, and keys are never overwritten; use another name")
    for path, text in files.items():
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(text)
    return list(files)


def _read_key(path: Path, field: str) -> bytes:
    z85 = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"
    match = re.search(rf'^\s*{field}-key\s*=\s*"({z85})"', read_text(path, 2**20), re.MULTILINE)
    if not match:
        wanted = ".key_secret" if field == "secret" else ".key"
        raise UsageError(f"{path} holds no {field} key; give a {wanted} file from streamer keygen")
    return match[1].encode()


def _read_pair(path: Path) -> tuple[bytes, bytes]:
    secret = _read_key(path, "secret")
    if os.name == "posix" and stat.S_IMODE(path.stat().st_mode) & 0o077:
        raise StreamerError(f"other users can read the secret key {path}; run chmod 600 on it")
    return _read_key(path, "public"), secret


@dataclass(frozen=True, repr=False)
class ClientKeys:
    """The keys with which a subscriber connects."""

    public: bytes
    secret: bytes
    server: bytes

    @classmethod
    def load(cls, key: PathLike | None, server_key: PathLike | None) -> "ClientKeys | None":
        if key is None and server_key is None:
            return None
        if key is None or server_key is None:
            raise UsageError(
                "give both keys: your own secret key (--key) "
                "and the publisher's public key (--server-key)"
            )
        return cls(*_read_pair(Path(key)), _read_key(Path(server_key), "public"))

    def apply(self, sock: zmq.Socket) -> None:
        sock.curve_publickey, sock.curve_secretkey = self.public, self.secret
        sock.curve_serverkey = self.server


@dataclass(frozen=True, repr=False)
class ServerKeys:
    """A publisher's secret key, and the public keys that it admits."""

    secret: bytes
    allowed: frozenset[bytes]

    @classmethod
    def load(cls, key: PathLike | None, allow: Sequence[PathLike]) -> "ServerKeys | None":
        """`allow` names public key files, or folders of them."""
        if key is None and not allow:
            return None
        if key is None:
            raise UsageError("--allow needs this side's own secret key too (--key)")
        files = [
            file
            for path in map(Path, filter(None, allow))  # an empty one would be the current folder
            for file in (path.glob("*.[kK][eE][yY]") if path.is_dir() else [path])
        ]
        if not files:
            raise UsageError("no client is allowed; give clients' .key files with --allow")
        return cls(_read_pair(Path(key))[1], frozenset(_read_key(f, "public") for f in files))


def check_exposure(endpoint: str, keys: ServerKeys | None, insecure: bool) -> None:
    if keys is None and not insecure and not is_local(endpoint):
        raise UsageError(
            f"to bind {endpoint} lets anyone on the network connect and watch; give --key and "
            "--allow (see streamer keygen), or --insecure. A publisher binds an address of its "
            "own machine, not the subscriber's"
        )


class Doorkeeper:
    """The authenticator that admits only allowed clients. One serves a whole context."""

    def __init__(self, context: zmq.Context, keys: ServerKeys) -> None:
        from zmq.auth.base import Authenticator

        self._keys = keys
        self._refused: set[bytes] = set()
        # With no such handler, anyone who has the server's public key would get in.
        self._authenticator = Authenticator(context)
        self._authenticator.log = logging.Logger("quiet", logging.ERROR)
        self._authenticator.configure_curve_callback(_DOMAIN, self)
        self._authenticator.start()
        self._closing = threading.Event()
        self._thread = start_thread("keys", self._answer)

    def guard(self, sock: zmq.Socket) -> None:
        sock.curve_secretkey = self._keys.secret
        sock.curve_server = True
        sock.zap_domain = _DOMAIN.encode()  # with none, a later libzmq will skip the check

    def callback(self, domain: str, key: bytes) -> bool:
        if key in self._keys.allowed:
            return True
        if key not in self._refused and len(self._refused) < 100:
            self._refused.add(key)
            log.warning("refused a client whose key is not allowed: %s", key.decode())
        return False

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._authenticator.stop()

    def _answer(self) -> None:
        """pyzmq's own thread for this waits in a way that Windows' event loop does not have."""
        import asyncio

        requests = self._authenticator.zap_socket
        with asyncio.Runner() as runner:
            while not self._closing.is_set():
                if requests.poll(_POLL_MS):
                    runner.run(self._authenticator.handle_zap_message(requests.recv_multipart()))
