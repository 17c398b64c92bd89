import pytest

from streamer.wire.keys import write_keys


@pytest.fixture
def keys(tmp_path):
    """A folder with key pairs for a server, a relay, a client and a stranger."""
    write_keys([tmp_path / "keys" / name for name in ("server", "relay", "client", "stranger")])
    return tmp_path / "keys"
