"""Runs guest/check_*.py on real V4L2 devices in one QEMU guest, and reports each check here."""

import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support import free_endpoint, missing, need_program

ROOT = Path(__file__).resolve().parents[3]
GUEST = Path(__file__).with_name("guest")
FILES = sorted(GUEST.glob("check_*.py"))
CHECKS = [name for file in FILES for name in re.findall(r"^def (test_\w+)", file.read_text(), re.M)]

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("guest"), pytest.mark.timeout(1300)]


def compile_for_guest(scratch):
    """Compiling would take minutes under emulation. Returns the settings that find the result."""
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(scratch / "kernels")}
    run = "run", "demo", "--enhancer", "none", "--frames", "3", "--publish", free_endpoint()
    subprocess.run([sys.executable, "-m", "streamer", *run], env=os.environ | settings, check=True)
    return [f"{name}={value}" for name, value in settings.items()]


@pytest.fixture(scope="module")
def results(request, tmp_path_factory):
    for program in ("qemu-system-x86_64", "v4l2-ctl", "apt-get"):
        need_program(program)
    scratch = tmp_path_factory.mktemp("guest")
    try:
        data = request.getfixturevalue("real_data")
    except (pytest.skip.Exception, pytest.fail.Exception):
        data = None  # only the checks that need it are affected
    chosen = [
        item.callspec.params["check"] for item in request.session.items if item.path == request.path
    ]
    settings = {
        "V4L2_GUEST_PYTHON": sys.executable,
        "V4L2_GUEST_RO": ":".join(str(folder) for folder in (ROOT, data) if folder),
        "V4L2_GUEST_SCRATCH": str(scratch),
        "V4L2_GUEST_TIMEOUT": "1200",
    }
    command = [
        *(ROOT / "tools" / "v4l2-guest", "env", f"PYTHONPATH={ROOT}", *compile_for_guest(scratch)),
        *(f"STREAMER_TEST_DATA={data or scratch / 'none'}", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1"),
        *(sys.executable, "-m", "pytest", "-c", os.devnull, "-p", "no:cacheprovider"),
        *(f"--rootdir={GUEST}", f"--confcutdir={GUEST}", "--junitxml=results.xml", "--tb=short"),
        *("-o", "junit_logging=all", "-k", " or ".join(chosen), *FILES),
    ]
    run = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert (scratch / "results.xml").exists(), run.stdout + run.stderr
    return list(ElementTree.parse(scratch / "results.xml").iter("testcase"))


@pytest.mark.parametrize("check", CHECKS)
def test_in_guest(results, check):
    cases = [case for case in results if case.get("name").partition("[")[0] == check]
    assert cases, "".join(text for case in results for text in case.itertext())
    for case in cases:
        print(case.get("name"), case.get("time"), "s", *case.itertext())
        if (skipped := case.find("skipped")) is not None:
            missing(skipped.get("message"))
        for problem in (*case.iter("failure"), *case.iter("error")):
            pytest.fail(problem.get("message"), pytrace=False)
