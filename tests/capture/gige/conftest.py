import contextlib

import pytest

from tests.capture.gige.fake import FakeCamera
from tests.support import enter_private_network


@pytest.fixture(autouse=True)
def private_network(tmp_path, monkeypatch):
    """GigE Vision has a fixed port, and broadcasts."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    with contextlib.ExitStack() as exits:
        enter_private_network(exits)
        yield


@pytest.fixture
def fake(private_network, processes, tmp_path):
    return lambda *features, **options: FakeCamera(processes, tmp_path, features, **options)
