"""What leaving out stuck pixels and watching regions cost, beside the last release."""

import json
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

from tools.bench.common import print_table
from tools.environment import ROOT
from tools.release import release_folder

ROUNDS = 3

_TRIAL = """
import itertools, json, sys, time, streamer
with streamer.open_source("demo") as source:
    frames = [frame.raw for frame in itertools.islice(source, 30)]
clock = []
with streamer.Pipeline(
    "tophat", publish=None, live=False, workers=1, scale=0.01, offset=-273.15,
    on_frame=lambda frame: clock.append(time.process_time()), **json.loads(sys.argv[1]),
) as pipeline:
    for raw in frames * 14:
        pipeline.push(raw, copy=False)
print(1000 * (clock[-1] - clock[59]) / (len(clock) - 60))
"""


def _grid(count: int, **limits: Any) -> dict[str, Any]:
    places = ((30 * (n % 20), 48 * (n // 20)) for n in range(count))
    size = {"width": 30, "height": 48, "above": 100, **limits}
    return {"regions": {f"{x} {y}": {"x": x, "y": y, **size} for x, y in places}}


CASES: dict[str, tuple[Path | None, dict[str, Any]]] = {
    "The release": (None, {}),
    "Stuck pixels kept (`--no-dead-pixels`)": (ROOT, {"dead_pixels": False}),
    "Stuck pixels left out": (ROOT, {}),
    "And 20 regions with a limit": (ROOT, _grid(20)),
    "And 200 regions with a limit, an area and a rise": (ROOT, _grid(200, area=4, rise=1000)),
}


def main() -> None:
    figures: dict[str, list[float]] = {name: [] for name in CASES}
    for _ in range(ROUNDS):
        for name, (folder, settings) in CASES.items():
            command = [sys.executable, "-c", _TRIAL, json.dumps(settings)]
            output = subprocess.check_output(command, cwd=folder or release_folder())
            figures[name].append(float(output))
    rows = [(name, statistics.median(each), min(each)) for name, each in figures.items()]
    print_table(("`tophat` on `demo`, CPU ms a frame", "Median", "Best"), rows)


if __name__ == "__main__":
    main()
