import os
import types
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import WINDOWS, Processes, missing, need_program, wait_until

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


@pytest.fixture(autouse=True)
def no_logged_bugs(caplog):
    """The product logs a failure and goes on, so a test could pass on what follows a crash.

    A test that wants such a failure provokes another kind, such as a division by zero."""
    yield
    bugs = TypeError, AttributeError, NameError, LookupError, AssertionError
    records = [r for phase in ("setup", "call", "teardown") for r in caplog.get_records(phase)]
    causes = [record.exc_info[1] for record in records if record.exc_info]
    assert [cause for cause in causes if isinstance(cause, bugs)] == []


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def small_disk(processes, tmp_path):
    """A disk of 1 MiB. It is at `path` for commands behind `enter`, and at `seen` for the test."""
    path = tmp_path / "disk"
    path.mkdir()
    script = 'mount -t tmpfs -o size=1m none "$0" && echo mounted && exec sleep 600'
    private = need_program("unshare"), "--map-root-user", "--mount"
    holder = processes.start(*private, "sh", "-c", script, path)
    wait_until(holder.log)
    if holder.log() != "mounted\n":
        missing("user namespaces, to mount a small disk")
    enter = [
        need_program("nsenter"),
        f"--target={holder.pid}",
        "-U",
        "-m",
        "--preserve-credentials",
    ]
    return types.SimpleNamespace(
        path=path, enter=enter, seen=Path(f"/proc/{holder.pid}/root{path}")
    )


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
        if WINDOWS and "private_network" in item.fixturenames:  # there all workers share its ports
            item.add_marker(pytest.mark.xdist_group("network"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """A logged file name may be no text, and xdist would crash on sending that."""
    report = yield
    report.sections = [
        (title, text.encode(errors="backslashreplace").decode()) for title, text in report.sections
    ]
    return report
