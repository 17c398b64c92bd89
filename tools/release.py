"""Installs the last release beside the checkout, for the tests and benchmarks that compare with it.

It is pure Python and shares our dependencies, so its source is all that it needs.
"""

import contextlib
import io
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

from tools.environment import ROOT

COMMIT = "7a7e4e1"


def release_folder() -> Path:
    """Raises OSError or CalledProcessError without git, or without that commit."""
    folder = ROOT / f".venv-release-{COMMIT}"
    if not folder.is_dir():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        with tempfile.TemporaryDirectory(prefix=".venv-", dir=ROOT) as staging:
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extraction_filter = getattr(tarfile, "data_filter", None)  # from 3.11.4
                files.extractall(Path(staging, "tree"))
            with contextlib.suppress(OSError):  # another process was quicker
                Path(staging, "tree").rename(folder)
    return folder


def release_environment() -> dict[str, str]:
    """For a Python that is to import the release, from any folder."""
    return {**os.environ, "PYTHONPATH": str(release_folder()), "PYTHONSAFEPATH": "1"}


if __name__ == "__main__":
    print(release_folder())
