import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import Processes, missing

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real footage, which is not ours to ship."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("STREAMER_TEST_DATA", default))
    if not folder.is_dir():
        missing("the real footage (set STREAMER_TEST_DATA)")
    return folder


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started
