"""Installs the project outside the checkout, and has it do its main job there.

From a wheel by default, or with `--git` from the checkout's last commit by a git URL. The second
start must load its kernels from the cache, although the install is read-only. Every dependency must
also have a wheel for ARM, Windows and macOS.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.bench.processes import free_port
from tools.environment import ROOT
from tools.rigs import uv

# Nobody should need a compiler: not in the image on ARM, and not on a ground station.
_PLATFORMS = "aarch64-manylinux_2_31", "x86_64-pc-windows-msvc", "aarch64-apple-darwin"

_RECEIVE = """
import subprocess, sys, urllib.request, streamer
command, endpoint, http = sys.argv[1:]
assert "site-packages" in streamer.__file__
with streamer.subscribe(endpoint, "all", raw=True, timeout=120) as frames:
    flags = ["--publish", endpoint, "--view", "--http", http, "--frames", "40", "--fps", "20"]
    run = subprocess.Popen([command, "run", "demo", *flags, "--record", "r.mkv", "--overwrite"])
    first = next(frames)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert b"<script" in opener.open(f"http://{http}/").read()
    got = [first, *frames]
assert run.wait() == 0
assert len(got) + got[-1].metrics["dropped"] == 40 and got[-1].metrics["entropy"] > 5
assert len(list(streamer.open_source("r.mkv"))) == len(got)
"""


def _run(*command: object, cwd: Path) -> str:
    result = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"{command[:2]} failed:\n{result.stdout}{result.stderr}")
    return result.stdout + result.stderr


def _read_only(folder: Path) -> list[str]:
    """A prefix that runs a command with `folder` read-only, even for root."""
    script = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && exec "$@"'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(folder)]
    if shutil.which("unshare") and not subprocess.call([*prefix, "true"]):
        return prefix
    if os.environ.get("CI"):
        sys.exit("cannot make a read-only mount")
    print("cannot make a read-only mount, so the install stays writable")
    return []


def _check_wheels_exist(folder: Path) -> None:
    os.environ["MACOSX_DEPLOYMENT_TARGET"] = "14.0"  # PyAV has no wheel for an older one
    for platform in _PLATFORMS:
        target = "--python-platform", platform, "--python-version", "3.12", "--only-binary", ":all:"
        uv("pip", "compile", *target, "pyproject.toml", "--output-file", folder / f"{platform}.txt")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true")
    parser.add_argument("--python", default=sys.executable, help="to install for")
    arguments = parser.parse_args()
    from_git = arguments.git
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["XDG_CACHE_HOME"] = str(folder / "cache")
        _check_wheels_exist(folder)
        scripts = folder / "venv" / "bin"
        requirement: object = f"git+{ROOT.as_uri()}"
        if not from_git:
            _run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
            (requirement,) = folder.glob("*.whl")
        _run(arguments.python, "-m", "venv", "venv", cwd=folder)
        _run(scripts / "pip", "install", requirement, cwd=folder)
        prefix = _read_only(folder / "venv")
        for compiles in (True, False):
            addresses = f"tcp://127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
            program = (scripts / "python", "-c", _RECEIVE, scripts / "streamer", *addresses)
            if ("compiling" in _run(*prefix, *program, cwd=folder)) != compiles:
                sys.exit("the first start, and only the first, must say that it is compiling")
        _run(scripts / "streamer", "pipelines", "monitor", "-o", "m.toml", cwd=folder)
        _run(scripts / "streamer", "run", "m.toml", "--check", cwd=folder)
        _run(scripts / "streamer", "cameras", cwd=folder)
        _run(
            scripts / "streamer", "compare", "r.mkv", "--enhancer", "he", "-o", "c.html", cwd=folder
        )
    print(f"the install from {'git' if from_git else 'a wheel'} works")


if __name__ == "__main__":
    main()
