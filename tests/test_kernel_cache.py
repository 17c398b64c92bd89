import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import streamer
from tests.support import not_on_windows

pytestmark = pytest.mark.slow

PROGRAM = """
import logging
logging.basicConfig(level=logging.INFO)
from streamer.probe import add
print(add(1), add(0.5))
"""


@pytest.fixture
def install(tmp_path):
    """A copy of the package, with a kernel that calls a helper in another file."""
    package = tmp_path / "streamer"
    package.mkdir()
    for file in Path(streamer.__file__).parent.glob("*.py"):
        shutil.copy(file, package)
    (package / "probe.py").write_text(
        "from streamer.amount import amount\nfrom streamer.jit import kernel\n"
        "@kernel\ndef add(x):\n    return x + amount()\n"
    )
    (package / "amount.py").write_text(
        "from streamer.jit import helper\n@helper\ndef amount():\n    return 1\n"
    )
    return package


def start(package, program=PROGRAM, **variables):
    """What the kernel gave, and whether it had to be compiled."""
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", program]
    result = subprocess.run(
        command, cwd=package.parent, env=env | variables, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.strip(), "compiling" in result.stderr


def test_kernels_are_cached_until_any_of_their_source_changes_or_the_file_is_damaged(install):
    assert [start(install), start(install)] == [("2 1.5", True), ("2 1.5", False)]
    helper = install / "amount.py"
    helper.write_text(helper.read_text().replace("return 1", "return 7"))
    assert start(install) == ("8 7.5", True)
    first, _ = install.glob("__pycache__/kernels/*")
    first.write_bytes(first.read_bytes()[:-10])
    assert start(install) == ("8 7.5", True)


@not_on_windows("gets no such folder, since its owner cannot be checked")
def test_with_no_writable_install_or_home_they_go_to_a_private_temporary_folder(install, tmp_path):
    (install / "__pycache__").touch()  # a file in the way stops even root
    variables = {"XDG_CACHE_HOME": str(install / "__pycache__"), "TMPDIR": str(tmp_path)}
    assert [start(install, **variables)[1] for _ in range(2)] == [True, False]
    (folder,) = tmp_path.glob("thermal-streamer-kernels-*")
    folder.chmod(0o777)
    assert start(install, **variables) == ("2 1.5", True)


@pytest.mark.parametrize("imported", ["probe", "amount"])
def test_an_edit_after_the_import_does_not_cache_the_old_code_as_new(install, imported):
    edit = f"""
import pathlib, time, streamer.{imported}
time.sleep(0.05)  # a file's times are coarser than the clock
helper = pathlib.Path("streamer/amount.py")
helper.write_text(helper.read_text().replace("return 1", "return 7"))
"""
    assert start(install, edit + PROGRAM) == ("2 1.5", True)
    assert start(install)[0] == "8 7.5"
