"""What the rigs for other platforms share: a folder that lasts, and wheels for that platform."""

import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from tools.environment import ROOT, python_in

TEST_PACKAGES = (
    "hypothesis",
    "imagezmq",
    "psutil",
    "pytest",
    "pytest-timeout",
    "pytest-xdist",
    "scikit-image",
)


def rig_folder(name: str) -> Path:
    """Under `STREAMER_RIGS`, or else in the checkout. Delete it to build the rig anew."""
    folder = Path(os.environ.get("STREAMER_RIGS", ROOT / ".venv-rigs"), name).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def uv(*arguments: object) -> None:
    """Unlike pip, uv can choose packages for another platform, or the oldest that are allowed."""
    python = python_in(".venv", "[dev]")
    if subprocess.call([python, "-m", "uv", "--quiet", *map(str, arguments)], cwd=ROOT):
        sys.exit("error: uv failed; see its message above")


def install_wheels(site: Path, platform: str, extra: Sequence[str] = ()) -> None:
    """Fill `site` with our dependencies and the tests', for Python 3.11 on that uv platform."""
    packages = [*TEST_PACKAGES, *extra]
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + repr(packages).encode())
    stamp = site / "installed-from"
    if stamp.exists() and stamp.read_text() == wanted.hexdigest():
        return
    shutil.rmtree(site, ignore_errors=True)
    target = "--target", site, "--python-platform", platform, "--python-version", "3.11"
    uv("pip", "install", *target, "--only-binary", ":all:", "-r", "pyproject.toml", *packages)
    stamp.write_text(wanted.hexdigest())
