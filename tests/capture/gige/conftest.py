import contextlib

import pytest

from tests.capture.gige.fake import FakeCamera
from tests.support import missing
from tools.loopback import only_loopback


@pytest.fixture(autouse=True)
def private_network(tmp_path, monkeypatch):
    """GigE Vision has a fixed port, and broadcasts."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    with contextlib.ExitStack() as exits:
        try:
            exits.enter_context(only_loopback())
        except OSError:
            missing("root and iproute2, for a network namespace")
        yield


@pytest.fixture
def fake(private_network, processes, tmp_path):
    return lambda *features, **options: FakeCamera(processes, tmp_path, features, **options)
