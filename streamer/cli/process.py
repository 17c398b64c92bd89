"""Settings of the whole process, which a command may make and a library may not."""

import os
import sys
import time


def tune_process() -> None:
    # Our workers are the parallelism; the libraries' own pools would only fight them for cores.
    for variable in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(variable, "1")
    # A frame takes the GIL back after each kernel, and would wait up to 5 ms each time.
    sys.setswitchinterval(0.001)
    if sys.platform == "win32":
        from streamer import windows

        windows.ask_for_fine_timers()
        # Before Python 3.13, that clock moves in steps of 15.6 ms: a whole frame at 60 Hz.
        time.monotonic = time.perf_counter
