"""What `--view` costs a run of `demo`: start-up, latency and CPU, with and without a page."""

import argparse
import asyncio
import contextlib
import json
import statistics
import subprocess
import sys
import time

import aiohttp
import psutil
import zmq

from tools.bench.common import print_table
from tools.bench.processes import free_port

_ALARM = ["--region", "all:above=500"]
# name: flags, and whether a page is open
_CASES = {
    "no viewer": ([], False),
    "--view, no page": (["--view"], False),
    "--view, one page": (["--view"], True),
    "an alarm, no viewer": (_ALARM, False),
    "an alarm, --view, no page": (["--view", *_ALARM], False),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5, help="of each measurement")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    rounds = [
        {name: measure_run(*case, options.seconds) for name, case in _CASES.items()}
        for _ in range(options.rounds)
    ]
    rows = []
    for name in _CASES:
        figures = zip(*(results[name] for results in rounds), strict=True)
        rows.append([name, *(f"{statistics.median(values):.2f}" for values in figures)])
    print_table(["Run", "First frame (s)", "Median latency (ms)", "CPU (cores)"], rows)


def measure_run(flags: list[str], with_page: bool, seconds: float) -> tuple[float, float, float]:
    endpoint, http = f"tcp://127.0.0.1:{free_port()}", free_port()
    command = [sys.executable, "-m", "streamer", "run", "demo", "--publish", endpoint]
    with zmq.Context() as context, context.socket(zmq.SUB) as metrics:
        metrics.rcvtimeo, metrics.reconnect_ivl = 120_000, 10
        metrics.subscribe(b"metrics/")
        metrics.connect(endpoint)
        started = time.monotonic()
        run = psutil.Popen([*command, "--http", str(http), *flags], stderr=subprocess.DEVNULL)
        try:
            metrics.recv()
            first_frame = time.monotonic() - started
            page_port = http if with_page else None
            return first_frame, *asyncio.run(_observe(run, metrics, page_port, seconds))
        finally:
            run.terminate()
            run.wait()


async def _observe(
    run: psutil.Process, metrics: zmq.Socket, page_port: int | None, seconds: float
) -> tuple[float, float]:
    page = asyncio.create_task(_watch(page_port)) if page_port else None
    await asyncio.sleep(1)
    while metrics.poll(0):
        metrics.recv()
    run.cpu_percent()
    await asyncio.sleep(seconds)
    cores = run.cpu_percent() / 100
    latencies = []
    while metrics.poll(0):
        latencies.append(json.loads(metrics.recv().split(b"\n")[1])["metrics"]["latency_ms"])
    if page:
        page.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await page
    return statistics.median(latencies), cores


async def _watch(port: int) -> None:
    """Asks for what the page asks for, without a browser to compete for the cores."""
    url = f"http://127.0.0.1:{port}/page/link"
    async with aiohttp.ClientSession() as session, session.ws_connect(url) as link:
        async for message in link:
            if isinstance(data := message.data, bytes):
                header = json.loads(data[4 : 4 + int.from_bytes(data[:4])])
                await link.send_json({"ask": "drawn", "serial": header["serial"]})
            else:
                ids = [stream["id"] for stream in json.loads(data)["streams"]]
                await link.send_json({"ask": "heard"})
                await link.send_json({"ask": "watch", "streams": ids, "selected": ids[0]})


if __name__ == "__main__":
    main()
