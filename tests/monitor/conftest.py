import contextlib

import pytest

from streamer.monitor.notify import courier, notifier
from tests.monitor.rigs import Hook


@pytest.fixture(autouse=True)
def quick_and_direct(monkeypatch):
    monkeypatch.setattr(courier, "FIRST_PAUSE", 0.01)
    monkeypatch.setattr(courier, "LONGEST_PAUSE", 0.05)
    monkeypatch.setattr(notifier, "PARTING_SECONDS", 0.3)
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def hook():
    with contextlib.closing(Hook()) as receiver:
        yield receiver
