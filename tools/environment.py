"""Makes a virtual environment for this checkout on first use. Needs only the standard library."""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run_in(name: str, extras: str, arguments: list[str]) -> None:
    """Run Python with `arguments` in that environment, in place of this process."""
    python = str(python_in(name, extras))
    if os.name == "nt":  # there, exec would return to the shell at once
        # Ctrl-C reaches the child too, and it must not be killed while it closes its files.
        for number in (signal.SIGINT, signal.SIGBREAK):
            signal.signal(number, lambda *_: None)
        sys.exit(subprocess.call([python, *arguments]))
    os.execv(python, [python, *arguments])


def python_in(name: str, extras: str) -> Path:
    """The Python of that environment, which is made or brought up to date first."""
    folder = ROOT / name
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"error: Python 3.11 or newer is needed, and this is {sys.version.split()[0]}")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / "installed-from"
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return python
    print(f"setting up {folder.name}; later starts skip this", file=sys.stderr, flush=True)
    if subprocess.call([sys.executable, "-m", "venv", str(folder)], stdout=sys.stderr):
        sys.exit("error: cannot make a virtual environment; on Debian, install python3-venv")
    install = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*install, "--editable", f".{extras}"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("error: pip could not install the dependencies; see its message above")
    stamp.write_text(wanted)
    return python
