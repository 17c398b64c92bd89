"""A full history of 20 regions: its size, how soon a month opens, and what watching costs a run."""

import argparse
import math
import random
import shutil
import socket
import sqlite3
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import sync_playwright

from streamer.monitor.history import database, events, trends
from streamer.monitor.notice import Notice
from streamer.monitor.tally import RegionTally
from tools.bench.common import print_table
from tools.bench.processes import free_port, running
from tools.bench.viewer import measure_run

DAY = 86400
SNAPSHOT_BYTES = 90_000  # as of the demo
NAMES = [f"r{number}" for number in range(20)]
REGIONS = [f"--region={name}:x={30 * n},width=30,above=500" for n, name in enumerate(NAMES)]

# From the click until a frame is painted whose axis has been drawn anew, with dates.
_OPEN_A_MONTH = """() => new Promise((done) => {
  const start = performance.now(), prototype = CanvasRenderingContext2D.prototype;
  const { fillText } = prototype;
  prototype.fillText = function (text, ...rest) {
    fillText.call(this, text, ...rest);
    if (!/^[A-Z][a-z]{2} \\d/.test(text)) return;
    prototype.fillText = fillText;
    requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
  };
  document.querySelector("#trend-spans button:last-child").click();
})"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["size", "cost"], help="size includes opening")
    parser.add_argument("--seconds", type=float, default=5, help="of each run whose cost is taken")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.only != "cost":
            _size(Path(folder, "full.db"))
            _opening(Path(folder, "full.db"))
        if options.only != "size":
            _cost(Path(folder, "new.db"), options.seconds)


def _size(path: Path) -> None:
    """Every step is filled to its limit directly. Later days go through the product's own code."""
    start = int(time.time()) - 3 * DAY
    series = [trends.Series("", "demo", name, "C") for name in ["", *NAMES]]
    with database.writing(path) as history:
        trends.add(history, {(each, start): _tally(start) for each in series})
        history.executemany(
            "INSERT OR IGNORE INTO trends VALUES (?, ?, ?, ?, ?, ?, ?)",
            (
                (step, at, number, tally.low, tally.mean, tally.high, 30 * step)
                for step, kept in database.STEPS.items()
                for at in range((start // step - kept) * step, start, step)
                for tally in [_tally(at)]
                for number in range(1, len(series) + 1)
            ),
        )
    rows = [["Every step full, no events", path.stat().st_size / 1e6, ""]]
    with database.writing(path) as history:
        for number in range(events.MAX_EVENTS):
            events.add(history, _alarm(start * 10**9 - number, b""))
    for day in range(3):
        for hour in range(start + day * DAY, start + (day + 1) * DAY, 6 * 3600):
            with database.writing(path) as history:
                seconds = range(hour, hour + 6 * 3600, 20)
                trends.add(history, {(s, at): _tally(at) for at in seconds for s in series})
                for at in seconds[:500]:
                    events.add(history, _alarm(at * 10**9, bytes(SNAPSHOT_BYTES)))
                began = time.perf_counter()
                trends.thin(history)
                events.thin(history)
                thinning = time.perf_counter() - began
        label = f"Events full too, and day {day + 1} with 2000 more"
        rows.append([label, path.stat().st_size / 1e6, thinning])
    print_table(["History of 20 regions", "MB", "Thinning, s"], rows)


def _opening(path: Path) -> None:
    now = time.time()
    with database.reading(path) as history:
        ours = _median(lambda: trends.for_plot(history, "demo", None, now - 30 * DAY, now))
    plain = sqlite3.connect(":memory:")
    plain.execute("CREATE TABLE t (series, time, min, mean, max, PRIMARY KEY (series, time))")
    minutes = ((s, at) for s in range(21) for at in range(0, 30 * DAY, 60))
    plain.executemany("INSERT INTO t VALUES (?, ?, 1.5, 2.5, 3.5)", minutes)
    query = "SELECT min(min), avg(mean), max(max) FROM t GROUP BY series, time / 3600"
    peer = _median(lambda: plain.execute(query).fetchall(), rounds=3)

    port, clicks, loads = free_port(), [], []
    command = [sys.executable, "-m", "streamer", "run", "demo", "--view", "--http", str(port)]
    command += ["--publish", f"tcp://127.0.0.1:{free_port()}", "--history", str(path), *REGIONS]
    with running(command), sync_playwright() as playwright:
        arguments = ["--disable-background-networking", "--no-proxy-server"]
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=arguments
        )
        page = browser.new_page(locale="en-US")
        time.sleep(3)
        for _ in range(6):
            began = time.perf_counter()
            page.goto(f"http://127.0.0.1:{port}/")
            page.wait_for_selector("#trend-plot .u-series:nth-child(21)", state="attached")
            clicks.append(page.evaluate(_OPEN_A_MONTH))
            loads.append(1000 * (time.perf_counter() - began))
    rows = [
        ["The query", ours, ""],
        ["Peer: a row a minute in memory, grouped by the hour when asked", peer, ""],
        ["In Chromium beside the run, from click to paint", *_usual_and_worst(clicks)],
        ["The same, from before the page is loaded", *_usual_and_worst(loads)],
    ]
    print_table(["A month of 20 regions", "Median, ms", "Worst"], rows)


def _cost(path: Path, seconds: float) -> None:
    with socket.create_server(("127.0.0.1", 0)) as deaf:  # it takes connections, and never answers
        notify = ["--notify", f"http://127.0.0.1:{deaf.getsockname()[1]}/"]
        history = ["--history", str(path)]
        cases = {"Neither": [], "--history": history, "--notify, to one that hangs": notify}
        alarm = "--region=road:y=330,height=50,above=55"
        rounds = [
            [measure_run([*REGIONS, alarm, *flags], False, seconds)[1:] for flags in cases.values()]
            for _ in range(3)
        ]
    rows = [
        [name, *map(statistics.median, zip(*results, strict=True))]
        for name, results in zip(cases, zip(*rounds, strict=True), strict=True)
    ]
    print_table(["Demo with 21 regions", "Median latency, ms", "Cores"], rows)


def _tally(second: int) -> RegionTally:
    mean = 30 + 5 * math.sin(second / DAY * math.tau) + random.random()
    return RegionTally(mean - 4.01, mean, mean + 6.01)


def _alarm(time_ns: int, snapshot: bytes) -> Notice:
    details = {"region": "r1", "condition": "above", "statistic": "max", "unit": "C"}
    figures = dict.fromkeys(("value", "limit", "value_c", "limit_c"), 51.25)
    return Notice(
        id=f"{time_ns:024}",
        event="alarm_cleared",
        stream="demo",
        run=16 * "0",
        time_ns=time_ns,
        details=details | figures,
        snapshot=snapshot,
    )


def _median(job: Callable[[], object], rounds: int = 7) -> float:
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        job()
        times.append(1000 * (time.perf_counter() - began))
    return statistics.median(times)


def _usual_and_worst(times: list[float]) -> tuple[float, float]:
    return statistics.median(times), max(times)


if __name__ == "__main__":
    main()
