import contextlib

import pytest

from tests.support import missing
from tests.video_out.rigs import Camera
from tools.loopback import only_loopback


@pytest.fixture(autouse=True)
def private_network():
    """So every port is free, and the readers' own ports are open to nobody."""
    with contextlib.ExitStack() as exits:
        try:
            exits.enter_context(only_loopback())
        except OSError:
            missing("root and iproute2, for a network namespace")
        yield


@pytest.fixture
def camera(private_network, monkeypatch):
    monkeypatch.delenv("STREAMER_TOKEN", raising=False)
    with contextlib.ExitStack() as exits:
        yield lambda **settings: exits.enter_context(Camera(**settings))
