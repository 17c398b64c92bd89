import contextlib

import pytest

from tests.support import enter_private_network
from tests.video_out.rigs import Camera


@pytest.fixture(autouse=True)
def private_network():
    """So every port is free, and the readers' own ports are open to nobody."""
    with contextlib.ExitStack() as exits:
        enter_private_network(exits)
        yield


@pytest.fixture
def camera(private_network, monkeypatch):
    monkeypatch.delenv("STREAMER_TOKEN", raising=False)
    with contextlib.ExitStack() as exits:
        yield lambda **settings: exits.enter_context(Camera(**settings))
