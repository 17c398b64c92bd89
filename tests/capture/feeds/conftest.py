import pytest

from tests.capture.feeds.rigs import Watcher


@pytest.fixture
def watch():
    watchers = []

    def start(url, **options):
        watchers.append(Watcher(url, **options))
        return watchers[-1]

    yield start
    for watcher in watchers:
        print(watcher.statuses, watcher.source.faults)  # pytest shows it on failure
        watcher.close()
