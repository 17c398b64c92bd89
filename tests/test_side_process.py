"""Side processes."""

import subprocess
import sys

import psutil

from tests.support import wait_until

PARENT = """
import os
from streamer.side_process import SideProcess
side = SideProcess()
print(side.call(os.getpid), flush=True)
side.call(exec, f"import os, time; os.kill({os.getpid()}, 9); time.sleep(60)")
"""


def test_a_busy_one_ends_with_its_parent():
    pid = int(subprocess.run([sys.executable, "-c", PARENT], capture_output=True).stdout)

    def has_ended():
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(has_ended, timeout=30)
